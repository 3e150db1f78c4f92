"""Kaldi's decode directories: lat.1.gz to lat.N.gz, num_jobs, and the frame shift one level up."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path

from confnet.core.errors import ConfnetError
from confnet.formats.folders import listing
from confnet.io.text import read_rows

_ARCHIVE = re.compile(r"lat\.([0-9]+)(\.gz)?")


def archives(folder: str) -> list[str]:
    """The folder's lattice archives in job order; none if it is no decode directory."""
    names = listing(folder)
    jobs = {
        int(m[1]): os.path.join(folder, name) for name in names if (m := _ARCHIVE.fullmatch(name))
    }
    if "num_jobs" not in names:
        return [jobs[job] for job in sorted(jobs)]
    count = int(_read_number(os.path.join(folder, "num_jobs")))
    if missing := next((job for job in range(1, count + 1) if job not in jobs), None):
        raise ConfnetError(f"{folder}: lat.{missing}.gz is missing, though num_jobs is {count}")
    return [jobs[job] for job in range(1, count + 1)]


def _model_folder(path: str) -> str | None:
    """The folder above a decode directory, given that or one of its archives."""
    if not os.path.isdir(path):
        if not _ARCHIVE.fullmatch(os.path.basename(path)):
            return None
        path = os.path.dirname(path)
    return os.path.dirname(os.path.abspath(path))


def word_tables(path: str) -> list[str]:
    """The symbol tables of the graphs, graph*/words.txt, that lie beside a decode directory."""
    model = _model_folder(path)
    if model is None or not os.access(model, os.R_OK):
        return []
    tables = (os.path.join(model, n, "words.txt") for n in listing(model) if n.startswith("graph"))
    return list(filter(os.path.isfile, tables))


def frame_shift(path: str) -> float | None:
    """The frame shift that the model's folder gives a decode directory or one of its archives."""
    if (model := _model_folder(path)) is None:
        return None
    for name, unit in (("frame_shift", 1.0), ("frame_subsampling_factor", 0.01)):
        if os.path.isfile(file := os.path.join(model, name)):
            return unit * _read_number(file)
    return None


def _read_number(path: str) -> float:
    try:
        ((_, (text,)),) = read_rows(Path(path))
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ConfnetError(f"{path}: this file must hold one number above 0")
