"""Archives of Kaldi lattices, whose entries may be binary or text, one by one."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator

import numpy as np

from confnet.arrays import I64, U8
from confnet.errors import ConfnetError
from confnet.formats import parsed, scan
from confnet.formats.kaldi_binary import FIRST_BYTE, parse_binary, read_attached_symbols
from confnet.formats.kaldi_text import parse_text
from confnet.formats.plain_lattice import compacted
from confnet.formats.reading import ReadOptions, ids_of_words
from confnet.formats.source import Source
from confnet.formats.text import excerpt, undecodable
from confnet.lattice import Lattice

_KEY = re.compile(rb"\s*(\S*)\s?(.?)", re.DOTALL)
_attached_symbols = functools.lru_cache(maxsize=2)(read_attached_symbols)


def read_archive(
    source: Source, options: ReadOptions, key: str | None = None
) -> Iterator[list[Lattice]]:
    """The lattices of an archive, as many at a time as have arrived.

    Given a `key`, the source holds one lattice that has none of its own.
    """
    keyed, line, worded = key is None, 1, False
    while True:
        data = source.view()
        next_key, binary = _look_ahead(data) if keyed else (key, data[:1].tolist() == [FIRST_BYTE])
        labels, lines, fault = None, 0, 0
        if binary:
            status, used, found = parse_binary(data, keyed, source.at_end, options.transition_ids)
        else:
            status, used, lines, fault, found, labels = parse_text(
                data, keyed, source.at_end, source.idle, options.transition_ids
            )
        if used:
            lattices = _lattices(found, data, key, source, options)
            for i, (lattice, entry, low) in enumerate(lattices):
                if labels is not None and (worded := worded or bool(entry[parsed.SYMBOLS_HIGH])):
                    bounds = labels[2 * low : 2 * entry[parsed.ARC_END]]
                    _number_words(lattice, data, bounds, source, options)
                if labels is not None:
                    lattice.renumber_if_sparse()
                if entry[parsed.PLAIN] and not lattice.defect:
                    lattices[i] = compacted(lattice), entry, low
            source.consume(used)
            line += lines
            yield [lattice for lattice, _, _ in lattices]
            if not keyed:
                return
            if status != parsed.NEEDS_MORE:
                continue  # Come to any fault afresh, with its entry first in the data.
        elif status != parsed.NEEDS_MORE:
            if source.at_end:
                source.more()  # A failed pipe or a damaged gzip stream is the deeper cause.
            raise _error(source, status, next_key, None if binary else line, fault)
        was_at_end = source.at_end
        if not source.more() and was_at_end:
            if keyed and not source.view().tobytes().strip(b" \t\r\n\v\f\x1a"):
                return
            if not used:
                raise ConfnetError(
                    f"{source.name}: the archive is truncated in {next_key},"
                    f" which starts at byte {source.position}"
                )


def _look_ahead(data: U8) -> tuple[str, bool]:
    """The next entry's key, and whether it is binary."""
    match = _KEY.match(data.data)
    assert match is not None
    return match[1][:200].decode(errors="replace"), match[2] == bytes([FIRST_BYTE])


def _lattices(
    found: parsed.Parsed, data: U8, key: str | None, source: Source, options: ReadOptions
) -> list[tuple[Lattice, list[int], int]]:
    """Each lattice, with its entry and the place of its first arc."""
    _, tails, heads, word, frames, graph, acoustic, ids = found
    lattices, low, low_id, raw = [], 0, 0, data.data
    for entry in found.entries.reshape(-1, parsed.COLUMNS).tolist():
        key_low, key_high, high, high_id, start, states, _, symbols_low, symbols_high = entry
        name = key or _decode_key(raw[key_low:key_high].tobytes(), source)
        symbols = options.symbols
        if symbols is None and symbols_low:
            try:
                table = raw[symbols_low:symbols_high].tobytes()
                symbols = _attached_symbols(table, f"the symbols in {source.name}", source.encoding)
            except UnicodeError:
                raise undecodable(f"{source.name}, symbols of {name}", source.encoding) from None
        arcs = slice(low, high)
        lattice = Lattice(
            name, tails[arcs], heads[arcs], word[arcs], frames[arcs], graph[arcs], acoustic[arcs],
            start, states, symbols, options.frame_shift,
            ids[low_id:high_id] if options.transition_ids else None,
        )  # fmt: skip
        lattices.append((lattice, entry, low))
        low, low_id = high, high_id
    return lattices


def _decode_key(key: bytes, source: Source) -> str:
    """Bytes that do not decode pass through, so a key always matches the recipe's other tables."""
    try:
        return key.decode(source.encoding).removeprefix("\ufeff")
    except UnicodeError:
        return key.decode(errors="surrogateescape")


def _number_words(
    lattice: Lattice, data: U8, bounds: I64, source: Source, options: ReadOptions
) -> None:
    """Give ids to the labels of a text lattice that has words in their place."""
    low, high = np.ascontiguousarray(bounds.reshape(-1, 2).T)
    numbers, firsts = scan.intern(data, low, high)
    tokens = [
        data[a:b].tobytes()
        for a, b in zip(low[firsts].tolist(), high[firsts].tolist(), strict=True)
    ]
    try:
        words = [token.decode(source.encoding) for token in tokens]
    except UnicodeError:
        raise undecodable(f"{source.name}, lattice {lattice.key}", source.encoding) from None
    if "<eps>" not in words and (options.symbols is None or options.symbols.get_id("0") is None):
        words = ["" if word == "0" else word for word in words]
    try:
        ids, lattice.symbols = ids_of_words(words, options.symbols)
        lattice.word = ids[numbers]
    except ConfnetError as error:
        lattice.defect = str(error)


def _error(
    source: Source, status: int, key: str | None, line: int | None, fault: int
) -> ConfnetError:
    cause = parsed.CAUSES.get(status, parsed.CAUSES[parsed.BAD_KEY])
    if line is None:
        return ConfnetError(f"{source.name}: lattice {key} at byte {source.position}: {cause}")
    data = source.view()
    line += len(data[:fault].tobytes().splitlines())
    text = (data[fault : fault + 200].tobytes().splitlines() or [b""])[0]
    within = "" if status == parsed.BAD_KEY else f", in lattice {key}"
    return ConfnetError(f"{source.name}, line {line}{within}: {cause}: {excerpt(text)}")
