"""From ordered links to slots (the paper's section "Lattice alignment")."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.align.inter_word import cluster_rivals
from confnet.align.intra_word import Classes, cluster_same_words
from confnet.align.links import Links, stretches
from confnet.align.order import find, initial_order, rank
from confnet.align.words import Words
from confnet.arrays import I32
from confnet.limits import MAX_PAIRS
from confnet.native import jit


class Measures(NamedTuple):
    """Which terms the two similarity measures have."""

    intra_overlap: bool
    inter_overlap: float
    posteriors: bool


@jit(forward_only=True)
def assign_slots(links: Links, states: int, words: Words, measures: Measures) -> tuple[I32, int]:
    """Each link's slot (-1 for a non-word), and the number of slots: -1 if it is too much work."""
    slot, local = np.full(len(links.link), -1, np.int32), np.full(states, -1, np.int32)
    bounds, slots, pairs = stretches(links, states), 0, 0
    for k in range(len(bounds) - 1):
        low, high = bounds[k], bounds[k + 1]
        member = slot[low:high]
        count = _number_classes(links, low, member)
        position, added = np.zeros(count, np.int32), 1
        if count > 1:
            classes = _initial_classes(links, low, member, count)
            order = initial_order(links, low, high, member, count, local)
            pairs += cluster_same_words(classes, order, measures.intra_overlap, measures.posteriors)
            pairs += cluster_rivals(
                classes, order, words, measures.inter_overlap, measures.posteriors
            )
            if pairs > MAX_PAIRS:
                return slot, -1
            for c in range(count):
                root = find(order, c)
                position[c] = rank(order, c) if root == c else position[root]
                added = max(added, position[c] + 1)
        for i in range(len(member)):
            if member[i] >= 0:
                member[i] = slots + position[member[i]]
        slots += added
    return slot, slots


@jit(forward_only=True)
def _number_classes(links: Links, low: int, member: I32) -> int:
    opens, word, count = links.opens, links.word, 0
    for i in range(len(member)):
        count += opens[low + i]
        member[i] = count - 1 if word[low + i] != 0 else -1
    return count


@jit(forward_only=True)
def _initial_classes(links: Links, low: int, member: I32, count: int) -> Classes:
    word, start, end = (
        np.empty(count, np.int32),
        np.empty(count, np.float64),
        np.empty(count, np.float64),
    )
    peak, mass = np.zeros(count, np.float64), np.zeros(count, np.float64)
    words, starts, ends, posterior = links.word, links.start, links.end, links.posterior
    for i in range(low, low + len(member)):
        c = member[i - low]
        if c >= 0:
            word[c], start[c], end[c] = words[i], starts[i], ends[i]
            peak[c] = max(peak[c], posterior[i])
            mass[c] += posterior[i]
    return Classes(word, start, end, peak, mass)
