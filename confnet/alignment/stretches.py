"""Cut ordered links into stretches that can be clustered apart."""

from __future__ import annotations

import math

import numpy as np

from confnet.alignment.initial_classes import Links
from confnet.core.arrays import I32
from confnet.native import jit

# The most initial classes in one stretch. Clustering's tables are quadratic in this alone.
MAX_CLASSES = 2048
# Shorter stretches are joined to the next: setting up would cost more than clustering them.
_FEW_CLASSES = 24


@jit(forward_only=True)
def stretches(links: Links, states: int) -> I32:
    """Where to cut: stretch k is ``bounds[k]:bounds[k + 1]``.

    No class can span a state that every path crosses, so a cut there changes nothing.
    Where `MAX_CLASSES` go by without one, the cut is made at the clearest word boundary.
    """
    source, target, opens, size = links.source, links.target, links.opens, len(links.link)
    pending = np.zeros(states, np.int32)
    for i in range(size):
        pending[source[i]] += 1
    entered = np.zeros(states, np.bool_)
    bounds, count, frontier, classes = np.zeros(size + 2, np.int32), 1, 1, 0
    for i in range(size):
        if opens[i] and classes == MAX_CLASSES:
            bounds[count] = _clearest_cut(links, bounds[count - 1], i)
            classes = 0
            for j in range(bounds[count], i):
                classes += opens[j]
            count += 1
        classes += opens[i]
        pending[source[i]] -= 1
        frontier += (not entered[target[i]]) - (pending[source[i]] == 0)
        entered[target[i]] = True
        meet = frontier == 1 and pending[source[i]] == 0
        if meet and classes >= (_FEW_CLASSES if i + 1 < size else 1):
            bounds[count], count, classes = i + 1, count + 1, 0
    return bounds[:count]  # The end state is always a cut.


@jit(forward_only=True)
def _clearest_cut(links: Links, low: int, high: int) -> int:
    """The class in the later half of ``low:high`` before which a cut splits the least probability.

    A word is split by as much of its length as lies on the wrong side of the cut.
    """
    start, end, word, posterior = links.start, links.end, links.word, links.posterior
    best, least, stop = high, math.inf, min(2 * high - low, len(start))
    step, i = max((high - low) // 512, 1), high
    while i > (low + high) // 2:
        if links.opens[i]:
            time, damage = (start[i - 1] + end[i - 1] + start[i] + end[i]) / 4, 0.0
            for j in range(low, stop):
                if word[j] != 0 and start[j] < time < end[j]:
                    damage += (
                        posterior[j] * min(time - start[j], end[j] - time) / (end[j] - start[j])
                    )
            if damage < least:
                best, least = i, damage
            i -= step - 1
        i -= 1
    return best
