"""Choose the systems' weights on references."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from confnet.core.arrays import I64, Bool
from confnet.core.errors import ConfnetError
from confnet.core.symbols import Word
from confnet.evaluate.folds import speaker_folds
from confnet.matching.relabel import classes
from confnet.matching.rule import DEFAULT
from confnet.uses.combine.ballot import Ballot

Weights = tuple[float, ...]

# A system's share is tried in this many steps. Error counts are noisy, so each is averaged with
# its neighbours'.
_STEPS, _SMOOTHING, _ROUNDS = 20, np.array([1, 2, 3, 2, 1]), 3


class Scoreboard:
    """The word errors, under any weights, of the ballots that have a reference."""

    def __init__(
        self,
        ballots: Sequence[Ballot],
        references: Mapping[str, Sequence[Word]],
        deletion_weight: float = 1.0,
    ) -> None:
        known = [ballot for ballot in ballots if ballot.key in references]
        if not known:
            raise ConfnetError("none of the networks has a reference; do their keys differ?")
        self.keys, self.systems = [ballot.key for ballot in known], len(known[0].present)
        equal = np.ones(self.systems)
        self._references = [
            classes(ballot.tally(equal), DEFAULT, references[ballot.key])[1].clip(0).tolist()
            for ballot in known
        ]
        self.words = sum(map(len, self._references))
        sizes = [len(ballot.word) for ballot in known]
        self._word = np.concatenate([ballot.word for ballot in known])
        self._votes = np.vstack([ballot.votes for ballot in known])
        self._votes[self._word == 0] *= deletion_weight
        self._present = np.array([ballot.present for ballot in known]).repeat(sizes, axis=0)
        self._first = np.flatnonzero(np.concatenate([np.diff(b.slot, prepend=-1) for b in known]))
        self._bounds = np.cumsum([0, *sizes])
        self._tried: dict[Weights, I64] = {}

    def errors(self, weights: Weights) -> I64:
        """Each utterance's word errors."""
        if weights not in self._tried:
            weighted = self._present @ np.array(weights) > 0
            score = np.where(weighted, self._votes @ np.array(weights), self._votes.sum(axis=1))
            tops = np.maximum.reduceat(score, self._first) if len(score) else score
            places = np.flatnonzero(
                score + 1e-12 >= tops.repeat(np.diff([*self._first, len(score)]))
            )
            places = places[np.searchsorted(places, self._first)]
            places = places[self._word[places] != 0]
            words = self._word[places].tolist()
            bounds = itertools.pairwise(np.searchsorted(places, self._bounds).tolist())
            self._tried[weights] = np.array([
                Levenshtein.distance(reference, words[low:high], score_hint=64)
                for reference, (low, high) in zip(self._references, bounds, strict=True)
            ])  # fmt: skip
        return self._tried[weights]

    def alone(self) -> list[Weights]:
        """The weights that leave each system to itself."""
        return [tuple(row) for row in np.eye(self.systems).tolist()]

    def tune(self, among: Bool | slice = slice(None)) -> Weights:
        """Vary each system's share in turn. No system alone does better than the result."""

        def total(weights: Weights) -> int:
            return int(self.errors(weights)[among].sum())

        best = (1 / self.systems,) * self.systems
        seen = [best, *self.alone()]
        for step in range(self.systems - 1 if self.systems <= 2 else _ROUNDS * self.systems):
            line = _line(best, step % self.systems)
            counts = np.pad([total(weights) for weights in line], len(_SMOOTHING) // 2, "edge")
            # Of equals, the one nearest to an even share.
            lean = np.abs(np.linspace(0, 1, len(line)) - 1 / self.systems) / 2
            best = line[np.argmin(np.convolve(counts, _SMOOTHING, "valid") + lean)]
            seen += line
        return best if total(best) <= min(map(total, self.alone())) else min(seen, key=total)

    def held_out_errors(self, speakers: Mapping[str, str] | None, folds: int) -> int | None:
        """The errors when each speaker gets weights tuned on others. None for one utterance."""
        fold = np.array(speaker_folds(self.keys, speakers, folds))
        if not fold.any():
            return None
        parts = (fold == number for number in range(fold.max() + 1))
        return sum(int(self.errors(self.tune(~held))[held].sum()) for held in parts)


def _line(weights: Weights, system: int) -> list[Weights]:
    """Weights in which one system's share rises from 0 to 1, and the others keep their ratios."""
    own = np.arange(len(weights)) == system
    others = np.array(weights) * ~own if weights[system] < 1 else 1.0 * ~own
    share = np.linspace(0, 1, _STEPS + 1)[:, None]
    rows = (share * own + (1 - share) * others / others.sum()).round(4)
    return [tuple(row) for row in rows.tolist()]
