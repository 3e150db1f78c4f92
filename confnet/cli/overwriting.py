"""Refuse, before anything is written, outputs that would destroy a file of the user's."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from confnet.core.errors import ConfnetError
from confnet.formats.kaldi.decode_dir import ARCHIVE
from confnet.formats.lattice_input import input_files
from confnet.formats.registry import FORMATS
from confnet.io.specifiers import files_of, parse_name, parse_specifier
from confnet.io.text import read_rows

if TYPE_CHECKING:
    from confnet.cli.contents import Kind

_IN_FOLDERS = tuple(format.extensions[0] for format in FORMATS if format.one_a_file)


class _Written(NamedTuple):
    """A file that an output leads to. It is `altered` if other commands stand in between."""

    path: str
    kind: Kind
    altered: bool = False


def check(
    inputs: Collection[str],
    side_files: Iterable[str],
    outputs: Iterable[tuple[str, Kind]],
    format: str | None = None,
    *,
    lattices_first: bool = False,
) -> None:
    """`side_files` are the inputs that options name, and `format` is the one that is asked for."""
    written = [file for location, kind in outputs for file in _written(location, kind)]
    existing = [file for file in written if os.path.isfile(file.path)]
    named = [path for location in inputs for path in files_of(location)]
    if missing := [path for path in named if not os.path.exists(path)]:
        hint = " (are the input and output swapped?)" if existing else ""
        raise ConfnetError(f"cannot read {missing[0]}: No such file or directory{hint}")
    folders = [file.path for file in written if os.path.isdir(file.path)]
    keyed, others = (
        [path for place in places if existing or folders for path in _read(place, lattices_first)]
        for places in (inputs, side_files)
    )
    read = keyed + others
    _check_distinct(read, [file.path for file in written])
    for file in existing:
        _check_not_a_sibling(file.path, read)
        check_writable(file.path)
        if os.path.getsize(file.path):
            _check_kind(file, format, keyed)
    for folder in folders:
        for name in os.listdir(folder):
            if name.endswith(_IN_FOLDERS):
                check_writable(os.path.join(folder, name))


def check_writable(path: str) -> None:
    """A file is replaced by renaming another, which its own mode would not stop."""
    if os.path.exists(path) and not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK)):
        raise ConfnetError(f"the output {path} is write-protected")


def _check_distinct(read: list[str], written: list[str]) -> None:
    taken = dict.fromkeys(map(os.path.realpath, read), "an input")
    # An output folder gets a file for each key, which could replace one of the inputs.
    for path in read:
        if path.endswith(_IN_FOLDERS):
            taken[os.path.dirname(os.path.realpath(path))] = "the folder of an input"
    for path in written:
        if os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path):
            if (real := os.path.realpath(path)) in taken:
                raise ConfnetError(f"the output {path} is also {taken[real]}; give it another name")
            taken[real] = "another output"


def _check_not_a_sibling(path: str, read: list[str]) -> None:
    def decodes(path: str) -> set[str]:
        places = map(os.path.split, (path, os.path.realpath(path)))
        return {os.path.realpath(folder) for folder, name in places if ARCHIVE.fullmatch(name)}

    if (own := decodes(path)) and any(own & decodes(other) for other in read):
        raise ConfnetError(
            f"the output {path} is another archive of the input's decode; {whole_decode(path)}"
        )


def whole_decode(archive: str) -> str:
    """Advice for a user who has let the shell expand lat.*.gz."""
    folder = os.path.dirname(archive) or "."
    return (
        f"to read a whole decode, give its folder ({folder}) or 'ark:gunzip -c {folder}/lat.*.gz |'"
    )


def _check_kind(file: _Written, asked: str | None, inputs: list[str]) -> None:
    from confnet.cli.contents import contents_of

    found = contents_of(file.path, inputs)
    fits = file.kind in found.kinds or (file.altered and not found.precious)
    # Recognisers write these too, so only an output of the very same format replaces one.
    if fits and found.format and found.format.name in ("slf", "ctm") and not file.altered:
        named = file.path.lower().removesuffix(".gz").endswith(found.format.extensions)
        fits = file.kind == "a CTM" or (asked == found.format.name if asked else named)
    if not fits:
        advice = "are the arguments swapped? If not, remove it first"
        if ARCHIVE.fullmatch(os.path.basename(file.path)):
            advice = whole_decode(file.path)
        raise ConfnetError(
            f"the output {file.path} holds {found.holds}, which {file.kind} would replace; {advice}"
        )


def _written(location: str, kind: Kind) -> Iterator[_Written]:
    """The files that an output names, also in its script file or a pipe's redirection."""
    specifier = parse_specifier(location, writing=True)
    if command := parse_name(specifier.name, writing=True).command:
        altered = not re.match(r"\s*(gzip|pigz|cat)\b[^|;]*$", command)
        for path in re.findall(r"(?<![0-9>])>\s*['\"]?([^\s|;&<>'\"]+)", command):
            yield _Written(path, kind, altered)
    elif specifier.kind == "scp":
        rows = read_rows(specifier.name, "latin-1") if files_of(location, writing=True) else ()
        # Such a file has an object without its key, so its kind is hard to tell.
        yield from (_Written(row[1], kind, altered=True) for _, row in rows if len(row) == 2)
    else:
        yield from map(_Written, files_of(location, writing=True), (kind, "a script file"))


def _read(location: str, lattices_first: bool) -> list[str]:
    """The files that an input names, also in a pipe's command or in its script file."""
    specifier = parse_specifier(location)
    if command := parse_name(specifier.name).command:
        arguments = re.sub(r">\s*\S+|(^|[|;&])\s*[^\s|;&]+", " ", command)
        patterns = re.findall(r"(?:ark[a-z,]*:)?([^\s|;&<>'\"]+)", arguments)
        return [path for pattern in patterns for path in glob.glob(pattern) or [pattern]]
    files = input_files(location, lattices_first=lattices_first)
    if specifier.kind == "scp" and files and os.path.isfile(files[0]):
        names = {row[1] for _, row in read_rows(Path(files[0]), "latin-1") if len(row) == 2}
        files += {re.sub(r":\d+$", "", name) for name in names}
    return files
