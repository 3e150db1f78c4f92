"""Turn a plain Kaldi lattice, which has one frame an arc, into a compact one."""

from __future__ import annotations

import dataclasses

import numpy as np

from confnet.arrays import F64, I32
from confnet.lattice import Lattice
from confnet.native import kernel


def compacted(lattice: Lattice) -> Lattice:
    """Join each arc with the unbranched run of wordless arcs after it, as Kaldi does."""
    ids = lattice.transition_ids
    none = np.zeros(0, np.int32)
    states, start, arrays, new_ids = _join(
        *lattice.arrays(), none if ids is None else ids, lattice.start, lattice.num_states
    )
    source, target, word, frames, graph, acoustic = arrays
    return dataclasses.replace(
        lattice, source=source, target=target, word=word, frames=frames, graph_cost=graph,
        acoustic_cost=acoustic, start=start, num_states=states,
        transition_ids=None if ids is None else new_ids,
    )  # fmt: skip


@kernel
def _join(
    source: I32, target: I32, word: I32, frames: I32, graph: F64, acoustic: F64,
    ids: I32, start: int, states: int,
) -> tuple[int, int, tuple[I32, I32, I32, I32, F64, F64], I32]:  # fmt: skip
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
    tails, heads = np.empty(size, np.int32), np.empty(size, np.int32)
    words, spans, new_ids = (
        np.empty(size, np.int32),
        np.zeros(size, np.int32),
        np.empty(len(ids), np.int32),
    )
    graphs, acoustics = np.zeros(size, np.float64), np.zeros(size, np.float64)
    n, used = 0, 0
    for first in range(size):
        if number[source[first]] < 0:
            continue
        a, tails[n], words[n] = first, number[source[first]], word[first]
        while a >= 0:
            spans[n] += frames[a]
            graphs[n] += graph[a]
            acoustics[n] += acoustic[a]
            for i in range(frames[a] if len(ids) else 0):
                new_ids[used], used = ids[first_id[a] + i], used + 1
            heads[n] = number[target[a]]
            a = onward[target[a]] if heads[n] == -2 else -1
        n += 1
    arrays = tails[:n], heads[:n], words[:n], spans[:n], graphs[:n], acoustics[:n]
    return kept, number[start], arrays, new_ids[:used]
