"""The edit distance from a reference to a lattice's nearest path."""

from __future__ import annotations

import numpy as np

from confnet.alignment.words import Words, row_of
from confnet.core.arrays import I32
from confnet.graph.arcs import Batch
from confnet.graph.topology import OK, Graph, sort_graph
from confnet.native import jit, kernel


@kernel
def least_errors(batch: Batch, words: Words, reference: I32) -> tuple[int, int]:
    """The status, and the edit distance from `reference` to the nearest path of a batch of one."""
    arcs = batch.arcs
    cost = np.empty(len(arcs.word), np.float64)
    for a in range(len(cost)):
        cost[a] = arcs.graph_cost[a] + arcs.acoustic_cost[a]
    status, graph = sort_graph(arcs, cost, batch.start[0], batch.states[0])
    if status != OK:
        return status, 0
    row, rows = _share_rows(graph)
    # errors[row[s], j]: the least errors of a path to s against the first j words.
    errors, size = np.empty((rows, len(reference) + 1), np.int32), len(reference)
    begun = np.zeros(len(row), np.bool_)
    for j in range(size + 1):
        errors[row[0], j] = j
    for state in range(len(row)):
        here = errors[row[state]]
        for j in range(size):
            here[j + 1] = min(here[j + 1], here[j] + 1)
        for link in range(graph.first[state], graph.first[state + 1]):
            word, target = arcs.word[graph.arc[link]], graph.target[link]
            there, spoken = errors[row[target]], not words.silent[row_of(words.ids, word)]
            for j in range(size + 1):
                best = here[j] + spoken
                if spoken and j > 0:
                    best = min(best, here[j - 1] + (word != reference[j - 1]))
                there[j] = min(there[j], best) if begun[target] else best
            begun[target] = True
    return status, int(errors[row[-1], size])


@jit
def _share_rows(graph: Graph) -> tuple[I32, int]:
    """A row of the table for each state. A finished state's row is reused, to keep it small."""
    states = len(graph.first) - 1
    row, free, spare, rows = np.full(states, -1, np.int32), np.empty(states, np.int32), 0, 1
    row[0] = 0
    for state in range(states):
        for target in graph.target[graph.first[state] : graph.first[state + 1]]:
            if row[target] < 0 and spare:
                row[target], spare = free[spare - 1], spare - 1
            elif row[target] < 0:
                row[target], rows = rows, rows + 1
        free[spare], spare = row[state], spare + 1
    return row, rows
