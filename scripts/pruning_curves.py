#!/usr/bin/env python
"""Measure lattice size against oracle error rate for each pruning method, beside beam pruning.

With no set named, it measures the sets under CONFNET_DATA. Prints a table of how many times
smaller each method's lattices are than beam-pruned ones with the same oracle error rate.
"""

from __future__ import annotations

import argparse
import math
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import confnet
from confnet.evaluate import oracle

METHODS: dict[str, dict[str, Any]] = {
    "beam": {"method": "beam"},
    "intersect": {"method": "intersect"},
    "posterior": {"method": "posterior"},
    "tempered": {"method": "tempered"},
    "tempered, minimized": {"method": "tempered", "minimize": True},
    "network": {"method": "network"},
    "network, flatter": {"method": "network", "posterior_scale": 2.0, "word_ins_penalty": 1.0},
}
THRESHOLDS = (0.4, 0.25, 0.15, 0.09, 0.05, 0.03, 0.018, 0.01, 0.005, 0.002)
BEAMS = (2, 3, 4)


class Set(NamedTuple):
    name: str
    lattices: Path
    acoustic_scale: float | None
    words: Path | None
    references: Path


def shared_sets(data: Path) -> list[Set]:
    root = data / "librispeech"
    words, text = root / "lang/words.txt", root / "data/dev/text"
    return [
        Set("GMM", root / "gmm/decode_dev", 1 / 16, words, text),
        Set("GMM, first pass", root / "gmm/decode_dev_first_pass", 1 / 14, words, text),
        Set("Neural", root / "neural/decode_dev", 1 / 10, words, text),
        Set("PocketSphinx", root / "sphinx/lattices", None, None, text),
    ]


def curve(
    lattices: Sequence[confnet.Lattice],
    references: Mapping[str, Sequence[str]],
    thresholds: Sequence[float],
    **options: Any,
) -> np.ndarray:
    """A row of arcs per reference word and oracle error rate for each threshold."""

    def pruned(lattice: confnet.Lattice, threshold: float) -> confnet.Lattice:
        try:
            return confnet.prune_lattice(lattice, threshold=threshold, **options)
        except confnet.LatticeError:
            return lattice

    results = [oracle((pruned(lat, t) for lat in lattices), references) for t in thresholds]
    return np.array([(result.link_density, result.wer) for result in results])


def times_smaller(points: np.ndarray, size: float, wer: float) -> float:
    """`size` over a curve's at the same error rate, interpolated in log size; NaN if off it."""
    sizes, rates = points[::-1].T
    return size / math.exp(
        np.interp(wer, np.maximum.accumulate(rates), np.log(sizes), np.nan, np.nan)
    )


def plot(curves: Mapping[str, Mapping[str, np.ndarray]], path: str) -> None:
    from matplotlib import figure, rcParams, ticker

    rcParams.update({"svg.hashsalt": "confnet", "svg.fonttype": "none"})
    columns = min(len(curves), 2)
    rows = math.ceil(len(curves) / columns)
    page = figure.Figure(figsize=(5 * columns, 3.6 * rows), layout="constrained")
    for place, (name, methods) in enumerate(curves.items(), 1):
        axes = page.add_subplot(rows, columns, place)
        for (method, points), marker in zip(methods.items(), "xv^osD.", strict=True):
            style = "k--" if method == "beam" else "-"
            axes.plot(*points.T, style, marker=marker, markersize=3.5, linewidth=1, label=method)
        axes.set(
            title=name, xscale="log", xlabel="arcs per reference word", ylabel="oracle WER (%)"
        )
        steps = (1, 3) if axes.get_xlim()[1] > 100 else (1, 1.5, 2, 3, 5)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
        axes.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        axes.grid(alpha=0.25)
    page.axes[0].legend(frameon=False)
    page.savefig(path, metadata={"Date": None} if path.endswith(".svg") else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", nargs="?", type=Path, help="a decode directory or a file")
    parser.add_argument("references", nargs="?", type=Path)
    parser.add_argument("--acoustic-scale", type=float)
    parser.add_argument("--word-symbol-table", type=Path)
    parser.add_argument("--plot", help="where to draw the curves (.svg, .png or .pdf)")
    args = parser.parse_args()
    if args.references:
        given = args.lattices, args.acoustic_scale, args.word_symbol_table, args.references
        sets = [Set(args.lattices.name, *given)]
    elif not args.lattices and os.environ.get("CONFNET_DATA"):
        sets = shared_sets(Path(os.environ["CONFNET_DATA"]))
    else:
        parser.error("give lattices and references, or set CONFNET_DATA")

    curves = {}
    print("| Set | Beam | Arcs per word | Oracle WER |", " | ".join(list(METHODS)[1:]), "|")
    print("|---" * (len(METHODS) + 3) + "|")
    for name, location, scale, words, text in sets:
        data = list(confnet.read_lattices(location, words)), confnet.read_transcripts(text)
        curves[name] = {
            method: curve(*data, THRESHOLDS, acoustic_scale=scale, **options)
            for method, options in METHODS.items()
        }
        beams = curve(*data, np.exp(-np.array(BEAMS)).tolist(), method="beam", acoustic_scale=scale)
        for beam, (size, wer) in zip(BEAMS, beams, strict=True):
            ratios = [
                times_smaller(points, size, wer) for points in list(curves[name].values())[1:]
            ]
            cells = " | ".join("-" if math.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios)
            print(f"| {name} | {beam} | {size:.2f} | {wer:.1f} | {cells} |", flush=True)
    if args.plot:
        plot(curves, args.plot)


if __name__ == "__main__":
    try:
        main()
    except confnet.ConfnetError as error:
        sys.exit(str(error))
