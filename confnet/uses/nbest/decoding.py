"""Decoding from N-best lists: the center hypothesis, and N-best consensus."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from confnet.alignment.aligner import Aligner
from confnet.alignment.api import aligner_for
from confnet.alignment.options import AlignOptions
from confnet.core.arrays import F64, I32, I64
from confnet.core.errors import ConfnetError
from confnet.core.lattice import Lattice
from confnet.core.network import ConfusionNetwork
from confnet.core.symbols import Word, spell
from confnet.matching.placement import Costs, expected_errors, word_ids
from confnet.matching.words import checked
from confnet.native import kernel, leaf
from confnet.uses.nbest.sequences import Sequences, best_sequences

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from confnet.alignment.options import AlignKeywords

# The paper found that longer lists gain nothing.
_DEFAULT_N = 300
_MAX_N = 1_000_000


class Hypothesis(NamedTuple):
    """An entry of an N-best list. Its `posterior` is its share of the list's probability."""

    words: list[Word]
    posterior: float


Listed = TypeVar("Listed", bound=tuple[Sequence[Word], float])


def nbest_paths(
    lattice: Lattice,
    n: int | None = None,
    options: AlignOptions | None = None,
    **changes: Unpack[AlignKeywords],
) -> list[Hypothesis]:
    """The `n` best distinct word sequences of a lattice, without non-words.

    They are ranked by their cheapest paths, and each one's posterior sums over all its paths.
    By default there are 300, or all of a lattice that is itself a list. Keywords are the
    fields of `AlignOptions`. Raises `LatticeError` if the lattice is unusable.

    >>> lattice = Lattice.from_arrays(
    ...     "utt", source=[0, 0, 1], target=[1, 1, 2], words=["by", "i", "doing"],
    ...     graph_cost=[0.0, 1.0, 0.0])
    >>> [(words, round(posterior, 2)) for words, posterior in nbest_paths(lattice)]
    [(['by', 'doing'], 0.73), (['i', 'doing'], 0.27)]
    """
    found = sequences_of(aligner_for(options, changes), lattice, n)
    words, bounds = spell(found.word, lattice.symbols), itertools.pairwise(found.first.tolist())
    return [
        Hypothesis(words[low:high], posterior)
        for (low, high), posterior in zip(bounds, posteriors_of(found).tolist(), strict=True)
    ]


def center_hypothesis(hypotheses: Sequence[Listed]) -> Listed:
    """The (words, posterior) pair with the fewest expected word errors against the whole list.

    Posteriors need not sum to 1. Of equals, the first wins.

    >>> center_hypothesis([(["i", "do"], 0.4), (["by", "doing"], 0.3), (["by", "do"], 0.3)])
    (['by', 'do'], 0.3)
    """
    first = _offsets(hypotheses)
    posterior = np.array([posterior for _, posterior in hypotheses], np.float64)
    if not ((posterior >= 0) & (posterior < math.inf)).all():
        raise ConfnetError("a hypothesis's posterior must be a probability, not a log or a cost")
    numbers: dict[Hashable, int] = collections.defaultdict(itertools.count().__next__)
    words = itertools.chain.from_iterable(words for words, _ in hypotheses)
    ids = np.fromiter(map(numbers.__getitem__, words), np.int32)
    return hypotheses[center_index(first, ids, posterior)]


def nbest_consensus(hypotheses: Sequence[Listed], network: ConfusionNetwork) -> Listed:
    """The (words, posterior) pair whose words have the fewest expected errors in `network`.

    >>> network = ConfusionNetwork.from_slots("utt", [[("by", 0.6), ("i", 0.4)], [("do", 1.0)]])
    >>> nbest_consensus([(["i", "do"], 0.7), (["by", "do"], 0.3)], network)
    (['by', 'do'], 0.3)
    """
    first = _offsets(hypotheses)
    words = [word for words, _ in hypotheses for word in words]
    distinct = list(set(words))
    numbers = dict(zip(distinct, word_ids(network, distinct).tolist(), strict=True))
    ids = np.fromiter(map(numbers.__getitem__, words), np.int32)
    return hypotheses[consensus_index(first, ids, network)]


def _offsets(hypotheses: Sequence[Listed]) -> I64:
    if not hypotheses:
        raise ConfnetError("the N-best list is empty")
    return np.cumsum([0, *(len(checked(words)) for words, _ in hypotheses)])


def sequences_of(aligner: Aligner, lattice: Lattice, n: int | None) -> Sequences:
    """`nbest_paths`, as arrays."""
    if n is None:
        leaving = np.unique(lattice.source, return_counts=True)[1]
        listed = np.count_nonzero(leaving > 1) == 1
        n = max(_DEFAULT_N, int(leaving.max()) if listed else 0)
    elif not 1 <= n <= _MAX_N:
        raise ConfnetError(f"n must be from 1 to {_MAX_N:,}, not {n}")
    status, found = best_sequences(*aligner.inputs([lattice]), n)
    aligner.check(lattice, status)
    return found


def posteriors_of(found: Sequences) -> F64:
    mass: F64 = np.exp(found.total.min() - found.total)
    return mass / float(mass.sum())


def consensus_index(first: I64, words: I32, network: ConfusionNetwork) -> int:
    costs = Costs(network.first, network.word, 1 - network.posterior, 1.0)
    return int(expected_errors(costs, first, words).round(9).argmin())


@kernel
def center_index(first: I64, words: I32, posterior: F64) -> int:
    """The paper's appendix A: a hypothesis is given up once its errors reach the best so far."""
    best, least, longest = 0, math.inf, 0
    for i in range(len(posterior)):
        longest = max(longest, first[i + 1] - first[i])
    reach = np.empty(2 * longest + 5, np.int64)
    for i in range(len(posterior)):
        errors, own = 0.0, words[first[i] : first[i + 1]]
        for k in range(len(posterior)):
            errors += posterior[k] * _edit_distance(own, words[first[k] : first[k + 1]], reach)
            if errors >= least:
                break
        else:
            best, least = i, errors * (1 - 1e-12)  # Rounding must not break a tie.
    return best


@leaf
def _edit_distance(a: I32, b: I32, reach: I64) -> int:
    """By diagonals (Ukkonen), which takes time in proportion to the distance.

    ``reach[middle + d]`` is the most words of `a` that can be matched to d more of `b`.
    """
    middle, edits = len(reach) // 2, 0
    reach[middle] = -1
    while True:
        for side in (middle - edits - 1, middle + edits + 1):
            reach[side] = -len(reach)
        low, high = max(-edits, -len(a)), min(edits, len(b))
        left = -len(reach)
        for d in range(low, high + 1):
            i = min(max(left, reach[middle + d] + 1, reach[middle + d + 1] + 1), len(a), len(b) - d)
            while i < len(a) and i + d < len(b) and a[i] == b[i + d]:
                i += 1
            if i == len(a) and i + d == len(b):
                return edits
            left, reach[middle + d] = reach[middle + d], i
        edits += 1
