#!/usr/bin/env python
"""Time whole processes on the lattices under CONFNET_DATA, in turn with Kaldi's if on PATH.

Prints Markdown tables of median wall times, their ratios, peak memory and the share of each
phase. It needs about 1.5 GB of temporary space, and an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

DECODE, MBR = "lattice-consensus-decode", "lattice-mbr-decode"
GMM, NEURAL = "--acoustic-scale=0.0625", "--acoustic-scale=0.1"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    phases: str


def prepare(data: Path, folder: Path) -> None:
    """Write the inputs. Run in a child: a parent's memory counts toward its children's peak."""
    import gzip

    import numpy as np

    import confnet

    for name in ("gmm", "neural"):
        parts = sorted((data / name / "decode_dev").glob("lat.*.gz"))
        archive = b"".join(gzip.decompress(part.read_bytes()) for part in parts)
        (folder / f"{name}.ark").write_bytes(archive)
        with open(folder / f"{name}10.ark", "wb") as file:
            file.writelines([archive] * 10)
    gmm = list(confnet.read_lattices(folder / "gmm.ark", transition_ids=True))
    confnet.write_lattices(gmm, folder / "gmm.txt")
    confnet.write_lattices(gmm[:70], folder / "gmm70.ark")
    confnet.write_lattices(gmm[:70] * 100, folder / "gmm7000.ark")
    confnet.write_lattices([min(gmm, key=lambda lattice: lattice.num_arcs)], folder / "small.ark")
    recordings = confnet.read_lattices(data / "neural/long/lat.1.gz", transition_ids=True)
    long = max(recordings, key=lambda lattice: lattice.num_arcs)
    confnet.write_lattices([long], folder / "long.ark")
    # Chain ten copies: each one's final arcs lead to the next one's start.
    assert long.transition_ids is not None
    offset = np.repeat(np.arange(10, dtype=np.int32) * long.num_states, len(long.word))
    for name in ("source", "target", "word", "frames", "graph_cost", "acoustic_cost"):
        setattr(long, name, np.tile(getattr(long, name), 10))
    onward = np.where(offset < offset[-1], offset + long.num_states + long.start, -1)
    long.source += offset
    long.target = np.where(long.target < 0, onward, long.target + offset)
    long.transition_ids, long.num_states = np.tile(long.transition_ids, 10), 10 * long.num_states
    confnet.write_lattices([long], folder / "long10.ark")


def run_once(command: Sequence[str]) -> Cost:
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        log.seek(0)
        said = log.read()
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{said}")
    spent = [float(s) for s in re.findall(r"(?:read|work|write) ([0-9.]+)", said)]
    shares = [seconds - sum(spent), *spent] if spent and sum(spent) < seconds else []
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(seconds, megabytes, " / ".join(f"{100 * s / seconds:.0f}" for s in shares))


def alternate(commands: Sequence[Sequence[str]], rounds: int) -> list[Cost]:
    """Each command's median run, of several made in turn after one to warm up."""
    results = [[run_once(command) for command in commands] for _ in range(rounds + 1)][1:]
    return [statistics.median_low(runs) for runs in zip(*results, strict=True)]


