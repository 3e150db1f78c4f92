"""Networks as JSON Lines: the form that loses nothing.

::

    {"version": 1, "key": "utt1", "slots": [[entry, ...], ...], "best_path": [0, 1, ...]}
    entry := {"word": "BY", "posterior": 0.57, "start": 0.0, "end": 0.21}

A word is a string, an integer id, or null for the deletion. Times are absent where unknown.
`best_path` has the index, in each slot, of the entry on the lattice's best path; it may be
absent. So may `version`, which then is 1. A network that came from a CTM has the strings `file`
and `channel` after its key, and one that holds a single transcript has `"one_best": true`.
Other keys are ignored.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import orjson

from confnet.core.entry import Entry
from confnet.core.errors import ConfnetError
from confnet.core.limits import MAX_LINE_BYTES
from confnet.core.network import ConfusionNetwork
from confnet.core.network_batch import NetworkBatch, origin_of
from confnet.core.symbols import spell
from confnet.formats.networks.jsonl_batches import VERSION, batch_of, head_of, origin_in, printed
from confnet.formats.reading import ReadOptions
from confnet.formats.writing import WriteOptions
from confnet.io import text
from confnet.io.json_values import check_depth
from confnet.io.output import Output
from confnet.io.source import Source


def writer(output: Output, _: WriteOptions) -> Writer:
    return Writer(output)


class Writer(NamedTuple):
    """Writes one network at a time, or the same bytes for a batch at once."""

    output: Output

    def __call__(self, network: ConfusionNetwork) -> None:
        write(self.output, network)

    def write_batch(self, batch: NetworkBatch) -> None:
        try:
            self.output.write(printed(batch))
        except orjson.JSONEncodeError:
            for network in batch:
                self(network)


def write(output: Output, network: ConfusionNetwork) -> None:
    columns = network.word, network.posterior, network.start, network.end
    entries = [
        {"word": word, "posterior": posterior, "start": start, "end": end}
        if start == start  # Not NaN.
        else {"word": word if word_id else None, "posterior": posterior}
        for word, word_id, posterior, start, end in zip(
            spell(network.word, network.symbols), *(c.tolist() for c in columns), strict=True
        )
    ]
    slots = [entries[low:high] for low, high in itertools.pairwise(network.first.tolist())]
    record = {**head_of(network.key, origin_of(network)), "slots": slots}
    if network.best is not None:
        record["best_path"] = (network.best.nonzero()[0] - network.first[:-1]).tolist()
    try:
        output.write(orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE))
    except orjson.JSONEncodeError:  # A key with bytes that are not UTF-8 needs escapes.
        output.write_text(json.dumps(record) + "\n")


def read(
    source: Source, options: ReadOptions, _: str | None
) -> Iterator[ConfusionNetwork | NetworkBatch]:
    """Lines as confnet writes them are read in batches. Any others are read one by one, which
    is also how damage is reported."""
    from confnet.formats.networks.jsonl_parser import parse_records

    first = 1
    while len(source.view()) or source.more():
        size, parsed = parse_records(data := source.view())
        if size == 0 and len(data) <= MAX_LINE_BYTES and source.more():
            continue
        if (
            size > 0
            and source.encoding == "utf-8"
            and (batch := batch_of(data, parsed, options.symbols))
        ):
            source.consume(size)
            first += len(batch)
            yield batch
            continue
        for low, block in text.blocks(source, first=first):
            lines = {row: line.strip(" \t\x1a") for row, line in enumerate(block, low)}
            for row in filter(lines.get, lines):
                try:
                    yield _network(_parse(lines[row]), options)
                except (ConfnetError, RecursionError) as error:
                    check_depth(lines[row].encode(errors="replace"), f"{source.name}, line {row}")
                    raise ConfnetError(f"{source.name}, line {row}: {error}") from None
            first = low + len(block)
            if any(lines.values()):
                break


def _parse(line: str) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError as error:
        try:
            record = json.loads(line)
            json.dumps(
                record["slots"], ensure_ascii=False
            ).encode()  # Only the key may have such bytes.
            record["key"].encode(errors="surrogateescape")
        except (ValueError, RecursionError, LookupError, TypeError, AttributeError):
            raise ConfnetError(
                f"this is not valid JSON: {error.msg} at column {error.colno}"
                " (each network must be on one line)"
            ) from None
        return record


def _network(record: Any, options: ReadOptions) -> ConfusionNetwork:
    if isinstance(record, dict) and record.get("version", VERSION) not in (VERSION, str(VERSION)):
        raise ConfnetError(
            f"the format version is {text.excerpt(str(record['version']))}, but this confnet reads"
            f" only {VERSION}; upgrade it"
        )
    if not (
        isinstance(record, dict)
        and isinstance(record.get("key"), str)
        and isinstance(record.get("slots"), list)
        and all(isinstance(slot, list) for slot in record["slots"])
    ):
        raise ConfnetError('a network needs "key", a string, and "slots", a list of lists')
    best = record.get("best_path")
    if best is not None and not (isinstance(best, list) and all(type(i) is int for i in best)):
        raise ConfnetError('"best_path" must be a list of integers')
    slots = [list(map(_entry, slot)) for slot in record["slots"]]
    network = ConfusionNetwork.from_slots(
        record["key"], slots, best_path=best, symbols=options.symbols
    )
    network.file, network.channel, network.one_best = origin_in(record, best is not None)
    return network


def _entry(item: Any) -> Entry:
    if isinstance(item, dict) and "word" in item:
        entry = Entry(item["word"], item.get("posterior"), item.get("start"), item.get("end"))  # type: ignore[arg-type]
        if (
            type(entry.word) in (str, int, type(None))
            and type(entry.posterior) in (float, int)
            and {type(entry.start), type(entry.end)} <= {float, int, type(None)}
        ):
            return entry
    raise ConfnetError(
        f'an entry needs a "word" and a numeric "posterior", not {text.excerpt(str(item))}'
    )
