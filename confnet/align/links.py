"""Put the surviving links in time order, and cut them into stretches to cluster apart."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from confnet.align.graph import Graph
from confnet.arrays import F64, I32, I64, Bool
from confnet.native import jit, leaf
from confnet.native.sorting import sort_order, sort_range

# The most initial classes in one stretch. Clustering's tables are quadratic in this alone.
MAX_CLASSES = 2048
# Shorter stretches are joined to the next: setting up would cost more than clustering them.
_FEW_CLASSES = 24


class Links(NamedTuple):
    """Links in order of their middle time, which agrees with the lattice order.

    `word` is 0 for a link that fills no slot. `opens` is true for the first link of each
    initial class; the class's other links follow it. `link` is the place in the `Graph`.
    """

    link: I32
    source: I32
    target: I32
    word: I32
    start: I64
    end: I64
    posterior: F64
    opens: Bool


@leaf(forward_only=True)
def overlap(start: float, end: float, other_start: float, other_end: float) -> float:
    """The time that two spans share over the sum of their lengths: at most a half."""
    lengths = end - start + other_end - other_start
    if lengths <= 0:
        return 0.5 if start == other_start else 0.0
    return max(min(end, other_end) - max(start, other_start), 0) / lengths


@jit(forward_only=True)
def state_times(graph: Graph, length: I32) -> I64:
    """Each state's time: the longest path to it. Real frame counts agree on every path."""
    source, target = graph.source, graph.target
    time = np.zeros(len(graph.first) - 1, np.int64)
    for link in range(len(length)):
        time[target[link]] = max(time[target[link]], time[source[link]] + max(length[link], 0))
    return time


@jit(forward_only=True)
def order_links(
    graph: Graph, keep: Bool, word: I32, time: I64, posterior: F64, share: bool
) -> Links:
    """Sort the kept links, and form the initial classes: same word, start and end.

    Links without duration may follow each other on one path, so each gets its own
    class, as every link does unless `share` is set.
    """
    source, target = graph.source, graph.target
    kept, keys, size = np.empty(len(keep), np.int32), np.empty(len(keep), np.int64), 0
    for link in range(len(keep)):
        kept[size], keys[size] = link, time[source[link]] + time[target[link]]
        size += keep[link]
    order = sort_order(keys[:size])
    low = 0
    for high in range(1, size + 1):
        if high == size or keys[high] != keys[low]:
            for i in range(low, high):
                link = order[i] = kept[order[i]]
                span = time[target[link]] - time[source[link]]
                keys[i] = span << 32 | word[link] if span else 0
            if high - low > 1:
                sort_range(keys, order, low, high)
            low = high

    sources, targets, words = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )
    start, end = np.empty(size, np.int64), np.empty(size, np.int64)
    posteriors, opens = np.empty(size, np.float64), np.empty(size, np.bool_)
    for i in range(size):
        link = order[i]
        sources[i], targets[i], words[i] = source[link], target[link], word[link]
        start[i], end[i], posteriors[i] = time[source[link]], time[target[link]], posterior[link]
        same = (
            share and i > 0 and keys[i] != 0 and keys[i] == keys[i - 1] and start[i] == start[i - 1]
        )
        opens[i] = words[i] != 0 and not same
    return Links(order, sources, targets, words, start, end, posteriors, opens)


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
