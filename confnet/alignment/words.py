"""What the kernels know about words: which fill no slot, and how each sounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.core.arrays import F64, I32, U64, Bool
from confnet.native import leaf

# Longer pronunciations are compared by their first phones: one machine word holds them.
MAX_PHONES = 64
# The similarity of two words when the lexicon lacks one: that of equally long, unlike words.
UNKNOWN_SIMILARITY = 0.5


class Words(NamedTuple):
    """One row per word id, in rising order, then a last row for any other id.

    A row's likeliest pronunciation is ``phones[first_phone[row]:first_phone[row + 1]]``.
    `cost` is its pronunciation cost, and `length` its duration when times are estimated.
    """

    ids: I32
    silent: Bool
    cost: F64
    length: I32
    first_phone: I32
    phones: I32
    phone_count: int
    complete: bool  # Whether any other id is an error.


@leaf(forward_only=True)
def row_of(ids: I32, word: int) -> int:
    """The row of a word id, or ``len(ids)`` if it has none."""
    if 0 <= word < len(ids) and ids[word] == word:
        return word
    low, high = 0, len(ids)
    while low < high:
        middle = (low + high) >> 1
        if ids[middle] < word:
            low = middle + 1
        else:
            high = middle
    return low if low < len(ids) and ids[low] == word else len(ids)


@leaf(forward_only=True)
def toggle_pattern(words: Words, row: int, pattern: U64) -> None:
    """Set, or clear again, the bits that say where each phone stands in a word."""
    first = words.first_phone[row]
    for i in range(words.first_phone[row + 1] - first):
        pattern[words.phones[first + i]] ^= np.uint64(1) << np.uint64(i)


@leaf(forward_only=True)
def phonetic_similarity(words: Words, row: int, other: int, pattern: U64) -> float:
    """sim(w1, w2): one minus the phones' edit distance over their summed length.

    `pattern` must hold `row`. The distance is Myers's bit-parallel one.
    """
    size = words.first_phone[row + 1] - words.first_phone[row]
    low, high = words.first_phone[other], words.first_phone[other + 1]
    if size == 0 or low == high:
        return UNKNOWN_SIMILARITY
    one = np.uint64(1)
    rises, falls, last, distance = ~np.uint64(0), np.uint64(0), one << np.uint64(size - 1), size
    for i in range(low, high):
        match = pattern[words.phones[i]] | falls
        level = (((match & rises) + rises) ^ rises) | match
        up, down = falls | ~(level | rises), rises & level
        distance += int(up & last != 0) - int(down & last != 0)
        up = up << one | one
        rises, falls = down << one | ~(level | up), up & level
    return float(1.0 - distance / (size + high - low))
