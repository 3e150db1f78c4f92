#!/usr/bin/env python
"""Time whole processes on the lattices under CONFNET_DATA, in turn with Kaldi's if on PATH.

Prints Markdown tables of median times, their ratios, and peak memory. It needs about 2 GB of
temporary space, and for wall times an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import os
import platform
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

GMM, NEURAL = "--acoustic-scale=0.0625", "--acoustic-scale=0.1"
DECODE, MBR = "lattice-consensus-decode", "lattice-mbr-decode"
TO_NETWORKS = f"lattice-to-confnet {GMM} --word-symbol-table=words.txt"
WHOLE_JOB = f"{TO_NETWORKS} --ctm=out.ctm gmm-10.gz out.jsonl.gz"
KALDI_CTM = f"lattice-to-ctm-conf {GMM} 'ark:gunzip -c gmm-10.gz |' kaldi.ctm"


class Row(NamedTuple):
    """Two commands. An input's name tells scripts/benchmark_inputs.py what to make."""

    title: str
    ours: str
    other: str


def _transcripts(title: str, arguments: str) -> Row:
    return Row(title, f"{DECODE} {arguments} ark:out.tra", f"{MBR} {arguments} ark:kaldi.tra")


def _growth(title: str, command: str) -> Row:
    return Row(title, command.replace("*", "100"), command.replace("*", "10"))


