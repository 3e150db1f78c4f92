"""Folders that have a file for each utterance."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from confnet.errors import ConfnetError
from confnet.formats.detect import Format, detect
from confnet.formats.source import Source


def listing(folder: str) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError as error:
        raise ConfnetError(f"cannot read {folder}: {error.strerror}") from None


def files_in(folder: str, formats: Collection[Format], extensions: tuple[str, ...]) -> list[str]:
    """The files that have one of the `extensions`, or else one of the `formats`, by name.

    So logs and transcripts are passed over, but a damaged lattice is not. A folder without
    such files stands for its subfolders.
    """
    paths = [os.path.join(folder, name) for name in listing(folder) if not name.startswith(".")]
    files = [
        path
        for path in paths
        if os.path.isfile(path)
        and (path.lower().removesuffix(".gz").endswith(extensions) or _format(path) in formats)
    ]
    subfolders = (path for path in paths if os.path.isdir(path) and not os.path.islink(path))
    return files or [file for path in subfolders for file in files_in(path, formats, extensions)]


def _format(path: str) -> Format:
    try:
        with Source(Path(path), chunk=1 << 12) as source:
            found = detect(source)
            # Any list of words looks like an archive of empty lattices.
            if found == Format.ARCHIVE and not any(
                c in source.peek(4096) for c in (b",", b"\t", b"\0")
            ):
                return Format.OTHER
            return found
    except ConfnetError:
        return Format.OTHER
