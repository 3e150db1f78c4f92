"""The errors of every setting of a sweep."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from confnet.evaluate.errors import ErrorCounts, count_errors
from confnet.evaluate.significance import SignTest, sign_test
from confnet.sweep.grid import Setting
from confnet.sweep.transcripts import Transcripts, words_of

_fields = operator.attrgetter(*vars(ErrorCounts()))


class Result(NamedTuple):
    setting: Setting
    counts: ErrorCounts
    transcripts: Transcripts


class Scores:
    """Counts for all the settings, and the transcripts of the winners. The first wins a tie.

    `winners` has the best consensus for each LM weight and penalty.
    """

    def __init__(
        self,
        references: Mapping[str, Sequence[str]],
        decoded: Iterable[tuple[Setting, Transcripts]],
    ) -> None:
        self.references = references
        self.counts: dict[Setting, ErrorCounts] = {}
        self._known: dict[tuple[str, str | None], tuple[int, ...]] = {}
        winners: dict[object, Result] = {}
        for setting, transcripts in decoded:
            self.counts[setting] = counts = self._count(transcripts)
            contest = None if setting.is_best_path else (setting.lmwt, setting.penalty)
            if contest not in winners or counts.errors < winners[contest].counts.errors:
                winners[contest] = Result(setting, counts, transcripts)
        self.best_path = winners.pop(None)
        self.winners = list(winners.values())
        self.consensus = min(self.winners, key=lambda result: result.counts.errors)

    def _count(self, transcripts: Transcripts) -> ErrorCounts:
        rows = []
        for key, words in self.references.items():
            text = transcripts.get(key)
            if (row := self._known.get((key, text))) is None:
                counts = count_errors(words, None if text is None else words_of(text))
                row = self._known[key, text] = _fields(counts)
            rows.append(row)
        return ErrorCounts(*map(sum, zip(*rows, strict=True)))

    def missing(self) -> list[str]:
        """The references that the best consensus has no transcript for."""
        return [key for key in self.references if key not in self.consensus.transcripts]

    def sign_test(self) -> SignTest:
        """The best consensus (a) against the best path at its own best setting (b)."""
        a, b = (
            {key: words_of(text) for key, text in result.transcripts.items()}
            for result in (self.consensus, self.best_path)
        )
        return sign_test(self.references, a, b)
