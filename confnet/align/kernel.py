"""The whole method, from arcs to slots, as one kernel over a batch of lattices."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from confnet.align.clustering import Measures, assign_slots
from confnet.align.graph import (
    OK,
    TOO_LARGE,
    UNKNOWN_WORD,
    Arcs,
    Graph,
    best_links,
    link_posteriors,
    sort_graph,
)
from confnet.align.links import Links, order_links, state_times
from confnet.align.pruning import surviving_links, threshold_for_share
from confnet.align.slots import Entries, finish_slots, restore_pruned, tally_links
from confnet.align.words import Words, row_of
from confnet.arrays import F64, I32, I64, Bool
from confnet.native import jit, kernel, leaf

TIMES_FROM_LATTICE, TIMES_ESTIMATED, TIMES_IGNORED = range(3)
MASS_RESTORED, MASS_RENORMALIZED, MASS_DELETED = range(3)


class Batch(NamedTuple):
    """Lattices end to end: lattice k has the arcs ``first[k]:first[k + 1]``."""

    arcs: Arcs
    first: I64
    start: I64
    states: I64
    acoustic_scale: F64


class Settings(NamedTuple):
    """`confnet.AlignOptions` as numbers. A `keep_share` of 0 means pruning by threshold."""

    lm_scale: float
    word_ins_penalty: float
    posterior_scale: float
    prune_threshold: float
    keep_share: float
    pruned_mass: int
    times: int
    overlap_weight: float
    use_posteriors: bool


class Scored(NamedTuple):
    """A sorted lattice with its links' posteriors, and which links are on the best path."""

    graph: Graph
    posterior: F64
    best: Bool


class Alignment(NamedTuple):
    """One lattice's network, with the surviving links and the slot of each."""

    entries: Entries
    links: Links
    slot: I32
    timed: bool


@jit(forward_only=True)
def lattice_at(batch: Batch, k: int) -> Arcs:
    low, high, arcs = batch.first[k], batch.first[k + 1], batch.arcs
    return Arcs(
        arcs.source[low:high],
        arcs.target[low:high],
        arcs.word[low:high],
        arcs.frames[low:high],
        arcs.graph_cost[low:high],
        arcs.acoustic_cost[low:high],
    )


@leaf(forward_only=True)
def _scale_costs(
    arcs: Arcs, words: Words, settings: Settings, acoustic_scale: float, cost: F64
) -> bool:
    """The section "Score scaling": -log P(W) - log P(Q|W) - log P(A|W,Q) / lambda, for each arc.

    Gives whether all the words are known.
    """
    known = True
    for a in range(len(cost)):
        graph, acoustic, row = (
            arcs.graph_cost[a],
            arcs.acoustic_cost[a],
            row_of(words.ids, arcs.word[a]),
        )
        total = settings.lm_scale * graph + acoustic_scale * acoustic + words.cost[row]
        cost[a] = (
            total + settings.word_ins_penalty * (arcs.word[a] != 0)
        ) / settings.posterior_scale
        if max(graph, acoustic) == math.inf and graph + acoustic == math.inf:
            cost[a] = math.inf  # Even at a scale of zero.
        known &= arcs.word[a] >= 0 and (row < len(words.ids) or not words.complete)
    return known


@jit(forward_only=True)
def score_lattice(batch: Batch, k: int, words: Words, settings: Settings) -> tuple[int, Scored]:
    """Scale, sort and trim lattice k, and find its posteriors. The status comes first."""
    arcs = lattice_at(batch, k)
    cost = np.empty(len(arcs.word), np.float64)
    known = _scale_costs(arcs, words, settings, batch.acoustic_scale[k], cost)
    status, graph = sort_graph(arcs, cost, batch.start[k], batch.states[k])
    if status != OK or not known:
        return status if known else UNKNOWN_WORD, Scored(graph, cost[:0], np.zeros(0, np.bool_))
    return status, Scored(graph, link_posteriors(graph, graph.cost), best_links(graph))


@jit(forward_only=True)
def _words_and_lengths(arcs: Arcs, graph: Graph, words: Words) -> tuple[I32, I32, I32, bool]:
    """Each link's word (0 for a non-word), frames and estimated length; and if any has frames."""
    arc, size, timed = graph.arc, len(graph.arc), False
    word, frames, length = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )
    ids, silent, lengths, labels, counts = (
        words.ids,
        words.silent,
        words.length,
        arcs.word,
        arcs.frames,
    )
    for link in range(size):
        row = row_of(ids, labels[arc[link]])
        word[link] = 0 if silent[row] else labels[arc[link]]
        frames[link], length[link] = counts[arc[link]], lengths[row]
        timed |= frames[link] > 0
    return word, frames, length, timed


