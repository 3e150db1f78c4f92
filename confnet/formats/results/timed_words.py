"""The words of one transcript in JSON, with their times and confidences.

::

    segment := {"start": 0.3, "end": 0.9, "text": "...", ["words": [word, ...]],
                ["confidence" or "avg_logprob": number]}
    word    := {"word" or "text": "...", ["start": 0.3, "end": 0.6], [confidence]}
             | [start, end, word, probability]                    faster-whisper's tuple

Malformed JSON raises TypeError, ValueError, LookupError or AttributeError.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from confnet.core.entry import Entry
from confnet.core.errors import ConfnetError
from confnet.core.limits import MAX_SECONDS
from confnet.io.text import excerpt, real

_WORDS = "words", "word_segments", "result"
_SEGMENTS = "segments", "chunks"
PARTS = frozenset(_WORDS + _SEGMENTS)
_CONFIDENCES = "probability", "conf", "confidence", "score", "prob"
_LONGEST_WORD = 60  # Seconds. If most words are longer, the times are in some other unit.
Tell = Callable[[str], None]


def of_result(result: dict[str, Any], tell: Tell) -> list[Entry]:
    """`tell` is told of what had to be estimated."""
    segments = _first(result, _SEGMENTS)
    if not segments or (_first(result, _WORDS) and not any("words" in part for part in segments)):
        segments = [result]
    words = [word for segment in segments for word in _of_segment(segment, tell)]
    lengths = [word.end - word.start for word in words if word.start and word.end]
    if len(lengths) > 1 and statistics.median(lengths) > _LONGEST_WORD:
        raise ValueError
    return words


def _first(item: dict[str, Any], names: tuple[str, ...]) -> list[Any]:
    found: object = next(filter(None, map(item.get, names)), [])
    if not isinstance(found, list):
        raise TypeError
    return found


def _number(value: Any) -> float:
    """NaN stands for what is not known."""
    number = math.nan if value is None else real(str(value))
    if number is None or abs(number) > MAX_SECONDS:
        raise ConfnetError(f"{excerpt(str(value))} is no time or confidence")
    return number


def _span(item: dict[str, Any]) -> list[float]:
    named = (item.get(edge, item.get(f"{edge}_time")) for edge in ("start", "end"))
    start, end = item.get("timestamp") or named
    if end is None and start is not None:
        return [_number(start), _number(start) + _number(item.get("duration"))]
    return [_number(start), _number(end)]


def _word(item: Any) -> Entry:
    if isinstance(item, list):
        item = dict(zip(("start", "end", "word", "probability"), item, strict=True))
    confidence = _number(next((item[name] for name in _CONFIDENCES if name in item), None))
    if confidence < 0 or confidence > 1.05:
        raise ConfnetError(f"a word's confidence must be from 0 to 1, not {confidence:g}")
    return Entry(item["word" if "word" in item else "text"] + "", confidence, *_span(item))


def _of_segment(segment: dict[str, Any], tell: Tell) -> list[Entry]:
    words = _joined([*map(_word, _first(segment, _WORDS))])
    if not words:
        if "text" not in segment and not segment.keys() & PARTS:
            raise LookupError
        words = [Entry(segment.get("text", ""), math.nan, math.nan, math.nan)]
    pieces = [(piece, word) for word in words for piece in str(word.word).split()]
    if not pieces:
        return []
    known = [word.posterior for word in words if not math.isnan(word.posterior)]
    usual = statistics.fmean(known) if known else _confidence(segment)
    if len(known) < len(words) and not math.isnan(usual):
        tell("words without a confidence get their segment's")
    usual = 1.0 if math.isnan(usual) else usual
    times = _times(words, _span(segment), tell)
    return [
        Entry(piece, min(usual if math.isnan(word.posterior) else word.posterior, 1.0), *span)
        for (piece, word), span in zip(pieces, times, strict=True)
    ]


def _confidence(segment: dict[str, Any]) -> float:
    confidence = _number(segment.get("confidence"))
    if 0 <= confidence <= 1:
        return confidence
    return math.exp(min(_number(segment.get("avg_logprob")), 0.0))


def _joined(words: list[Entry]) -> list[Entry]:
    """Whisper opens a word with a space, and gives " well-known" as " well" and "-known"."""
    if not any(str(word.word).startswith(" ") for word in words):
        return words
    joined = words[:1]
    for word in words[1:]:
        opening, last = str(word.word)[:1], joined[-1]
        if opening.isspace() or opening.isalnum():
            joined.append(word)
        else:
            confidence = float(np.fmin(last.posterior, word.posterior))
            joined[-1] = Entry(f"{last.word}{word.word}", confidence, last.start, word.end)
    return joined


def _times(words: list[Entry], span: list[float], tell: Tell) -> list[list[float]]:
    """The start and end of each piece between spaces; none if the segment has no times.

    Those that are not given share the time between the nearest that are, by their lengths.
    """
    edges, letters = [span[0]], [0.0]
    for word in words:
        pieces = str(word.word).split()
        edges += [word.start, *[math.nan] * (2 * len(pieces) - 2), word.end] if pieces else []  # type: ignore[list-item]
        letters += [step for piece in pieces for step in (1e-9, len(piece))]
    times, place = np.array([*edges, span[1]]), np.cumsum([*letters, 1e-9])
    if (unknown := np.isnan(times)).all():
        return [[]] * (len(times) // 2 - 1)
    if unknown[1:-1].any():
        tell("words without times share the time between their neighbours, or their segment's")
        times[unknown] = np.interp(place[unknown], place[~unknown], times[~unknown]).round(3)
    return [[start, max(start, end)] for start, end in times[1:-1].reshape(-1, 2).tolist()]
