"""NIST's CTM: timed words.

::

    line := file channel start duration word [confidence]       times in seconds
"""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from confnet.arrays import F64, I64
from confnet.formats.output import Output, token
from confnet.network import ConfusionNetwork
from confnet.symbols import Word, spell
from confnet.timing import without_overlap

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
