"""NIST's CTM: timed words.

::

    line := file channel start duration word [confidence]       times in seconds

A CTM is read as a network for each file and channel, with one word a slot. The deletion gets
what the word's confidence leaves, and the words are the network's best path.
"""

from __future__ import annotations

import collections
import logging
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from confnet.core.arrays import F64, I64
from confnet.core.entry import Entry
from confnet.core.errors import ConfnetError
from confnet.core.network import ConfusionNetwork
from confnet.core.symbols import Word, spell
from confnet.core.timing import without_overlap
from confnet.formats.head import Head, is_real
from confnet.formats.networks import assembly
from confnet.formats.reading import ReadOptions, Spelling, are_ids
from confnet.formats.writing import WriteOptions
from confnet.io import text
from confnet.io.output import Output, token
from confnet.io.source import Source

_log = logging.getLogger(__name__)


class CtmWriter:
    """Writes words in order, with no overlap or negative duration even after rounding.

    `digits` is the decimals of confidences and of times, which get at least two.
    """

    def __init__(self, output: Output, digits: int = 2) -> None:
        self._output, self._time_digits, self._warned = output, max(digits, 2), False
        self._form = f"%s 1 %.{self._time_digits}f %.{self._time_digits}f %s %.{digits}f\n"

    def write(self, key: str, words: Sequence[Word], start: F64, end: F64, confidence: F64) -> None:
        if len(words) and np.isnan(start).all() and not self._warned:
            self._warned = True
            _log.warning(
                "%s has no times, so %s gives its words (and any like them) times of 0.",
                key,
                self._output.name,
            )
        times, name = without_overlap(start, end).round(self._time_digits), token(key)
        columns = times[::2].tolist(), (times[1::2] - times[::2]).tolist(), confidence.tolist()
        self._output.write_text(
            "".join(
                self._form % (name, begin, duration, token(str(word)), score)
                for word, begin, duration, score in zip(words, *columns, strict=True)
            )
        )

    def write_entries(self, network: ConfusionNetwork, places: I64) -> None:
        """Write the entries at some places of a network, with posteriors as confidences."""
        words = spell(network.word[places], network.symbols)
        self.write(
            network.key,
            words,
            network.start[places],
            network.end[places],
            network.posterior[places],
        )

    def write_consensus(self, network: ConfusionNetwork) -> None:
        """A network that has no word beside its best path, as from a CTM, keeps all its words."""
        places, words = network.winners(), network.word != 0
        if network.best is not None and np.array_equal(network.best, words):
            places = np.flatnonzero(words)
        self.write_entries(network, places[network.word[places] != 0])


def writer(output: Output, _: WriteOptions) -> Callable[[ConfusionNetwork], None]:
    return CtmWriter(output).write_consensus


def recognise(head: Head) -> bool:
    row = head.first_row()
    if row and row[0].startswith(b";;"):
        return True
    timed = len(row) >= 5 and is_real(row[2]) and is_real(row[3]) and b"." in row[2] + row[3]
    return timed and not row[1].startswith(b"-") and b"." not in row[1]


def read(source: Source, options: ReadOptions, _: str | None) -> Iterator[ConfusionNetwork]:
    """The key is the file, or "file-channel" for a file that has several channels."""
    files: dict[str, dict[str, list[Entry]]] = collections.defaultdict(dict)
    for number, line in text.lines(source):
        if not line.startswith(";;"):
            row = text.fields(line)
            entry = _entry(row, f"{source.name}, line {number}")
            files[row[0].removeprefix("\ufeff")].setdefault(row[1], []).append(entry)
    labels = {str(e.word) for sides in files.values() for side in sides.values() for e in side}
    spelling = Spelling(options.symbols, worded=not are_ids([*labels], options.symbols))
    for file, channels in files.items():
        for channel, entries in channels.items():
            key = file if len(channels) == 1 else f"{file}-{channel}"
            ordered = [[entry] for entry in sorted(entries, key=lambda entry: entry.start or 0)]
            if not any(entry.end for entry in entries):  # So words without times are written.
                ordered = [[Entry(*entry[:2])] for entry in entries]
            found, symbols = assembly.numbered(ordered, spelling, f"{source.name}: {key}")
            found = [slot for slot in found if slot[0].word]
            yield ConfusionNetwork.from_slots(
                key, found, best_path=[0] * len(found), symbols=symbols
            )


def _entry(row: list[str], place: str) -> Entry:
    given = row[5] if len(row) > 5 and row[5].upper() not in ("NA", "<NA>") else "1"
    start, duration, confidence = map(
        text.real, [*row[2:4], given] if len(row) > 4 else ["", "", ""]
    )
    if start is None or duration is None or not (math.isfinite(start + duration) and duration >= 0):
        raise ConfnetError(
            f"{place}: a CTM has a file, a channel, a start, a duration and a word on each line,"
            f" not {text.excerpt(' '.join(row))}"
        )
    if confidence is None or not 0 <= confidence <= 1.05:  # Kaldi's can be a little over 1.
        raise ConfnetError(f"{place}: a confidence must be from 0 to 1, not {text.excerpt(given)}")
    return Entry(row[4], min(confidence, 1.0), start, max(start, round(start + duration, 6)))
