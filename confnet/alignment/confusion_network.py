"""Sum aligned links into the entries of each slot (the paper's section "Confusion networks")."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.alignment.initial_classes import Links, overlap
from confnet.alignment.labels import Labels
from confnet.alignment.pruning import Survivors
from confnet.core.arrays import F64, I32, I64, Bool
from confnet.graph.topology import Graph
from confnet.native import jit, leaf
from confnet.native.sorting import find_cell, hash_table

# Pruned links below the first are not worth finding a slot for, unless they sum to the second.
_FAINT, _MANY_FAINT = 1e-5, 0.01
# How many slots to either side of a pruned link's time are tried.
_REACH = 4


class Tally(NamedTuple):
    """Running sums for each slot and word. `table` and `cell_entry` find the entry.

    `start` and `end` are sums weighted by posterior. `size[0]` entries are in use.
    """

    table: I64
    cell_entry: I32
    slot: I32
    word: I32
    mass: F64
    start: F64
    end: F64
    best: Bool
    size: I64


@jit(forward_only=True)
def tally_links(links: Links, slot: I32, best: Bool, time: I64) -> Tally:
    """Sum the aligned links, leaving room for an entry for each of the pruned ones."""
    room = len(best)
    table = hash_table(room)
    tally = Tally(
        table,
        np.empty(len(table), np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.float64),
        np.empty(room, np.float64),
        np.empty(room, np.float64),
        np.zeros(room, np.bool_),
        np.zeros(1, np.int64),
    )
    _add_links(tally, links, slot, best, time)
    return tally


@leaf(forward_only=True)
def _add_links(tally: Tally, links: Links, slot: I32, best: Bool, time: I64) -> None:
    for i in range(len(slot)):
        if slot[i] >= 0:
            # A posterior can underflow to zero; the entry's times must still be defined.
            mass = max(links.posterior[i], 1e-300)
            start, end = time[links.source[i]], time[links.target[i]]
            entry = _add(tally, slot[i], links.word[i], mass, start, end)
            tally.best[entry] |= best[links.link[i]]


@leaf(forward_only=True)
def _add(tally: Tally, slot: int, word: int, mass: float, start: int, end: int) -> int:
    key = slot << 32 | word
    cell = find_cell(tally.table, key)
    if tally.table[cell] < 0:
        entry = tally.size[0]
        tally.table[cell], tally.cell_entry[cell], tally.size[0] = key, entry, entry + 1
        tally.slot[entry], tally.word[entry] = slot, word
        tally.mass[entry] = tally.start[entry] = tally.end[entry] = 0.0
    entry = tally.cell_entry[cell]
    tally.mass[entry] += mass
    tally.start[entry] += mass * start
    tally.end[entry] += mass * end
    return int(entry)


@jit(forward_only=True)
def restore_pruned(
    tally: Tally, slots: int, graph: Graph, survivors: Survivors, labels: Labels
) -> None:
    """Give each pruned link's posterior to the slot that it overlaps, preferably its word's.

    Pruned links do not shape the alignment, but they are evidence about its words:
    without them, rivals that only just survive look weaker and leaders look certain.
    """
    mass, start, end = (
        np.zeros(slots, np.float64),
        np.zeros(slots, np.float64),
        np.zeros(slots, np.float64),
    )
    _slot_sums(tally, mass, start, end)
    middle = np.empty(slots, np.float64)
    for s in range(slots):
        start[s], end[s] = start[s] / mass[s], end[s] / mass[s]
        middle[s] = max((start[s] + end[s]) / 2, middle[s - 1] if s else 0.0)
    _place_links(tally, (mass, start, end, middle), graph, survivors, labels)


@leaf(forward_only=True)
def _slot_sums(tally: Tally, mass: F64, start: F64, end: F64) -> None:
    for entry in range(tally.size[0]):
        mass[tally.slot[entry]] += tally.mass[entry]
        start[tally.slot[entry]] += tally.start[entry]
        end[tally.slot[entry]] += tally.end[entry]


@leaf(forward_only=True)
def _place_links(
    tally: Tally,
    spans: tuple[F64, F64, F64, F64],
    graph: Graph,
    survivors: Survivors,
    labels: Labels,
) -> None:
    mass, start, end, middle = spans
    keep, posterior, word, time = survivors.keep, survivors.posterior, labels.word, labels.time
    aligned, floor = tally.size[0], _least_to_place(survivors, word)
    for link in range(len(keep)):
        if keep[link] or word[link] == 0 or posterior[link] < floor:
            continue
        begins, ends = time[graph.source[link]], time[graph.target[link]]
        near, span = 0, len(middle)
        while span > 1:  # Bisect, for the last slot whose middle is before the link's.
            near += span // 2 * (middle[near + span // 2] < (begins + ends) / 2)
            span -= span // 2
        chosen, best = -1, 0.0
        for s in range(max(near + 1 - _REACH, 0), min(near + 1 + _REACH, len(middle))):
            fit = overlap(begins, ends, start[s], end[s])
            if fit > 0 and mass[s] + posterior[link] / 2 <= 1:
                cell = find_cell(tally.table, s << 32 | word[link])
                known = tally.table[cell] >= 0 and tally.cell_entry[cell] < aligned
                fit *= mass[s] * (10.0 if known else 1.0)
                if fit > best:
                    chosen, best = s, fit
        if chosen >= 0:
            share = min(posterior[link], 1 - mass[chosen])
            mass[chosen] += share
            _add(tally, chosen, word[link], share, begins, ends)


@leaf(forward_only=True)
def _least_to_place(survivors: Survivors, word: I32) -> float:
    faint = 0.0
    for link in range(len(word)):
        unplaced = (survivors.posterior[link] < _FAINT) & (word[link] != 0) & ~survivors.keep[link]
        faint += survivors.posterior[link] * unplaced
    return _FAINT if faint < _MANY_FAINT else _FAINT**2
