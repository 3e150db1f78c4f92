"""Write lattices, in the format that a location calls for."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Literal

from confnet.errors import ConfnetError
from confnet.formats import kaldi_writer
from confnet.formats.folders import folder_writer, names_folder
from confnet.formats.output import Output
from confnet.formats.specifiers import Location
from confnet.lattice import Lattice

Format = Literal["kaldi", "fst", "slf"]

_log = logging.getLogger(__name__)
_BY_EXTENSION: dict[str, Format] = {".fst": "fst", ".far": "fst", ".att": "fst", ".slf": "slf"}
_NOT_LATTICES = (".jsonl", ".json", ".ctm", ".mesh", ".html", ".scp")


def write_lattices(
    lattices: Iterable[Lattice],
    location: Location,
    *,
    format: Format | None = None,
    acoustic_scale: float | None = None,
    lm_scale: float = 1.0,
) -> None:
    """Write lattices to a Kaldi specifier, a file, or a folder with an SLF or FST file for each.

    By default .fst, .far and .att get OpenFST acceptors, .slf gets HTK's format, and the rest
    compact Kaldi lattices: text for .txt and ``ark,t:``, and otherwise binary. These have
    alignments if the lattices were read with ``transition_ids=True``.

    The scales apply only to acceptors, which have one cost on each arc.
    """
    with lattice_writer(location, format, acoustic_scale, lm_scale) as write:
        for lattice in lattices:
            write(lattice)


@contextlib.contextmanager
def lattice_writer(
    location: Location, format: Format | None, acoustic_scale: float | None, lm_scale: float
) -> Iterator[Callable[[Lattice], None]]:
    """A function that adds one lattice to an output, and hands it on if that is a pipe."""
    if names_folder(location):
        if format not in (None, "slf", "fst"):
            raise ConfnetError(f"{location}: a folder holds SLF or FST files, not {format}")
        yield folder_writer(
            location,
            f".{format or 'slf'}",
            lambda one: _writer(one, None, acoustic_scale, lm_scale),
        )
        return
    with Output(location) as output:
        add = _writer(output, format, acoustic_scale, lm_scale)

        def write(lattice: Lattice) -> None:
            add(lattice)
            output.flush()

        yield write


def _writer(
    output: Output, format: Format | None, acoustic_scale: float | None, lm_scale: float
) -> Callable[[Lattice], None]:
    if format is None and output.extension in _NOT_LATTICES:
        raise ConfnetError(f"{output.name}: no lattice format has the extension {output.extension}")
    format = format or _BY_EXTENSION.get(output.extension, "kaldi")
    if format == "fst":
        from confnet.formats import openfst

        if output.extension == ".far":
            openfst.begin_far(output)
        return lambda lat: openfst.write(
            output, lat, acoustic_scale=acoustic_scale, lm_scale=lm_scale
        )
    if format == "slf":
        if output.table:
            raise ConfnetError(f"{output.name}: a table cannot hold the format slf; give a path")
        from confnet.formats import slf

        return lambda lattice: slf.write(output, lattice)
    if format != "kaldi":
        raise ConfnetError(f"the lattice format must be kaldi, fst or slf, not {format}")
    binary, warned = output.binary if output.table else output.extension != ".txt", False

    def write(lattice: Lattice) -> None:
        nonlocal warned
        kaldi_writer.write(output, lattice, binary)
        if lattice.transition_ids is None and not warned and lattice.frames.any():
            warned = True
            _log.warning(
                "%s has no transition ids, so it (and any like it) loses its times in %s.",
                lattice.key, output.name,
            )  # fmt: skip

    return write
