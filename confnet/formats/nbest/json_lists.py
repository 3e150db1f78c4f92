"""N-best lists in JSON, such as Vosk's.

::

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

from confnet.core import limits
from confnet.core.errors import ConfnetError
from confnet.core.lattice import Lattice
from confnet.core.paths import costs_of
from confnet.formats.head import Head
from confnet.formats.nbest.lists import list_lattice
from confnet.formats.reading import ReadOptions, Spelling, key_of
from confnet.io import text
from confnet.io.source import Source

_SCORES = "confidence", "score", "logprob", "sum_logprob"
_SPACE = re.compile(r"[\s\x1a\ufeff]*")


def recognise(head: Head) -> bool:
    if not head.opens_json():
        return False
    while not re.search(rb'"(slots|alternatives|text|partial)"\s*:', head.data):
        if not head.more():
            return False
    return b'"slots"' not in head.data


def read(source: Source, options: ReadOptions, name: str | None) -> Iterator[list[Lattice]]:
    """Results without a key are called `name`, or as the file is; and numbered if several."""
    name = name or key_of(source.path)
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
    paths, costs = [item["text"].split() for item in listed], costs_of(scores)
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
