"""N-best lists of text and scores: plain lines, and JSON such as Vosk's.

::

    line   := key score word...                   a list is the run of lines with one key
    result := {"key": "utt1", "alternatives": [{"text": "...", "confidence": 228.3}, ...]}

JSON results may follow each other in any layout, or stand in one array. A score is called
"confidence", "score", "logprob" or "sum_logprob". Vosk's "result" gives the words' times.
"""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from confnet import limits, nbest
from confnet.errors import ConfnetError, LatticeError
from confnet.formats import text
from confnet.formats.reading import ReadOptions, Spelling
from confnet.formats.source import Source
from confnet.lattice import Lattice

_SCORES = "confidence", "score", "logprob", "sum_logprob"
_SPACE = re.compile(r"[\s\x1a\ufeff]*")


def list_lattice(
    key: str,
    paths: list[list[str]],
    spelling: Spelling,
    graph_cost: list[float],
    acoustic_cost: list[float] | None = None,
    ends: list[list[float]] | None = None,
) -> Lattice:
    """One list as a lattice, or as a stand-in that says what is wrong with it."""
    try:
        ids, symbols = spelling.ids([word for path in paths for word in path])
        remaining = iter(ids)
        numbered = [list(itertools.islice(remaining, len(path))) for path in paths]
        return nbest.from_paths(key, numbered, graph_cost, acoustic_cost, ends, symbols)
    except ConfnetError as error:
        return Lattice.unusable(key, error.cause if isinstance(error, LatticeError) else str(error))


def read_text(source: Source, options: ReadOptions) -> Iterator[list[Lattice]]:
    rows = ((number, text.fields(line)) for number, line in text.lines(source))
    spelling, seen = Spelling(options.symbols, worded=True), set()
    for key, group in itertools.groupby(rows, lambda row: row[1][0]):
        scores, paths = [], []
        for number, row in group:
            place = f"{source.name}, line {number}"
            if key in seen:
                raise ConfnetError(f"{place}: the hypotheses of {key} must be together; sort them")
            if (score := text.real(row[1]) if len(row) > 1 else None) is None:
                raise ConfnetError(
                    f"{place}: an N-best list has a key, a score and words on each line,"
                    f" not {text.excerpt(' '.join(row))}"
                )
            scores.append(score)
            paths.append(" ".join(row[2:]).split())  # This is free text, with any kind of space.
        seen.add(key)
        yield [list_lattice(key, paths, spelling, nbest.costs_of(scores))]


def read_json(source: Source, options: ReadOptions, name: str) -> Iterator[list[Lattice]]:
    """Results without a key are called `name`, with a number if there are several."""
    results = [
        (line, result)
        for line, value in _values(source)
        for result in (value if isinstance(value, list) and not _is_list(value) else [value])
        if not (isinstance(result, dict) and "partial" in result)
    ]
    spelling = Spelling(options.symbols, worded=True)
    for count, (line, result) in enumerate(results, 1):
        try:
            key = result.get("key") if isinstance(result, dict) else None
            key = (name if len(results) == 1 else f"{name}_{count:04}") if key is None else str(key)
            listed = result.get("alternatives", [result]) if isinstance(result, dict) else result
            lattice = _lattice(key, listed, spelling)
            key.encode(errors="surrogateescape")  # JSON can spell what is not text.
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
            raise ConfnetError(
                f'{source.name}, line {line}: each of the "alternatives" needs a "text" and a'
                f' numeric "confidence" or "score", not {text.excerpt(str(result))}'
            ) from None
        yield [lattice]


def _is_list(value: list[Any]) -> bool:
    """Whether an array holds one utterance's hypotheses, and not results."""
    return bool(value) and all(
        isinstance(item, dict) and "key" not in item and item.keys() & _SCORES for item in value
    )


def _values(source: Source) -> Iterator[tuple[int, Any]]:
    """Each JSON value of a file, with its line."""
    content = "\n".join(line for _, block in text.blocks(source) for line in block)
    decoder, at, line, counted = json.JSONDecoder(), 0, 1, 0
    while (space := _SPACE.match(content, at)) and (at := space.end()) < len(content):
        line, counted = line + content.count("\n", counted, at), at
        try:
            value, at = decoder.raw_decode(content, at)
        except (ValueError, RecursionError) as error:
            raise ConfnetError(
                f"{source.name}, line {getattr(error, 'lineno', line)}: this is not valid JSON:"
                f" {getattr(error, 'msg', 'it is too large')}"
            ) from None
        yield line, value


def _lattice(key: str, listed: list[dict[str, Any]], spelling: Spelling) -> Lattice:
    if listed == []:
        return Lattice.unusable(key, "")
    scores = [_score(item) for item in listed] if len(listed) > 1 else [0.0]
    paths, costs = [item["text"].split() for item in listed], nbest.costs_of(scores)
    "".join(itertools.chain(*paths)).encode()
    timed = [item.get("result") or [] for item in listed]
    if not any(paths) or list(map(len, timed)) != list(map(len, paths)):
        return list_lattice(key, paths, spelling, costs)
    # A wordless arc takes up the time before each word.
    origin = min(float(words[0]["start"]) for words in timed if words)
    ends = [
        list(
            itertools.accumulate(
                (float(w[edge]) - origin for w in words for edge in ("start", "end")), max
            )
        )
        for words in timed
    ]
    if not all(abs(time) <= limits.MAX_SECONDS for time in itertools.chain([origin], *ends)):
        return Lattice.unusable(key, limits.TOO_LATE)
    spaced = [[field for word in path for field in ("", word)] for path in paths]
    lattice = list_lattice(key, spaced, spelling, costs, None, ends)
    lattice.start_time = origin
    return lattice


def _score(item: dict[str, Any]) -> float:
    return float(item[next((name for name in _SCORES if name in item), "score")])