def against_kaldi(data: Path, rounds: int) -> None:
    def both(scale: str, source: str) -> tuple[list[str], list[list[str]]]:
        return [DECODE, scale, source, "ark:out"], [[MBR, scale, source, "ark:out"]]

    words = f"--word-symbol-table={data}/lang/words.txt"
    zipped = f"ark:gunzip -c '{data}'/gmm/decode_dev/lat.*.gz |"
    prune, beam = ["ark:gmm.ark", "ark:out"], ["lattice-prune", GMM, "--beam=4"]
    rows = {
        "GMM, ten times over": both(GMM, "ark:gmm10.ark"),
        "Neural, ten times over": both(NEURAL, "ark:neural10.ark"),
        "The 20-minute lattice": both(NEURAL, "ark:long.ark"),
        "GMM once, through `gunzip`": both(GMM, zipped),
        "GMM once, as text": both(GMM, "ark:gmm.txt"),
        "GMM once, to JSON Lines with words": (
            ["lattice-to-confnet", GMM, words, "ark:gmm.ark", "out.jsonl"],
            [[MBR, GMM, words, "ark:gmm.ark", "ark:out", "", "ark:stats", "ark:times"]],
        ),
        "Pruning GMM once, against `lattice-prune`": (
            ["lattice-prune-consensus", GMM, *prune],
            [[*beam, *prune]],
        ),
        "The same, against it plus MBR": (
            ["lattice-prune-consensus", GMM, *prune],
            [[*beam, *prune], [MBR, GMM, *prune]],
        ),
    }
    print(
        "| Work | Ours | Kaldi | Times as fast | Our memory | Kaldi's |"
        " Start-up / read / work / write (%) |"
    )
    print("|---" * 7 + "|")
    for name, (ours, theirs) in rows.items():
        theirs = theirs if all(shutil.which(command[0]) for command in theirs) else []
        cost, *peers = alternate([[ours[0], "--verbose=1", *ours[1:]], *theirs], rounds)
        seconds, megabytes = (
            sum(p.seconds for p in peers),
            max((p.megabytes for p in peers), default=0),
        )
        cells = [f"{seconds:.2f} s", f"{seconds / cost.seconds:.1f}", f"{megabytes:.0f} MB"]
        kaldi, ratio, memory = cells if peers else "---"
        print(
            f"| {name} | {cost.seconds:.2f} s | {kaldi} | {ratio} | {cost.megabytes:.0f} MB"
            f" | {memory} | {cost.phases} |",
            flush=True,
        )


def against_itself(rounds: int) -> None:
    def decode(name: str, *options: str) -> list[str]:
        return [DECODE, GMM if "gmm" in name else NEURAL, *options, f"ark:{name}.ark", "ark:out"]

    print("\n| Comparison | Measured | Ratio |\n|---|---|---|")

    def row(name: str, first: float, second: float, unit: str) -> None:
        both = " and ".join(f"{value:.{3 if unit == 's' else 1}f}" for value in (first, second))
        print(
            f"| {name} | {both} {unit} | {first / second:.2f} |",
            flush=True,
        )

    one, two = alternate([decode("gmm10"), decode("gmm10", "--num-threads=2")], 2 * rounds)
    row("GMM ten times over: one thread to two", one.seconds, two.seconds, "s")
    # The lattice takes less time than start-up varies by, so this needs many rounds.
    small, long, chained = alternate(
        [decode("small"), decode("long"), decode("long10")], 10 * rounds
    )
    for what, unit, i in (("time", "s", 0), ("memory", "MB", 1)):
        ten, once = (float(cost[i]) - float(small[i]) for cost in (chained, long))
        row(
            f"The 20-minute lattice chained ten times, to once: {what} less start-up",
            ten,
            once,
            unit,
        )
    many, few = alternate([decode("gmm7000"), decode("gmm70")], 1)
    row("Peak memory: 7,000 utterances to 70", many.megabytes, few.megabytes, "MB")
    small, numba = alternate([decode("small"), [sys.executable, "-c", "import numba"]], 3 * rounds)
    row('One small lattice to `python -c "import numba"`', small.seconds, numba.seconds, "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="timed runs of each command")
    args = parser.parse_args()
    if not os.environ.get("CONFNET_DATA") or not shutil.which(DECODE):
        parser.error("set CONFNET_DATA, and put confnet's programs on PATH")
    data = Path(os.environ["CONFNET_DATA"]).absolute() / "librispeech"
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    with tempfile.TemporaryDirectory() as folder:
        child = multiprocessing.get_context("spawn").Process(
            target=prepare, args=(data, Path(folder))
        )
        child.start()
        child.join()
        if child.exitcode:
            sys.exit("The inputs could not be prepared.")
        os.chdir(folder)
        against_kaldi(data, args.rounds)
        against_itself(args.rounds)


if __name__ == "__main__":
    main()
