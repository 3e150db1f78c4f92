"""Read lattices from wherever they are, in whichever format they have."""

from __future__ import annotations

import dataclasses
import itertools
import logging
import math
import os
from collections.abc import Iterator
from pathlib import Path

from confnet.errors import ConfnetError
from confnet.formats import decode_dir, text
from confnet.formats.detect import NETWORKS, Format, detect, key_of, shows_kaldi_costs, wrong_kind
from confnet.formats.folders import files_in
from confnet.formats.kaldi_lattice import read_archive
from confnet.formats.reading import ReadOptions
from confnet.formats.script import read_table
from confnet.formats.source import Source
from confnet.formats.specifiers import Location, files_of, parse_specifier
from confnet.formats.symbols import as_symbols
from confnet.lattice import Lattice
from confnet.symbols import SymbolTable

_log = logging.getLogger(__name__)

# The formats that have one utterance in a file, and its name for a key.
_SINGLE = {Format.SLF, Format.FST, Format.ATT, Format.KALDI_LATTICE, Format.NBEST_JSON}
_IN_FOLDERS = _SINGLE | {Format.FAR, Format.ARCHIVE}
_EXTENSIONS = ".lat", ".slf", ".htk", ".fst", ".fst.txt", ".fsa", ".att", ".far"


def read_lattices(
    location: Location,
    words: SymbolTable | Location | None = None,
    *,
    frame_shift: float | None = None,
    encoding: str = "utf-8",
    transition_ids: bool = False,
    nbest: bool | None = None,
    nbest_costs: tuple[Location | None, Location | None] = (None, None),
) -> Iterator[Lattice]:
    """Each lattice or N-best list of a Kaldi specifier, a file or a folder, read as it is needed.

    words: a symbol table, or the path of one.
    frame_shift: seconds; by default that of a decode directory's model, or else 0.01.
    transition_ids: keep the alignments, which only writing lattices needs.
    nbest: whether linear lattices keyed utt-1, utt-2... are joined into one for utt. By default
        they are if they come from a plain path and clearly are an N-best list.
    nbest_costs: the tables of LM and acoustic costs, if `location` is nbest-to-linear's words.

    Raises `ConfnetError` on reaching damage. A lattice that is well formed but unusable,
    such as a cyclic one, is given like any other, and `align` raises `LatticeError`.
    """
    options = ReadOptions(
        as_symbols(words, encoding), frame_shift_for(location, frame_shift), encoding,
        transition_ids, nbest=nbest, nbest_costs=nbest_costs,
    )  # fmt: skip
    return itertools.chain.from_iterable(read_batches(location, options))


def frame_shift_for(location: Location, given: float | None) -> float:
    """An input's frame shift: the user's, its decode directory's, or Kaldi's default."""
    if given is not None:
        if not 0 < given < math.inf:
            raise ConfnetError(f"frame-shift must be above 0, not {given}")
        return given
    return next(filter(None, map(decode_dir.frame_shift, files_of(location))), 0.01)


def input_files(location: Location) -> list[str]:
    """The files that an input of lattices or networks stands for."""
    files = files_of(location)
    if files and os.path.isdir(files[0]):
        return decode_dir.archives(files[0]) or files_in(
            files[0], _IN_FOLDERS | {Format.MESH}, _EXTENSIONS
        )
    return files


def read_batches(location: Location, options: ReadOptions) -> Iterator[list[Lattice]]:
    """The lattices of an input, in lists of as many as could be read at once."""
    specifier = parse_specifier(location)
    if not specifier.kind and os.path.isdir(location):
        batches = _read_folder(os.fspath(location), options)
    else:
        batches = read_table(specifier, options, lattices_in)
    if (first := next(batches, None)) is None:
        _log.warning("%s has no lattices in it.", location)
        return
    batches = itertools.chain([first], batches)
    may_guess = options.nbest is None and (options.expect_lists or not specifier.kind)
    guess = may_guess and first[0].key.endswith("-1")
    if options.nbest or guess:
        from confnet.formats.kaldi_nbest import grouped

        batches = grouped(batches, certain=not guess)
    if options.symbols is not None:
        from confnet.formats.table_check import warn_if_foreign

        tables = [table for path in files_of(location) for table in decode_dir.word_tables(path)]
        warn_if_foreign(options.symbols, first, tables)
    yield from filter(None, batches)


def _read_folder(folder: str, options: ReadOptions) -> Iterator[list[Lattice]]:
    archives = decode_dir.archives(folder)
    if not (files := archives or files_in(folder, _IN_FOLDERS, _EXTENSIONS)):
        raise ConfnetError(
            f"{folder}: this folder has no lattices (lat.1.gz and so on, or SLF or FST files)"
        )
    for path in files:
        found = None
        try:
            with options.open(Path(path)) as source:
                found = detect(source)
                if found == Format.EMPTY and not archives:
                    source.more()
                    yield [Lattice.unusable(key_of(path), "")]
                yield from lattices_in(source, options, None)
        except ConfnetError as error:
            if archives or found in (Format.ARCHIVE, Format.FAR):
                raise
            yield [Lattice.unusable(key_of(path), str(error))]


def lattices_in(source: Source, options: ReadOptions, key: str | None) -> Iterator[list[Lattice]]:
    """The lattices of an open input. Given a `key`, as in a script file, it holds just one."""
    if key is not None and source.position > 3:  # An offset into an archive, past any BOM.
        return read_archive(source, options, key)
    found = detect(source)
    if any(options.nbest_costs) and not shows_kaldi_costs(source):
        found = Format.NBEST_WORDS
    if found in (Format.ARCHIVE, Format.EMPTY):
        return read_archive(source, options, key)
    batches = _read_as(found, source, options, key or key_of(source.path))
    if key is None:
        return batches
    return ([dataclasses.replace(lattice, key=key) for lattice in batch] for batch in batches)


def _read_as(
    found: Format, source: Source, options: ReadOptions, key: str
) -> Iterator[list[Lattice]]:
    """Each format's module is imported only when it is needed."""
    if found == Format.KALDI_LATTICE:
        return read_archive(source, options, key)
    if found == Format.SLF:
        from confnet.formats import slf

        return slf.read(source, options, key)
    if found in (Format.FST, Format.FAR):
        from confnet.formats.fst_files import read_far, read_fst

        return read_fst(source, options, key) if found == Format.FST else read_far(source, options)
    if found == Format.ATT:
        from confnet.formats import att

        return att.read(source, options, key)
    if found == Format.NBEST_WORDS or (
        found == Format.BINARY_TABLE and source.peek(5000).split(None, 1)[0].endswith(b"-1")
    ):
        from confnet.formats.kaldi_nbest import read_linear

        return read_linear(source, options)
    if found in (Format.NBEST_TEXT, Format.NBEST_JSON):
        from confnet.formats.nbest_lists import read_json, read_text

        return (
            read_json(source, options, key)
            if found == Format.NBEST_JSON
            else read_text(source, options)
        )
    if found in NETWORKS or found in (Format.BINARY_TABLE, Format.SCRIPT):
        raise wrong_kind(source, found, "lattices")
    raise text.unknown_format(source, "lattices or N-best lists")
