#!/usr/bin/env python
"""Measure confnet's additions to the paper's method on the sets under CONFNET_DATA.

Each variant's free settings are tuned for each speaker on all the other speakers, so the
error rates are those of unseen speakers. Prints a Markdown table.
"""

from __future__ import annotations

import dataclasses
import itertools
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import confnet
from confnet.alignment.aligner import Aligner
from confnet.evaluate import count_errors

PAPER: dict[str, Any] = {"pruned_mass": "delete", "overlap_weight": 0.0}
PENALTIES = (0.0, 0.5, 1.0)


class Variant(NamedTuple):
    options: dict[str, Any]
    posterior_scales: tuple[float, ...] = (1.0,)
    deletion_weights: tuple[float, ...] = (1.0,)


VARIANTS = {
    "The paper's method": Variant(PAPER),
    "The defaults": Variant({}),
    "`--pruned-mass=renormalize`": Variant({"pruned_mass": "renormalize"}),
    "`--overlap-weight=100`": Variant({"overlap_weight": 100.0}),
    "Posterior scale 1 or 1.3": Variant({}, (1.0, 1.3)),
    "Deletion weight 1 or 2": Variant({}, (1.0,), (1.0, 2.0)),
    "Both": Variant({}, (1.0, 1.3), (1.0, 2.0)),
}
# Each set's lattices and LM weights. PocketSphinx's posteriors need no weight.
SETS = {
    "GMM": ("gmm/decode_dev", (14, 16, 18, 20)),
    "GMM, first pass": ("gmm/decode_dev_first_pass", (14, 16, 18, 20)),
    "Neural": ("neural/decode_dev", (6, 8, 10)),
    "PocketSphinx": ("sphinx/lattices", (1,)),
}


def held_out_wer(
    lattices: list[confnet.Lattice],
    references: dict[str, list[str]],
    speakers: dict[str, list[str]],
    weights: tuple[int, ...],
    variant: Variant,
) -> float:
    _, speaker = np.unique([speakers[lattice.key][0] for lattice in lattices], return_inverse=True)
    truth, rows = [references[lattice.key] for lattice in lattices], []
    for weight, penalty, scale in itertools.product(weights, PENALTIES, variant.posterior_scales):
        options = confnet.AlignOptions(
            acoustic_scale=1 / weight, word_ins_penalty=penalty, posterior_scale=scale
        )
        networks = Aligner(dataclasses.replace(options, **variant.options)).align_many(lattices)
        for deletion_weight in variant.deletion_weights:
            errors = []
            for network, words in zip(networks, truth, strict=True):
                if isinstance(network, confnet.LatticeError):
                    raise network
                found = [str(entry.word).upper() for entry in network.consensus(deletion_weight)]
                errors.append(count_errors(words, found).errors)
            rows.append(np.bincount(speaker, errors))
    table = np.array(rows)  # A row for each setting, and a column for each speaker.
    chosen = (table.sum(axis=1, keepdims=True) - table).argmin(axis=0)
    return float(100 * table[chosen, np.arange(len(chosen))].sum() / sum(map(len, truth)))


def main() -> None:
    if not os.environ.get("CONFNET_DATA"):
        sys.exit(f"{__doc__}\nSet CONFNET_DATA first.")
    root = Path(os.environ["CONFNET_DATA"]) / "librispeech"
    tables = [confnet.read_transcripts(root / "data/dev" / name) for name in ("text", "utt2spk")]
    words, columns = confnet.read_symbols(root / "lang/words.txt"), []
    for folder, weights in SETS.values():
        lattices = list(confnet.read_lattices(root / folder, None if "sphinx" in folder else words))
        columns.append(
            [held_out_wer(lattices, tables[0], tables[1], weights, v) for v in VARIANTS.values()]
        )
    print("| Variant |", " | ".join(SETS), "|\n" + "|---" * (len(SETS) + 1) + "|")
    for name, *rates in zip(VARIANTS, *columns, strict=True):
        print(f"| {name} |", " | ".join(f"{rate:.2f}" for rate in rates), "|")


if __name__ == "__main__":
    main()
