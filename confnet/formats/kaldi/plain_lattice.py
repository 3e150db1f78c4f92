"""Turn a plain Kaldi lattice, which has one frame an arc, into a compact one."""

from __future__ import annotations

import dataclasses

import numpy as np

from confnet.core.arcs import Arcs
from confnet.core.arrays import I32
from confnet.core.lattice import Lattice
from confnet.graph.arcs import arcs_between, empty_arcs
from confnet.native import kernel


def compacted(lattice: Lattice) -> Lattice:
    """Join each arc with the unbranched run of wordless arcs after it, as Kaldi does."""
    ids = lattice.transition_ids
    none = np.zeros(0, np.int32)
    states, start, arcs, new_ids = _join(
        lattice.arrays(), none if ids is None else ids, lattice.start, lattice.num_states
    )
    return dataclasses.replace(
        lattice, **arcs._asdict(), start=start, num_states=states,
        transition_ids=None if ids is None else new_ids,
    )  # fmt: skip


@kernel
def _join(arcs: Arcs, ids: I32, start: int, states: int) -> tuple[int, int, Arcs, I32]:
    source, target, word, frames, graph, acoustic = arcs
    size = len(source)
    entering, leaving = np.zeros(states + 1, np.int32), np.zeros(states + 1, np.int32)
    onward, first_id = np.zeros(states + 1, np.int32), np.zeros(size + 1, np.int64)
    for a in range(size):
        entering[target[a]] += 1
        leaving[source[a]] += 1
        onward[source[a]], first_id[a + 1] = a, first_id[a] + frames[a]
    # A state inside a run is dropped, and gets the number -2. The last cell serves the target -1.
    number, kept = np.full(states + 1, -1, np.int32), 0
    for s in range(states):
        through = entering[s] == 1 and leaving[s] == 1 and s != start
        if through and word[onward[s]] == 0 and target[onward[s]] >= 0:
            number[s] = -2
        else:
            number[s], kept = kept, kept + 1
    joined, new_ids = empty_arcs(size), np.empty(len(ids), np.int32)
    tails, heads, words, spans, graphs, acoustics = joined
    n, used = 0, 0
    for first in range(size):
        if number[source[first]] < 0:
            continue
        a, tails[n], words[n] = first, number[source[first]], word[first]
        spans[n], graphs[n], acoustics[n] = 0, 0.0, 0.0
        while a >= 0:
            spans[n] += frames[a]
            graphs[n] += graph[a]
            acoustics[n] += acoustic[a]
            for i in range(frames[a] if len(ids) else 0):
                new_ids[used], used = ids[first_id[a] + i], used + 1
            heads[n] = number[target[a]]
            a = onward[target[a]] if heads[n] == -2 else -1
        n += 1
    return kept, number[start], arcs_between(joined, 0, n), new_ids[:used]
