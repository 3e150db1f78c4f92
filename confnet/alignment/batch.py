"""The kernels that Python calls, each on a batch of lattices."""

from __future__ import annotations

import numpy as np

from confnet.alignment.consensus import Entries, empty_entries
from confnet.alignment.method import align_lattice
from confnet.alignment.score_scaling import score_lattice
from confnet.alignment.settings import Settings
from confnet.alignment.words import Words
from confnet.core.arrays import F64, I32, I64, Bool
from confnet.graph.arcs import Batch
from confnet.native import kernel, leaf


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
    out = empty_entries(room // 2 + count, room)
    for k in range(count):
        status[k], alignment = align_lattice(batch, k, words, settings)
        timed[k] = alignment.timed
        _append(alignment.entries, out, slot_at[k], entry_at[k])
        slot_at[k + 1] = slot_at[k] + len(alignment.entries.first)
        entry_at[k + 1] = entry_at[k] + len(alignment.entries.word)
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
    status, alignment = align_lattice(batch, 0, words, settings)
    slot = np.full(len(batch.arcs.word), -2, np.int32)
    for i in range(len(alignment.slot)):
        slot[alignment.arc[alignment.link[i]]] = alignment.slot[i]
    return status, slot
