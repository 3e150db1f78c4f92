"""The initial classes: links of one word, start and end (the paper's "Lattice alignment")."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.alignment.labels import Labels
from confnet.alignment.pruning import Survivors
from confnet.alignment.settings import TIMES_IGNORED, Settings
from confnet.core.arrays import F64, I32, I64, Bool
from confnet.graph.topology import Graph
from confnet.native import jit, leaf
from confnet.native.sorting import sort_order, sort_range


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
    # Numba's min and max would each test for NaN as well.
    last = end if end < other_end else other_end
    first = start if start > other_start else other_start
    return (last - first if last > first else 0.0) / lengths


@jit(forward_only=True)
def order_links(graph: Graph, survivors: Survivors, labels: Labels, settings: Settings) -> Links:
    """Sort the kept links, and form the initial classes: same word, start and end.

    Links without duration may follow each other on one path, so each gets its own
    class, as every link does if times are ignored.
    """
    source, target, word, time = graph.source, graph.target, labels.word, labels.guide
    keep, posterior, share = survivors.keep, survivors.posterior, settings.times != TIMES_IGNORED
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
        j = max(i - 1, 0)
        same = (j < i) & (keys[i] != 0) & (keys[i] == keys[j]) & (start[i] == start[j])
        opens[i] = (words[i] != 0) & (not (share & same))
    return Links(order, sources, targets, words, start, end, posteriors, opens)


class Classes(NamedTuple):
    """The initial classes of a stretch. `peak` is the best link's posterior, `mass` their sum."""

    word: I32
    start: F64
    end: F64
    peak: F64
    mass: F64


@leaf(forward_only=True)
def number_classes(links: Links, low: int, member: I32) -> int:
    opens, word, count = links.opens, links.word, 0
    for i in range(len(member)):
        count += opens[low + i]
        member[i] = count - 1 if word[low + i] != 0 else -1
    return count


@jit(forward_only=True)
def initial_classes(links: Links, low: int, member: I32, count: int) -> Classes:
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
