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

import functools
import itertools
import json
from collections.abc import Callable, Iterator
from typing import Any

import orjson

from confnet.core.entry import Entry
from confnet.core.errors import ConfnetError
from confnet.core.network import ConfusionNetwork
from confnet.core.symbols import spell
from confnet.formats.head import Head
from confnet.formats.reading import ReadOptions
from confnet.formats.writing import WriteOptions
from confnet.io import text
from confnet.io.output import Output
from confnet.io.source import Source

VERSION = 1


def recognise(head: Head) -> bool:
    return head.opens_json()


def writer(output: Output, _: WriteOptions) -> Callable[[ConfusionNetwork], None]:
    return functools.partial(write, output)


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
    side = {} if network.channel is None else {"file": network.file, "channel": network.channel}
    single = {"one_best": True} if network.one_best and network.best is not None else {}
    record = {"version": VERSION, "key": network.key, **side, **single, "slots": slots}
    if network.best is not None:
        record["best_path"] = (network.best.nonzero()[0] - network.first[:-1]).tolist()
    try:
        output.write(orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE))
    except orjson.JSONEncodeError:  # A key with bytes that are not UTF-8 needs escapes.
        output.write_text(json.dumps(record) + "\n")


def read(source: Source, options: ReadOptions, _: str | None) -> Iterator[ConfusionNetwork]:
    for number, line in text.lines(source):
        try:
            yield _network(_parse(line), options)
        except ConfnetError as error:
            raise ConfnetError(f"{source.name}, line {number}: {error}") from None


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
    if isinstance(record.get("file"), str) and isinstance(record.get("channel"), str):
        network.file, network.channel = record["file"], record["channel"]
    network.one_best = record.get("one_best") is True and best is not None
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
