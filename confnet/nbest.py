"""N-best lists as lattices: one path for each hypothesis."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from confnet.align import align
from confnet.arrays import I64
from confnet.errors import ConfnetError, LatticeError
from confnet.lattice import FINAL, Lattice
from confnet.symbols import SymbolTable, Word, spell

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from confnet.align.options import AlignKeywords, AlignOptions
    from confnet.network import ConfusionNetwork

# Probabilities that were printed with few digits may sum to this much.
_ROUNDED_ONE = 1.05


def align_nbest(
    hypotheses: Iterable[tuple[str | Sequence[Word], float]],
    options: AlignOptions | None = None,
    *,
    key: str = "nbest",
    symbols: SymbolTable | None = None,
    **changes: Unpack[AlignKeywords],
) -> ConfusionNetwork:
    """Build a confusion network from (text or words, score) pairs. Keywords are as for `align`.

    A score is a natural logarithm, higher for better, and need not be normalised. Scores that
    are not negative and sum to about 1 or less are taken as probabilities.

    >>> beams = [("the cat sat", -1.0), ("a cat sang", -1.2), ("a cap sat", -1.3)]
    >>> [entry.word for entry in align_nbest(beams).consensus()]
    ['a', 'cat', 'sat']
    """
    try:
        pairs = [(w.split() if isinstance(w, str) else list(w), float(s)) for w, s in hypotheses]
    except (TypeError, ValueError):
        raise ConfnetError(
            "an N-best list must be pairs of a text, or words, and a score"
        ) from None
    if not pairs:
        raise LatticeError(key, "it is empty")
    costs = costs_of([score for _, score in pairs])
    lattice = from_paths(key, [words for words, _ in pairs], costs, symbols=symbols)
    return align(lattice, options, **changes)


def costs_of(scores: Sequence[float]) -> list[float]:
    """One list's scores, which are logarithms or else probabilities, as costs."""
    if min(scores) >= 0 and 0 < sum(scores) <= _ROUNDED_ONE:
        return [-math.log(score) if score else math.inf for score in scores]
    return [-score for score in scores]


def from_paths(
    key: str,
    paths: Sequence[Sequence[Word | None]],
    graph_cost: Sequence[float],
    acoustic_cost: Sequence[float] | None = None,
    ends: Sequence[Sequence[float]] | None = None,
    symbols: SymbolTable | None = None,
) -> Lattice:
    """A lattice with one path, and its costs, for each list of words.

    `ends` has the time at which each word ends; the paths start at time 0.
    """
    # Each path opens with an arc that has its costs and no word, and arc a leads to state a + 1.
    words = [word for path in paths for word in (None, *path)]
    bounds = np.cumsum([0, *(len(path) + 1 for path in paths)])
    source, costs = np.arange(len(words)), np.zeros((2, len(words)))
    source[bounds[:-1]], costs[0, bounds[:-1]] = 0, graph_cost
    costs[1, bounds[:-1]] = 0.0 if acoustic_cost is None else acoustic_cost
    return Lattice.from_arrays(
        key, source, np.arange(len(words)) + 1, words, graph_cost=costs[0], acoustic_cost=costs[1],
        finals=bounds[1:].tolist(), symbols=symbols,
        times=None if ends is None else [0.0, *(time for path in ends for time in (0.0, *path))],
    )  # fmt: skip


def is_linear(lattice: Lattice) -> bool:
    """Whether no state of a usable lattice has a choice."""
    size = len(lattice.source)
    return not lattice.defect and 0 < size == lattice.num_states == len(np.unique(lattice.source))


def union(key: str, lattices: Sequence[Lattice]) -> Lattice:
    """One lattice with the paths of several, which a new start state leads to."""
    first, count = lattices[0], len(lattices)
    if any(lattice.symbols is not first.symbols for lattice in lattices):
        lattices = _with_one_table(lattices)
    offsets: I64 = np.cumsum([1, *(lattice.num_states for lattice in lattices)])
    shift = offsets[:-1].repeat([len(lattice.source) for lattice in lattices])
    source, target, word, frames, graph, acoustic = (
        np.concatenate([*column, np.zeros(count, column[0].dtype)])
        for column in zip(*(lattice.arrays() for lattice in lattices), strict=True)
    )
    source[:-count] += shift
    target[:-count] += np.where(target[:-count] == FINAL, 0, shift)
    target[-count:] = offsets[:-1] + [lattice.start for lattice in lattices]
    ids = [lattice.transition_ids for lattice in lattices if lattice.transition_ids is not None]
    return dataclasses.replace(
        lattices[0], key=key, source=source, target=target, word=word, frames=frames,
        graph_cost=graph, acoustic_cost=acoustic, start=0, num_states=int(offsets[-1]),
        transition_ids=np.concatenate(ids) if len(ids) == count else None,
    )  # fmt: skip


def _with_one_table(lattices: Sequence[Lattice]) -> list[Lattice]:
    spelled = [
        [
            str(word) if i else "<eps>"
            for i, word in zip(lat.word, spell(lat.word, lat.symbols), strict=True)
        ]
        for lat in lattices
    ]
    table = SymbolTable.from_words(
        (word for words in spelled for word in words), "the lists' words"
    )
    return [
        dataclasses.replace(
            lat, word=np.array([*map(table.get_id, words)], np.int32), symbols=table
        )
        for lat, words in zip(lattices, spelled, strict=True)
    ]
