"""Refuse outputs that would destroy an input, each other, or lattices given in the wrong place."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from confnet.core.errors import ConfnetError
from confnet.formats.detect import detect
from confnet.formats.kaldi.archive import shows_kaldi_costs
from confnet.formats.lattice_input import input_files
from confnet.io.source import Source
from confnet.io.specifiers import files_of, parse_name, parse_specifier
from confnet.io.text import read_rows


def check(inputs: Collection[str], side_files: Iterable[str], outputs: Iterable[str]) -> None:
    """`side_files` are the inputs that options name."""
    written = [path for location in outputs for path in _written(location)]
    existing = [path for path in written if os.path.isfile(path) and os.path.getsize(path)]
    named = [path for location in inputs for path in files_of(location)]
    if missing := [path for path in named if not os.path.exists(path)]:
        hint = " (are the input and output swapped?)" if existing else ""
        raise ConfnetError(f"cannot read {missing[0]}: No such file or directory{hint}")
    at_risk = existing or any(map(os.path.isdir, written))
    read = [path for place in [*inputs, *side_files] for path in _read(place)] if at_risk else []
    taken = dict.fromkeys(map(os.path.realpath, read), "an input")
    # An output folder gets a file for each key, which could replace one of the inputs.
    for path in read:
        if re.search(r"\.(slf|fst|mesh)$", path):
            taken[os.path.dirname(os.path.realpath(path))] = "the folder of an input"
    for path in written:
        if os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path):
            if (real := os.path.realpath(path)) in taken:
                raise ConfnetError(f"the output {path} is also {taken[real]}; give it another name")
            taken[real] = "another output"
    # Only plain files can be looked at twice, and only they say what they lead to.
    plain = [p for place in inputs if parse_specifier(place).kind != "scp" for p in files_of(place)]
    if len(plain) == len(inputs) and all(map(os.path.isfile, plain)):
        for path in existing:
            if _holds_lattices(path) and all(_holds_lattices(p) is False for p in plain):
                raise ConfnetError(
                    f"the output {path} holds lattices, and the input {plain[0]} does not; are"
                    " the arguments swapped? If not, remove the output first"
                )


def _holds_lattices(path: str) -> bool | None:
    """Whether a file has a recogniser's lattices. None for what may stand in for them."""
    try:
        with Source(Path(path), chunk=1 << 13) as source:
            found = detect(source)
            if found.name == "slf" or (
                found.name.startswith("kaldi") and shows_kaldi_costs(source)
            ):
                return True
    except ConfnetError:
        return None
    stands_in = found.name == "scp" or (
        found.lattices and found.name not in ("empty", "kaldi-table")
    )
    return None if stands_in else False


def _written(location: str) -> list[str]:
    """The files that an output names, also as the target of a pipe's redirection."""
    command = parse_name(parse_specifier(location, writing=True).name, writing=True).command
    if command:
        return re.findall(r"(?<![0-9>])>\s*['\"]?([^\s|;&<>'\"]+)", command)
    return files_of(location, writing=True)


def _read(location: str) -> list[str]:
    """The files that an input names, also in a pipe's command or in its script file."""
    specifier = parse_specifier(location)
    if command := parse_name(specifier.name).command:
        arguments = re.sub(r">\s*\S+|(^|[|;&])\s*[^\s|;&]+", " ", command)
        return re.findall(r"(?:ark[a-z,]*:)?([^\s|;&<>'\"]+)", arguments)
    files = input_files(location)
    if specifier.kind == "scp" and files and os.path.isfile(files[0]):
        names = {row[1] for _, row in read_rows(Path(files[0]), "latin-1") if len(row) == 2}
        files += {re.sub(r":\d+$", "", name) for name in names}
    return files
