"""NIST's CTM: timed words.

::

    line := file channel start duration word [confidence]       times in seconds

A CTM is read as a network for each file and channel, with one word a slot. The deletion gets
what the word's confidence leaves, and the words are the network's best path.
"""

from __future__ import annotations

import itertools
import logging
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from confnet.core.entry import Entry
from confnet.core.errors import ConfnetError
from confnet.core.network import ConfusionNetwork
from confnet.formats.head import Head, is_real
from confnet.formats.networks import assembly
from confnet.formats.reading import ReadOptions
from confnet.formats.spelling import Spelling
from confnet.formats.words.ctm_writer import CtmWriter
from confnet.formats.writing import WriteOptions
from confnet.io import text
from confnet.io.output import Output
from confnet.io.source import Source

_log = logging.getLogger(__name__)
_SAMPLE = 20  # Lines that the recogniser looks at.
_UNKNOWN = ("NA", "<NA>")
# Rounding takes Kaldi's confidences a little over 1, and others' logarithms a little over 0.
_EXCESS, _LOG_EXCESS = 0.05, 0.005
_FLAG = " (see --ctm-confidences)"


def writer(output: Output, _: WriteOptions) -> CtmWriter:
    return CtmWriter(output)


def recognise(head: Head) -> bool:
    """Most of the first lines must have a CTM's fields; the reader names any that has not."""
    wanted = 1
    while len(lines := head.lines(wanted)) >= wanted and lines[-1].startswith(b";;"):
        if not all(line.startswith(b";;") for line in lines):
            break
        wanted = len(lines) + 1
    rows = [line.split() for line in lines if not line.startswith(b";;")][:_SAMPLE]
    if not rows:
        return bool(lines)
    fitting = [row for row in rows if _fits(row)]
    if not _fits(rows[0]) or 2 * len(fitting) < len(rows):
        return False
    if any(b"." in row[2] + row[3] for row in fitting):
        return True
    # With whole seconds, the fields could be an FST's arcs, word ids, or a score and digits.
    worded = not all(is_real(row[4]) for row in fitting)
    repeated = len({(row[0], row[1]) for row in fitting}) < len(fitting) and not is_real(rows[0][0])
    channels = all(re.fullmatch(rb"[0-9A-Za-z]", row[1]) for row in fitting)
    return len(fitting) == len(rows) and channels and (worded or repeated)


def _fits(row: list[bytes]) -> bool:
    return (
        5 <= len(row) <= 8
        and not (row[1].startswith(b"-") or b"." in row[1])
        and is_real(row[2])
        and is_real(row[3])
        and (len(row) == 5 or is_real(row[5]) or row[5].decode("latin-1").upper() in _UNKNOWN)
    )


class _Line(NamedTuple):
    file: str
    channel: str
    start: float
    end: float
    word: str
    confidence: float | None
    number: int


def read(source: Source, options: ReadOptions, _: str | None) -> Iterator[ConfusionNetwork]:
    """The key is the file, or "file-channel" for a file that has several channels.

    Lines may come in any order, and what the columns hold is decided for the whole input. So they
    wait in a temporary file.
    """
    import pickle
    import tempfile

    places, labels, extremes = dict[str, list[int]](), set[str](), list[_Line]()
    with tempfile.SpooledTemporaryFile(1 << 22) as spool:
        for file, run in itertools.groupby(_lines(source), key=lambda line: line.file):
            lines = list(run)
            labels.update(line.word for line in lines)
            extremes = _extremes([*extremes, *lines])
            places.setdefault(file, []).append(spool.tell())
            spool.write(pickle.dumps(list(map(tuple, lines))))
        probability = _confidences(extremes, options.ctm_confidences, source.name)
        spelling = Spelling(source, options)
        spelling.decide(labels)
        for file, offsets in places.items():
            channels: dict[str, list[Entry]] = {}
            for offset in offsets:
                spool.seek(offset)
                for _, channel, start, end, word, given, _ in pickle.load(spool):
                    entry = Entry(word, 1.0 if given is None else probability(given), start, end)
                    channels.setdefault(channel, []).append(entry)
            for channel, entries in channels.items():
                key = file if len(channels) == 1 else f"{file}-{channel}"
                network = _network(key, entries, spelling, f"{source.name}: {key}")
                network.file, network.channel, network.one_best = file, channel, True
                yield network


def _network(key: str, entries: list[Entry], spelling: Spelling, place: str) -> ConfusionNetwork:
    ordered = [[entry] for entry in sorted(entries, key=lambda entry: entry.start or 0)]
    if not any(entry.end for entry in entries):  # So words without times are written.
        ordered = [[Entry(*entry[:2])] for entry in entries]
    found, symbols = assembly.numbered(ordered, spelling, place)
    found = [slot for slot in found if slot[0].word]
    return ConfusionNetwork.from_slots(key, found, best_path=[0] * len(found), symbols=symbols)


def _lines(source: Source) -> Iterator[_Line]:
    for number, line in text.lines(source):
        if line.startswith(";;"):
            continue
        row = text.fields(line)
        start, duration = map(text.real, row[2:4] if len(row) > 4 else ["", ""])
        if start is None or duration is None or duration < 0 or not math.isfinite(start + duration):
            raise ConfnetError(
                f"{source.name}, line {number}: a CTM has a file, a channel, a start, a duration"
                f" and a word on each line, not {text.excerpt(' '.join(row))}"
            )
        confidence = None
        if len(row) > 5 and row[5].upper() not in _UNKNOWN:
            confidence = text.real(row[5])
            if confidence is None or math.isnan(confidence):
                raise ConfnetError(
                    f"{source.name}, line {number}: a confidence must be from 0 to 1,"
                    f" not {text.excerpt(row[5])}"
                )
        end = max(start, round(start + duration, 6))
        yield _Line(row[0].removeprefix("\ufeff"), row[1], start, end, row[4], confidence, number)


def _extremes(lines: list[_Line]) -> list[_Line]:
    """The lines with the least and the greatest confidence other than -1, and one with -1."""
    scored = [line for line in lines if line.confidence not in (None, -1)]
    scored.sort(key=lambda line: line.confidence or 0)
    return [*scored[:1], *scored[-1:], *[line for line in lines if line.confidence == -1][:1]]


def _confidences(extremes: list[_Line], kind: str, name: str) -> Callable[[float], float]:
    """How a number in the sixth column becomes a probability. ROVER writes -1 for none."""
    values = [line.confidence or 0.0 for line in extremes]
    if kind == "auto":
        negative = any(value < 0 and value != -1 for value in values)
        kind = "logarithms" if negative and max(values) <= _LOG_EXCESS else "probabilities"
        if kind == "logarithms":
            _log.info(
                "%s: no confidence is above 0, so they are read as natural logarithms%s",
                name,
                _FLAG,
            )
        elif -1 in values:
            _log.info("%s: words with the confidence -1 are read as having none%s", name, _FLAG)
    if kind == "none":
        return lambda _: 1.0
    logarithms = kind == "logarithms"
    for line, value in zip(extremes, values, strict=True):
        if not (value <= _LOG_EXCESS if logarithms else value == -1 or 0 <= value <= 1 + _EXCESS):
            rule = "at most 0, as a logarithm" if logarithms else "from 0 to 1"
            raise ConfnetError(
                f"{name}, line {line.number}: a confidence must be {rule}, not '{value:g}'{_FLAG}"
            )
    if logarithms:
        return lambda value: math.exp(min(value, 0.0))
    return lambda value: 1.0 if value == -1 else min(value, 1.0)
