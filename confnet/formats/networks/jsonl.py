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
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import orjson

from confnet.core.arrays import U8
from confnet.core.entry import Entry
from confnet.core.errors import ConfnetError
from confnet.core.limits import MAX_LINE_BYTES, MAX_SECONDS
from confnet.core.network import ConfusionNetwork
from confnet.core.network_batch import NetworkBatch, Origin, origin_of
from confnet.core.symbols import SymbolTable, Word, number, spell
from confnet.formats.head import Head
from confnet.formats.reading import ReadOptions
from confnet.formats.writing import WriteOptions
from confnet.io import text
from confnet.io.json_values import check_depth
from confnet.io.output import Output
from confnet.io.source import Source

if TYPE_CHECKING:
    from confnet.formats.networks.jsonl_parser import Parsed

VERSION = 1


def recognise(head: Head) -> bool:
    return head.opens_json()


def writer(output: Output, _: WriteOptions) -> Writer:
    return Writer(output)


class Writer(NamedTuple):
    """Writes one network at a time, or the same bytes for a batch at once."""

    output: Output

    def __call__(self, network: ConfusionNetwork) -> None:
        write(self.output, network)

    def write_batch(self, batch: NetworkBatch) -> None:
        try:
            self.output.write(_printed(batch))
        except orjson.JSONEncodeError:
            for network in batch:
                self(network)


def _head(key: str, origin: Origin | None) -> dict[str, Any]:
    """A record's keys before its slots."""
    head: dict[str, Any] = {"version": VERSION, "key": key}
    if origin and origin.channel is not None:
        head.update(file=origin.file, channel=origin.channel)
    if origin and origin.one_best:
        head.update(one_best=True)
    return head


def _printed(batch: NetworkBatch) -> memoryview:
    from confnet.formats.networks.jsonl_printer import Records, print_records
    from confnet.io.printing import texts

    whole, origins = batch.joined, batch.origins
    assert whole.best is not None
    heads = [orjson.dumps(_head(key, origins.get(k)))[:-1] for k, key in enumerate(batch.keys)]
    ids, word = np.unique(whole.word, return_inverse=True)
    timed = ~np.isnan(whole.start)
    word[~timed & (whole.word == 0)] = -1
    numbers = np.column_stack([whole.posterior, whole.start, whole.end])
    numbers = numbers[np.column_stack([np.ones_like(timed), timed, timed])]
    records = Records(
        heads=texts(b"\n".join(heads)),
        slot_at=batch.slot_at,
        has_best=batch.has_best,
        first=whole.first,
        best=whole.best,
        words=texts(b"\n".join(map(orjson.dumps, spell(ids, whole.symbols)))),
        word=word,
        timed=timed,
        numbers=np.frombuffer(orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8),
    )
    return print_records(records).data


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
    record = {**_head(network.key, origin_of(network)), "slots": slots}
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
        if size > 0 and source.encoding == "utf-8" and (batch := _batch(data, parsed, options)):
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


def _batch(data: U8, parsed: Parsed, options: ReadOptions) -> NetworkBatch | None:
    """None unless reading the lines one by one would surely give the same networks."""
    raw, bounds = data.data, parsed.heads.reshape(-1, 2).tolist()
    try:
        heads = [orjson.loads(b"%b}" % raw[low:high]) for low, high in bounds]
        *words, _ = orjson.loads(b"[%b0]" % parsed.words.data)
        if not {*map(type, words)} <= {str, int, type(None)}:
            return None
        numbers, symbols = number(words, options.symbols)
    except ValueError:
        return None
    if len(set(numbers)) < len(numbers) or not all(map(_is_head, heads)):
        return None
    if numbers and not 0 <= min(numbers) <= max(numbers) < 2**31:
        return None
    if (parsed.end > MAX_SECONDS).any() or _lacks_ids(options.symbols, words):
        return None
    word = np.array(numbers, np.int32)[parsed.word]
    if (0 in numbers and words[numbers.index(0)] is not None) or (parsed.end[word == 0] >= 0).any():
        return None
    joined = ConfusionNetwork(
        "", parsed.first, word, parsed.posterior, parsed.start, parsed.end, parsed.best, symbols
    )
    origins = {
        k: _origin(head, bool(parsed.has_best[k])) for k, head in enumerate(heads) if len(head) > 2
    }
    keys, pooled = [head["key"] for head in heads], symbols is not options.symbols
    return NetworkBatch(keys, joined, parsed.slot_at, parsed.has_best, origins, pooled)


def _lacks_ids(symbols: SymbolTable | None, words: list[Word | None]) -> bool:
    return symbols is not None and not all(symbols.get_word(i) for i in words if isinstance(i, int))


def _is_head(head: dict[str, Any]) -> bool:
    plain = head.get("version") == VERSION and "best_path" not in head
    return plain and isinstance(head.get("key"), str)


def _origin(record: dict[str, Any], has_best: bool) -> Origin:
    one_best = has_best and record.get("one_best") is True
    if isinstance(record.get("file"), str) and isinstance(record.get("channel"), str):
        return Origin(record["file"], record["channel"], one_best)
    return Origin(one_best=one_best)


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
    network.file, network.channel, network.one_best = _origin(record, best is not None)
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
