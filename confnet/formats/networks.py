"""Read and write networks, in whichever format a location has or calls for."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from confnet.errors import ConfnetError
from confnet.formats import sausages, text
from confnet.formats.detect import LATTICES, Format, detect, key_of, wrong_kind
from confnet.formats.folders import files_in, folder_writer, names_folder
from confnet.formats.output import Output
from confnet.formats.reading import ReadOptions
from confnet.formats.script import read_table
from confnet.formats.source import Source
from confnet.formats.specifiers import Location, parse_specifier
from confnet.formats.symbols import as_symbols
from confnet.limits import MAX_SECONDS, TOO_LATE
from confnet.network import ConfusionNetwork
from confnet.symbols import SymbolTable

_log = logging.getLogger(__name__)

_EXTENSIONS = {
    **dict.fromkeys((".jsonl", ".json", ".ndjson", ""), "jsonl"),
    **dict.fromkeys((".ark", ".sau"), "sausages"),
    **dict.fromkeys((".mesh", ".wlat"), "mesh"),
    **dict.fromkeys((".fst", ".far", ".att"), "fst"),
    ".txt": "text",
    ".ctm": "ctm",
}
_FSTS = {Format.ARCHIVE, Format.FST, Format.FAR, Format.ATT}


def read_networks(
    location: Location,
    words: SymbolTable | Location | None = None,
    *,
    times: Location | None = None,
    frame_shift: float = 0.01,
    encoding: str = "utf-8",
) -> Iterator[ConfusionNetwork]:
    """Each network of a file, a folder or a Kaldi specifier, read as it is needed.

    words: a symbol table, or the path of one, to spell word ids with.
    times: the table of times that goes with sausage statistics, in frames of `frame_shift`.
    """
    options = ReadOptions(as_symbols(words, encoding), frame_shift, encoding, times=times)
    return networks_in(location, options)


def networks_in(location: Location, options: ReadOptions) -> Iterator[ConfusionNetwork]:
    specifier = parse_specifier(location)
    specifiers = [specifier]
    if not specifier.kind and os.path.isdir(location):
        kinds, extensions = {Format.MESH, Format.FST}, (".mesh", ".wlat", ".fst", ".jsonl")
        if not (files := files_in(os.fspath(location), kinds, extensions)):
            raise ConfnetError(
                f"{location}: this folder has no networks (meshes, FSTs or JSON Lines); if it has"
                " lattices, build their networks with lattice-to-confnet"
            )
        specifiers = [parse_specifier(Path(path)) for path in files]
    times = sausages.read_times(options.times, options) if options.times else None
    read, warned = functools.partial(_read, times=times), False
    for specifier in specifiers:
        for network in read_table(specifier, options, read):
            if (network.end > MAX_SECONDS).any() or (network.start < -MAX_SECONDS).any():
                raise ConfnetError(f"{location}: network {network.key}: {TOO_LATE}")
            if not warned and (symbols := network.symbols) is not None and not symbols.private:
                unknown = [i for i in set(network.word.tolist()) if i and not symbols.get_word(i)]
                if warned := bool(unknown):
                    cause = symbols.lacks(f"word id {min(unknown)}")
                    _log.warning("%s: network %s: %s", location, network.key, cause)
            yield network


def _read(
    source: Source, options: ReadOptions, key: str | None, times: sausages.Times | None
) -> Iterator[ConfusionNetwork]:
    """Each format's module is imported only when it is needed."""
    found = detect(source)
    if key is not None and (head := source.peek(2))[:1] in (b"\0", b"[", b"\n"):
        # A script's line points past the key, to a Posterior or to a text FST.
        found = Format.ARCHIVE if head[:1] == b"\n" and head[1:].isdigit() else Format.SAUSAGES
    if found in (Format.SAUSAGES, Format.BINARY_TABLE, Format.EMPTY):
        return sausages.read(source, options, key, times)
    if times is not None:
        raise ConfnetError(
            f"{source.name} holds {found.value}, but only sausage statistics take a table of times"
        )
    if found in _FSTS:
        from confnet.formats import fst_networks

        return fst_networks.read(source, options, key)
    if found == Format.JSONL:
        from confnet.formats import jsonl

        return jsonl.read(source, options)
    if found == Format.MESH:
        from confnet.formats import mesh

        return mesh.read(source, options, key or key_of(source.path))
    if found == Format.LINES:
        from confnet.formats import one_line

        return one_line.read(source, options)
    # With whole seconds for its times, a CTM passes for an N-best list or for nothing.
    channel = rb"\d+" if found == Format.NBEST_TEXT else rb"[A-Z]"
    if found == Format.CTM or re.match(rb"\s*\S+\s+%b(\s+\d+){2}\s" % channel, source.peek(5000)):
        from confnet.formats import ctm

        return ctm.read(source, options)
    if found in LATTICES or found in (Format.NBEST_TEXT, Format.NBEST_JSON, Format.SCRIPT):
        raise wrong_kind(source, found, "networks", "run lattice-to-confnet first, or ")
    raise text.unknown_format(source, "networks")


def write_networks(
    networks: Iterable[ConfusionNetwork],
    location: Location,
    *,
    format: str | None = None,
    times: Location | None = None,
    frame_shift: float = 0.01,
) -> None:
    """Write networks to a Kaldi specifier, or to a file in the format that its extension names.

    A folder gets a file for each: a word mesh, or an FST.

    format: "jsonl", "sausages", "mesh", "fst", "text" or "ctm", whatever the location is called.
    times: where to write the slots' times as a Kaldi table, in frames of `frame_shift`.
    """
    with contextlib.ExitStack() as stack:
        if names_folder(location):
            if format not in (None, "mesh", "fst"):
                raise ConfnetError(f"{location}: a folder holds meshes or FSTs, not {format}")
            write = folder_writer(location, f".{format or 'mesh'}", network_writer)
        else:
            write = network_writer(stack.enter_context(Output(location)), format)
        table = stack.enter_context(Output(times)) if times else None
        for network in networks:
            write(network)
            if table:
                sausages.write_times(table, network, frame_shift)


def network_writer(output: Output, format: str | None = None) -> Callable[[ConfusionNetwork], None]:
    """A function that adds one network to an open output."""
    format = format or ("sausages" if output.table else _EXTENSIONS.get(output.extension))
    if format == "sausages":
        return functools.partial(sausages.write_stats, output)
    if format == "fst":
        from confnet.formats import openfst

        if output.extension == ".far":
            openfst.begin_far(output)
        return functools.partial(openfst.write, output)
    if format is None:
        raise ConfnetError(
            f"{output.name}: no network format has the extension {output.extension}; use one of"
            f" {', '.join(filter(None, _EXTENSIONS))}"
        )
    if output.table and format in _EXTENSIONS.values():
        raise ConfnetError(f"{output.name}: a table cannot hold the format {format}; give a path")
    if format == "jsonl":
        from confnet.formats import jsonl

        return functools.partial(jsonl.write, output)
    if format == "ctm":
        from confnet.formats.ctm import CtmWriter

        return CtmWriter(output).write_consensus
    if format not in ("mesh", "text"):
        raise ConfnetError(f"there is no network format {format}")
    from confnet.formats import mesh, one_line

    return functools.partial(mesh.write if format == "mesh" else one_line.write, output)
