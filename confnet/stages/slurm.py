"""Slurm's arrays: how long one may be, and how sbatch is asked for one."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Sequence

# Slurm's own default, for a cluster that does not tell us.
_USUAL_SIZE = 1001


def longest_array(launcher: Sequence[str]) -> int:
    """The most tasks, numbered from 1, in one array. Indices must be below MaxArraySize."""
    path = os.pathsep.join([os.path.dirname(launcher[0]), *os.get_exec_path()]).lstrip(os.pathsep)
    config = ""
    if scontrol := shutil.which("scontrol", path=path):
        clusters = [f"--clusters={name}" for name in _take(launcher, "--clusters", "-M")[0]]
        command = [scontrol, *clusters, "show", "config"]
        config = subprocess.run(command, capture_output=True, errors="replace").stdout
    size = re.search(r"^MaxArraySize\s*=\s*(\d+)", config, re.MULTILINE)
    tasks = map(int, re.findall(r"max_array_tasks=(\d+)", config))
    return max(1, min([int(size[1] if size else _USUAL_SIZE) - 1, *tasks]))


def submission(sbatch: Sequence[str], count: int, logs: str, most: int | None) -> list[str]:
    """The user's command, made to run `count` tasks and wait. Of their --array, %N is kept.

    >>> submission(["sbatch", "--array=1-99%4", "--mem=2G"], 7, "JOB.log", None)[2:4]
    ['--mem=2G', '--array=1-7%4']
    """
    arrays, (program, *options) = _take(sbatch, "--array", "-a")
    limits = re.findall(r"%\S*", " ".join([os.environ.get("SBATCH_ARRAY_INX", ""), *arrays]))
    throttle = f"%{most}" if most else "".join(limits[-1:])
    ours = f"--array=1-{count}{throttle}", f"--output={logs.replace('JOB', '%a')}"
    return [program, "--job-name=confnet", *options, *ours, "--parsable", "--wait"]


def cancel(array: str) -> None:
    """`array` is what ``sbatch --parsable`` printed."""
    number, _, cluster = array.partition(";")
    subprocess.run(["scancel", *([f"--clusters={cluster}"] if cluster else []), number])


def _take(command: Sequence[str], long: str, short: str) -> tuple[list[str], list[str]]:
    """An option's values, in any of getopt's spellings, and the command without it."""
    values, rest, words = [], [], iter(command)
    for word in words:
        if word in (long, short):
            values.append(next(words, ""))
        elif word.startswith((f"{long}=", short)):
            values.append(word.removeprefix(f"{long}=").removeprefix(short))
        else:
            rest.append(word)
    return values, rest