SPEED = {
    "whole": Row("GMM, `lat.gz` to a CTM and `.jsonl.gz`, with words", WHOLE_JOB, KALDI_CTM),
    "networks": Row("Those networks to a CTM", "confnet-to-ctm gmm-10.jsonl.gz out.ctm", KALDI_CTM),
    "gmm": _transcripts("GMM, archive to transcripts", f"{GMM} ark:gmm-10.ark"),
    "neural": _transcripts("Neural, archive to transcripts", f"{NEURAL} ark:neural-10.ark"),
    "threads": Row(
        "The first row on two threads, against one",
        WHOLE_JOB.replace(" ", " --num-threads=2 ", 1),
        WHOLE_JOB,
    ),
    "long": _transcripts("One 20-minute lattice to a transcript", f"{NEURAL} ark:long-1.ark"),
    "text": _transcripts("GMM once, text archive to transcripts", f"{GMM} ark:gmm-1.txt"),
    "prune": Row(
        "Pruning GMM once, against `lattice-prune --beam=4`",
        f"lattice-prune-consensus {GMM} ark:gmm-1.ark ark:out.ark",
        f"lattice-prune {GMM} --beam=4 ark:gmm-1.ark ark:kaldi.ark",
    ),
    "start": Row(
        'One small lattice, against `python -c "import numba"`',
        f"{DECODE} {NEURAL} ark:small-1.ark ark:out.tra",
        f"{shlex.quote(sys.executable)} -c 'import numba'",
    ),
}
# The larger input against the smaller. Rows of length come last, as they add to our own memory.
GROWTH = {
    "memory-align": _growth(
        "`lattice-to-confnet`, 130 hours to 13",
        f"{TO_NETWORKS.replace(GMM, NEURAL)} --ctm=out.ctm neural-*.gz out.jsonl.gz",
    ),
    "memory-copy": _growth(
        "`confnet-copy`, likewise", "confnet-copy neural-*.jsonl.gz out.jsonl.gz"
    ),
    "memory-ctm": _growth("`confnet-to-ctm`, likewise", "confnet-to-ctm neural-*.jsonl.gz out.ctm"),
    "memory-text": _growth(
        "`confnet-to-ctm --text`, likewise",
        "confnet-to-ctm --text=neural-*.text neural-*.jsonl.gz out.ctm",
    ),
    "length-align": Row(
        "`lattice-to-confnet`, one recording of 200 minutes to 20",
        f"{TO_NETWORKS.replace(GMM, NEURAL)} --ctm=out.ctm long-10.ark out.jsonl.gz",
        f"{TO_NETWORKS.replace(GMM, NEURAL)} --ctm=out.ctm long-1.ark out.jsonl.gz",
    ),
    "length-text": Row(
        "`confnet-to-ctm --text`, likewise",
        "confnet-to-ctm --text=long-10.text long-10.jsonl.gz out.ctm",
        "confnet-to-ctm --text=long-1.text long-1.jsonl.gz out.ctm",
    ),
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run_once(command: str, cpu: bool) -> Cost:
    with tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen(shlex.split(command), stdout=subprocess.DEVNULL, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - began
        if process.returncode:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read()}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def run_inside(command: str, cpu: bool) -> Cost:
    """Run one of our programs in this process, as start-up varies more than a short job lasts."""
    name, *words = shlex.split(command)
    program = importlib.import_module(f"confnet.cli.programs.{name.replace('-', '_')}").main
    clock = time.process_time if cpu else time.perf_counter
    with contextlib.redirect_stderr(io.StringIO()) as log:
        began, status = clock(), program(words)
    if status:
        sys.exit(f"{command} failed:\n{log.getvalue()}")
    return Cost(clock() - began, 0.0)


def measure(
    commands: list[str], rounds: int, cpu: bool, run: Callable[[str, bool], Cost] = run_once
) -> dict[str, Cost]:
    """Each command's median cost. They run in turn, so that a machine's moods touch all alike.

    A short run varies more, so each round repeats a command for about a second.
    """
    runs: dict[str, list[Cost]] = {c: [] for c in commands if shutil.which(shlex.split(c)[0])}
    for _ in range(rounds):
        for command, costs in runs.items():
            began = time.perf_counter()
            while time.perf_counter() < began + 1:
                costs.append(run(command, cpu))
    return {
        command: Cost(*map(statistics.median, zip(*costs, strict=True)))
        for command, costs in runs.items()
    }


def _baseline(row: Row) -> str:
    """The same program on next to no input."""
    return row.other.replace("long-1.", "small-1.")


def print_speed(rows: list[Row], rounds: int, cpu: bool) -> None:
    costs = measure([command for row in rows for command in row[1:]], rounds, cpu)
    print("\n| Work | Ours | The other | Times as fast | Our memory | The other's |")
    print("|---" * 6 + "|")
    for row in rows:
        ours, cells = costs[row.ours], ["-"] * 3
        if other := costs.get(row.other):
            ratio = other.seconds / ours.seconds
            cells = [f"{other.seconds:.2f} s", f"{ratio:.2f}", f"{other.megabytes:.0f} MB"]
        cells = [f"{ours.seconds:.2f} s", *cells[:2], f"{ours.megabytes:.0f} MB", cells[2]]
        print(f"| {row.title} | {' | '.join(cells)} |", flush=True)


def print_growth(rows: dict[str, Row], rounds: int, cpu: bool) -> None:
    print("\n| Ten times the input | Of | Larger | Smaller | Ratio |")
    print("|---" * 5 + "|")
    for name, row in rows.items():
        if name.startswith("memory"):
            large, small = (run_once(command, cpu).megabytes for command in row[1:])
            cells = f"peak memory | {large:.0f} MB | {small:.0f} MB"
        else:
            costs = measure([*row[1:], _baseline(row)], rounds, cpu, run_inside)
            large, small = (costs[c].seconds - costs[_baseline(row)].seconds for c in row[1:])
            cells = f"time less start-up | {large:.3f} s | {small:.3f} s"
        print(f"| {row.title} | {cells} | {large / small:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*SPEED, *GROWTH]
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(names)}, or a prefix")
    parser.add_argument("--rounds", type=int, default=3, help="turns that each command gets")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    parser.add_argument("--folder", help="where to keep the inputs for another run")
    args = parser.parse_args()
    if not os.environ.get("CONFNET_DATA") or not shutil.which(DECODE):
        parser.error("set CONFNET_DATA, and put confnet's programs on PATH")
    if unknown := [row for row in args.rows if not any(name.startswith(row) for name in names)]:
        parser.error(f"there is no row {unknown[0]}")
    prefixes = tuple(args.rows or names)
    speed = [row for name, row in SPEED.items() if name.startswith(prefixes)]
    growth = {name: row for name, row in GROWTH.items() if name.startswith(prefixes)}
    commands = [c for row in (*speed, *growth.values()) for c in (*row[1:], _baseline(row))]
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"{machine}, {'CPU' if args.cpu else 'wall'} time")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(args.folder or temporary).absolute()
        # Another process makes the inputs: a parent's memory counts toward its children's peak.
        maker = Path(__file__).with_name("benchmark_inputs.py")
        subprocess.run([sys.executable, maker, folder, *commands], check=True)
        os.chdir(folder)
        if speed:
            print_speed(speed, args.rounds, args.cpu)
        if growth:
            print_growth(growth, args.rounds, args.cpu)


if __name__ == "__main__":
    main()
