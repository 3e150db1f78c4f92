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
from confnet.native.bits import lowest, without_lowest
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


class _Spans(NamedTuple):
    """Each slot's mass and mean times. `middle` never falls from one slot to the next."""

    mass: F64
    start: F64
    end: F64
    middle: F64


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
    _place_links(tally, _Spans(mass, start, end, middle), graph, survivors, labels)


@leaf(forward_only=True)
def _slot_sums(tally: Tally, mass: F64, start: F64, end: F64) -> None:
    for entry in range(tally.size[0]):
        mass[tally.slot[entry]] += tally.mass[entry]
        start[tally.slot[entry]] += tally.start[entry]
        end[tally.slot[entry]] += tally.end[entry]


@leaf(forward_only=True)
def _place_links(
    tally: Tally, spans: _Spans, graph: Graph, survivors: Survivors, labels: Labels
) -> None:
    keep, posterior, word, time = survivors.keep, survivors.posterior, labels.word, labels.time
    mass, aligned, floor = spans.mass, tally.size[0], _least_to_place(survivors, word)
    for link in range(len(keep)):
        if keep[link] or word[link] == 0 or posterior[link] < floor:
            continue
        begins, ends, chosen, best = time[graph.source[link]], time[graph.target[link]], -1, 0.0
        low, touching = _slots_near(spans, begins, ends)
        while touching:
            s, touching = low + lowest(touching), without_lowest(touching)
            cell = find_cell(tally.table, s << 32 | word[link])
            known = (tally.table[cell] >= 0) & (tally.cell_entry[cell] < aligned)
            fit = overlap(begins, ends, spans.start[s], spans.end[s]) * (mass[s] * (1 + 9 * known))
            if (fit > best) & (mass[s] + posterior[link] / 2 <= 1):
                chosen, best = s, fit
        if chosen >= 0:
            share = min(posterior[link], 1 - mass[chosen])
            mass[chosen] += share
            _add(tally, chosen, word[link], share, begins, ends)


@leaf(forward_only=True)
def _slots_near(spans: _Spans, begins: int, ends: int) -> tuple[int, np.uint64]:
    """The first slot within reach of a time span, and as bits from there, those that touch it."""
    near, width = 0, len(spans.middle)
    while width > 1:  # Bisect, for the last slot whose middle is before the span's.
        near += (width >> 1) * (spans.middle[near + (width >> 1)] < (begins + ends) / 2)
        width -= width >> 1
    low, touching = max(near + 1 - _REACH, 0), np.uint64(0)
    for s in range(min(near + _REACH, len(spans.middle) - 1), low - 1, -1):
        touches = (spans.start[s] <= ends) & (begins <= spans.end[s])
        touching = touching << np.uint64(1) | np.uint64(touches)
    return low, touching


@leaf(forward_only=True)
def _least_to_place(survivors: Survivors, word: I32) -> float:
    faint = 0.0
    for link in range(len(word)):
        unplaced = (survivors.posterior[link] < _FAINT) & (word[link] != 0) & ~survivors.keep[link]
        faint += survivors.posterior[link] * unplaced
    return _FAINT if faint < _MANY_FAINT else _FAINT**2
