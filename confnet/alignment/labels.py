"""Each link's word, and the times that clustering goes by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.alignment.settings import TIMES_FROM_LATTICE, Settings
from confnet.alignment.words import Words, row_of
from confnet.core.arcs import Arcs
from confnet.core.arrays import I32, I64
from confnet.graph.topology import Graph, state_times
from confnet.native import jit


class Labels(NamedTuple):
    """Each link's `word`, 0 for a non-word. Each state's `time`, and its `guide` for clustering.

    The guide is the time itself, or an estimate. So is the time, if the lattice is not `timed`.
    """

    word: I32
    time: I64
    guide: I64
    timed: bool


@jit(forward_only=True)
def label_links(arcs: Arcs, graph: Graph, words: Words, settings: Settings) -> Labels:
    arc, size, timed = graph.arc, len(graph.arc), False
    word, frames = np.empty(size, np.int32), np.empty(size, np.int32)
    length = np.empty(size, np.int32)
    ids, silent, lengths = words.ids, words.silent, words.length
    labels, counts = arcs.word, arcs.frames
    for link in range(size):
        row = row_of(ids, labels[arc[link]])
        word[link] = 0 if silent[row] else labels[arc[link]]
        frames[link], length[link] = counts[arc[link]], lengths[row]
        timed |= frames[link] > 0
    time = state_times(graph, frames if timed else length)
    if timed and settings.times != TIMES_FROM_LATTICE:
        return Labels(word, time, state_times(graph, length), timed)
    return Labels(word, time, time, timed)
