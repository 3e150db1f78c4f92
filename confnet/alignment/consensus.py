"""Rank each slot's entries, so the first is its word of the paper's "The consensus hypothesis"."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.alignment.confusion_network import Tally
from confnet.core.arrays import F64, I32, I64, Bool
from confnet.native import jit, leaf
from confnet.native.sorting import group_by, sort_range

# Less than this is rounding error, not a deletion.
_NEGLIGIBLE = 1e-9


class Entries(NamedTuple):
    """The arrays of `confnet.ConfusionNetwork`, with times in frames."""

    first: I64
    word: I32
    posterior: F64
    start: F64
    end: F64
    best: Bool


@jit(forward_only=True)
def empty_entries(offsets: int, room: int) -> Entries:
    return Entries(
        np.empty(offsets, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.float64),
        np.empty(room, np.float64),
        np.empty(room, np.float64),
        np.empty(room, np.bool_),
    )


@jit(forward_only=True)
def rank_entries(tally: Tally, slots: int, aligned: int, threshold: float) -> Entries:
    """Add each slot's deletion, and sort its entries. Ties go to the best path, then the lower id.

    Entries past the first `aligned` come from pruned links alone, and must reach `threshold`.
    """
    first, members = group_by(tally.slot[: tally.size[0]], slots)
    room, size = len(members) + slots, 0
    offsets, chosen = np.zeros(slots + 1, np.int64), np.empty(room, np.int32)
    keys, posterior = np.empty(room, np.int64), np.empty(room, np.float64)
    words, best = np.zeros(room, np.int32), np.empty(room, np.bool_)
    start, end = np.full(room, np.nan, np.float64), np.full(room, np.nan, np.float64)
    word, mass, on_best, starts, ends = tally.word, tally.mass, tally.best, tally.start, tally.end
    for s in range(slots):
        low, total, skipped, rivals = size, 0.0, True, members[first[s] : first[s + 1]]
        floor = _floor(mass, rivals, aligned, threshold)
        for entry in rivals:
            if entry < aligned or mass[entry] >= floor:
                chosen[size], keys[size] = (
                    entry,
                    _rank_key(mass[entry], on_best[entry], word[entry]),
                )
                total, skipped, size = total + mass[entry], skipped and not on_best[entry], size + 1
        deletion = max(1 - total, 0.0) if 1 - total > _NEGLIGIBLE or skipped else 0.0
        if deletion > 0 or skipped:
            chosen[size], keys[size] = -1, _rank_key(deletion, skipped, 0)
            size += 1
        sort_range(keys, chosen, low, size)
        for i in range(low, size):
            entry = chosen[i]
            posterior[i] = (deletion if entry < 0 else mass[entry]) / (total + deletion)
            if i > low:  # Those that tie in the sort must not come out a hair out of order.
                posterior[i] = min(posterior[i], posterior[i - 1])
            best[i] = skipped if entry < 0 else on_best[entry]
            if entry >= 0:
                words[i] = word[entry]
                start[i], end[i] = starts[entry] / mass[entry], ends[entry] / mass[entry]
        offsets[s + 1] = size
    return Entries(offsets, words[:size], posterior[:size], start[:size], end[:size], best[:size])


@leaf(forward_only=True)
def _floor(mass: F64, rivals: I32, aligned: int, threshold: float) -> float:
    """What a pruned word needs to be listed in a slot. The mass of the rest goes to the deletion.

    That alone must not make the deletion win, as some word was spoken: the floor sinks instead.
    """
    while True:
        listed, top, rest = 0.0, 0.0, 0.0
        for entry in rivals:
            if entry < aligned or mass[entry] >= threshold:
                listed, top = listed + mass[entry], max(top, mass[entry])
            else:
                rest += mass[entry]
        if not 1 - listed >= top > 1 - listed - rest:
            return threshold
        threshold *= 0.9


@leaf(forward_only=True)
def _rank_key(mass: float, best: bool, word: int) -> int:
    return -int(mass * 1e9 + 0.5) << 32 | (0 if best else 1 << 31) | word