@jit(forward_only=True)
def align_lattice(
    arcs: Arcs, scored: Scored, words: Words, settings: Settings
) -> tuple[int, Alignment]:
    """Prune, cluster and sum one scored lattice. The status comes first."""
    graph, posterior, best = scored
    threshold = settings.prune_threshold
    if settings.keep_share > 0:
        threshold = threshold_for_share(posterior, settings.keep_share)
    keep = surviving_links(graph, posterior, best, threshold)
    if settings.pruned_mass == MASS_RENORMALIZED:
        cost = np.empty(len(keep), np.float64)
        for link in range(len(keep)):
            cost[link] = graph.cost[link] if keep[link] else math.inf
        posterior = link_posteriors(graph, cost)

    word, frames, length, timed = _words_and_lengths(arcs, graph, words)
    real = timed and settings.times == TIMES_FROM_LATTICE
    use_times = settings.times != TIMES_IGNORED
    time = state_times(graph, frames if real else length)
    links = order_links(graph, keep, word, time, posterior, use_times)
    measures = Measures(use_times, use_times * settings.overlap_weight, settings.use_posteriors)
    slot, slots = assign_slots(links, len(time), words, measures)
    status = OK if slots >= 0 else TOO_LARGE
    if status != OK:
        slot, slots = slot[:0], 0
    if timed and not real:  # The entries get their real times, whatever the clustering used.
        time = state_times(graph, frames)
        for i in range(len(slot)):
            links.start[i], links.end[i] = time[links.source[i]], time[links.target[i]]

    tally = tally_links(links, slot, best, len(keep))
    aligned = tally.size[0]
    if settings.pruned_mass == MASS_RESTORED:
        restore_pruned(tally, slots, graph, keep, word, time, posterior)
    return status, Alignment(finish_slots(tally, slots, aligned, threshold), links, slot, timed)


@kernel(forward_only=True)
def align_batch(
    batch: Batch, words: Words, settings: Settings
) -> tuple[I32, Bool, I64, I64, Entries]:
    """Each lattice's status and whether it has times; then the networks end to end.

    Network k has the entries ``entry_at[k]:entry_at[k + 1]``, and its slots' offsets
    into them are ``first[slot_at[k]:slot_at[k + 1]]``.
    """
    count, room = len(batch.start), 2 * len(batch.arcs.word)
    status, timed = np.empty(count, np.int32), np.zeros(count, np.bool_)
    slot_at, entry_at = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    out = Entries(
        np.empty(room // 2 + count, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.float64),
        np.empty(room, np.float64),
        np.empty(room, np.float64),
        np.empty(room, np.bool_),
    )
    for k in range(count):
        slot_at[k + 1], entry_at[k + 1] = slot_at[k], entry_at[k]
        status[k], scored = score_lattice(batch, k, words, settings)
        if status[k] == OK:
            status[k], alignment = align_lattice(lattice_at(batch, k), scored, words, settings)
            timed[k] = alignment.timed
            _append(alignment.entries, out, slot_at[k], entry_at[k])
            slot_at[k + 1] += len(alignment.entries.first)
            entry_at[k + 1] += len(alignment.entries.word)
    size = entry_at[count]
    used = Entries(
        out.first[: slot_at[count]],
        out.word[:size],
        out.posterior[:size],
        out.start[:size],
        out.end[:size],
        out.best[:size],
    )
    return status, timed, slot_at, entry_at, used


@leaf(forward_only=True)
def _append(entries: Entries, out: Entries, slot_at: int, entry_at: int) -> None:
    for s in range(len(entries.first)):
        out.first[slot_at + s] = entries.first[s]
    for i in range(len(entries.word)):
        at = entry_at + i
        out.word[at], out.posterior[at], out.best[at] = (
            entries.word[i],
            entries.posterior[i],
            entries.best[i],
        )
        out.start[at], out.end[at] = entries.start[i], entries.end[i]


@kernel(forward_only=True)
def arc_posteriors(batch: Batch, words: Words, settings: Settings) -> tuple[int, F64, I32]:
    """For a batch of one: the status, each arc's posterior, and the arcs of the best path."""
    status, scored = score_lattice(batch, 0, words, settings)
    arc, best = scored.graph.arc, scored.best
    posterior, path, length = (
        np.zeros(len(batch.arcs.word), np.float64),
        np.empty(len(best), np.int32),
        0,
    )
    for link in range(len(best)):
        posterior[arc[link]], path[length] = scored.posterior[link], arc[link]
        length += best[link]
    return status, posterior, path[:length]


@kernel(forward_only=True)
def arc_slots(batch: Batch, words: Words, settings: Settings) -> tuple[int, I32]:
    """For a batch of one: the status, and each arc's slot: -1 for a non-word, -2 if pruned."""
    status, scored = score_lattice(batch, 0, words, settings)
    slot = np.full(len(batch.arcs.word), -2, np.int32)
    if status == OK:
        status, alignment = align_lattice(batch.arcs, scored, words, settings)
        for i in range(len(alignment.slot)):
            slot[scored.graph.arc[alignment.links.link[i]]] = alignment.slot[i]
    return status, slot
