"""Read lattices from wherever they are, in whichever format they have."""

from __future__ import annotations

import dataclasses
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path

from confnet.errors import ConfnetError
from confnet.formats import decode_dir
from confnet.formats.kaldi_lattice import read_archive
from confnet.formats.reading import ReadOptions
from confnet.formats.script import read_table
from confnet.formats.specifiers import Location, files_of, parse_specifier
from confnet.formats.symbols import as_symbols
from confnet.lattice import Lattice
from confnet.symbols import SymbolTable


def read_lattices(
    location: Location,
    words: SymbolTable | Location | None = None,
    *,
    frame_shift: float | None = None,
    encoding: str = "utf-8",
    transition_ids: bool = False,
) -> Iterator[Lattice]:
    """Each lattice of a Kaldi specifier, a file or a folder, read as it is needed.

    words: a symbol table, or the path of one.
    frame_shift: seconds; by default that of a decode directory's model, or else 0.01.
    transition_ids: keep the alignments, which only writing lattices needs.

    Raises `ConfnetError` on reaching damage. A lattice that is well formed but unusable,
    such as a cyclic one, is given like any other, and `align` raises `LatticeError`.
    """
    options = ReadOptions(
        as_symbols(words, encoding), encoding=encoding, transition_ids=transition_ids
    )
    options = dataclasses.replace(options, frame_shift=frame_shift_for(location, frame_shift))
    return itertools.chain.from_iterable(read_batches(location, options))


def frame_shift_for(location: Location, given: float | None) -> float:
    """An input's frame shift: the user's, its decode directory's, or Kaldi's default."""
    if given is not None:
        if not 0 < given < math.inf:
            raise ConfnetError(f"frame-shift must be above 0, not {given}")
        return given
    return next(filter(None, map(decode_dir.frame_shift, files_of(location))), 0.01)


def input_files(location: Location) -> list[str]:
    """The files that an input stands for, as far as can be told without reading any."""
    files = files_of(location)
    return _folder_files(files[0]) if files and os.path.isdir(files[0]) else files


def read_batches(location: Location, options: ReadOptions) -> Iterator[list[Lattice]]:
    """The lattices of an input, in lists of as many as could be read at once."""
    specifier = parse_specifier(location)
    if specifier.kind:
        yield from read_table(specifier, options, read_archive)
    elif os.path.isdir(location):
        for path in _folder_files(os.fspath(location)):
            yield from _read_file(Path(path), options)
    else:
        yield from _read_file(location, options)


def _folder_files(folder: str) -> list[str]:
    try:
        files = decode_dir.archives(folder)
    except OSError as error:
        raise ConfnetError(f"cannot read {folder}: {error.strerror}") from None
    if not files:
        raise ConfnetError(f"{folder}: this folder has no lattices (lat.1.gz and so on)")
    return files


def _read_file(name: Location, options: ReadOptions) -> Iterator[list[Lattice]]:
    with options.open(name) as source:
        yield from read_archive(source, options)
