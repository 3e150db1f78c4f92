"""Align a sequence of words to the slots of a network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from confnet.core.arrays import F64, I32, I64, U8
from confnet.core.errors import ConfnetError
from confnet.core.lattice import Lattice
from confnet.core.network import ConfusionNetwork
from confnet.core.symbols import Word, without_variant
from confnet.matching.words import checked
from confnet.native import kernel, leaf

_FILL, _SKIP, _INSERT = range(3)
# The table of moves is kept for about this many cells at once; the rest is computed again.
_CELLS = 1 << 25


class Placement(NamedTuple):
    """Where each word goes, and what each slot gets. An `entry` indexes the network's arrays."""

    slot: I64  # For each word: its slot, or -1 if it is inserted between slots.
    entry: I64  # For each word: its entry, or -1 if it is inserted or its slot lacks it.
    slot_word: I64  # For each slot: the index of its word, or -1 if it gets none.
    slot_entry: I64  # For each slot: the entry of its word or its deletion; -1 if it lacks that.
    expected_errors: float  # Of the words as placed, under the network's posteriors.


class Costs(NamedTuple):
    """What a placement pays for choosing each entry, and for a word or deletion that has none."""

    first: I64
    word: I32
    entry: F64
    absent: float


def place_words(network: ConfusionNetwork, words: Sequence[Word] | I32) -> Placement:
    """The placement of `words` that has the fewest expected errors.

    >>> network = ConfusionNetwork.from_slots("u", [[("by", 0.6), ("i", 0.4)], [("do", 0.3)]])
    >>> placed = place_words(network, ["well", "i"])
    >>> placed.slot.tolist(), placed.slot_word.tolist(), round(placed.expected_errors, 2)
    ([-1, 0], [1, -1], 1.9)
    """
    # Between equal placements, one that finds a word in its slot wins, however faint it is.
    return _placement(network, word_ids(network, words), 1 - network.posterior, 1 + 1e-9)


def place_reference(
    network: ConfusionNetwork, reference: Sequence[Word] | I32, deletion_weight: float = 1.0
) -> Placement:
    """A placement that agrees with scoring: its wrong slots and insertions are the word errors.

    Of those that give the consensus its fewest errors, it is the one that finds the most
    of the reference among the entries, and then the likeliest.
    """
    ids = word_ids(network, reference)
    step = 1 / (2 * (len(network) + len(ids) + 1))  # All the steps together are under one error.
    cost = np.ones(len(network.word))
    cost[network.winners(deletion_weight)] = 0.0
    return _placement(network, ids, cost + step * step * (1 - network.posterior), 1 + step)


def word_ids(graph: ConfusionNetwork | Lattice, words: Sequence[Word] | I32) -> I32:
    """Words as a graph's ids, whatever their case or mark of variant. An unknown word is -1."""
    if isinstance(words, np.ndarray):
        return np.where(words > 0, words, -1).astype(np.int32)
    ids, symbols = [], graph.symbols
    for word in checked(words):
        if isinstance(word, str) and symbols is not None:
            word = symbols.match(word) or symbols.match(without_variant(word)) or -1
        elif isinstance(word, str) and word.isascii() and word.isdigit():
            word = int(word)
        elif isinstance(word, str) and graph.word.any():
            raise ConfnetError(
                f"{graph.key} has word ids, but its transcript has words; give a symbol table"
            )
        ids.append(-1 if isinstance(word, str) or not 0 < word < 2**31 else word)
    return np.array(ids, np.int32)


def _placement(network: ConfusionNetwork, ids: I32, cost: F64, absent: float) -> Placement:
    slot_word, slot_entry = _place(Costs(network.first, network.word, cost, absent), ids, _CELLS)
    slot, entry, filled = np.full(len(ids), -1), np.full(len(ids), -1), slot_word >= 0
    slot[slot_word[filled]], entry[slot_word[filled]] = np.flatnonzero(filled), slot_entry[filled]
    right = float(network.posterior[slot_entry[slot_entry >= 0]].sum())
    errors = len(network) - right + int(np.count_nonzero(slot < 0))
    return Placement(slot, entry, slot_word, slot_entry, errors)


@leaf
def _entry_of(costs: Costs, slot: int, word: int) -> int:
    for entry in range(costs.first[slot], costs.first[slot + 1]):
        if costs.word[entry] == word:
            return entry
    return -1


@leaf
def _advance(costs: Costs, slot: int, words: I32, row: F64, moves: U8) -> None:
    """Take in one more slot. ``row[j]`` is the least cost of j words; `moves` says how."""
    deletion = _entry_of(costs, slot, 0)
    skip = costs.entry[deletion] if deletion >= 0 else costs.absent
    before, row[0], moves[0] = row[0], row[0] + skip, _SKIP
    for j in range(1, len(words) + 1):
        entry = _entry_of(costs, slot, words[j - 1])
        least, move = before + (costs.entry[entry] if entry >= 0 else costs.absent), _FILL
        if row[j] + skip < least:
            least, move = row[j] + skip, _SKIP
        if row[j - 1] + costs.absent < least:
            least, move = row[j - 1] + costs.absent, _INSERT
        before, row[j], moves[j] = row[j], least, move


@kernel
def _place(costs: Costs, words: I32, cells: int) -> tuple[I64, I64]:
    """Each slot's word and entry. Slots go in blocks, and each block's first row is kept."""
    slots, width = len(costs.first) - 1, len(words) + 1
    height = max(min(max(cells // width, int(math.sqrt(slots))), slots), 1)
    blocks = (slots + height - 1) // height
    rows, moves = np.empty((blocks + 1, width), np.float64), np.empty((height, width), np.uint8)
    for j in range(width):
        rows[0, j] = j * costs.absent
    for block in range(1, blocks):
        for j in range(width):
            rows[block, j] = rows[block - 1, j]
        for slot in range((block - 1) * height, block * height):
            _advance(costs, slot, words, rows[block], moves[0])
    slot_word, slot_entry, j = np.full(slots, -1, np.int64), np.empty(slots, np.int64), width - 1
    for block in range(blocks - 1, -1, -1):
        low, high = block * height, min((block + 1) * height, slots)
        for slot in range(low, high):
            _advance(costs, slot, words[:j], rows[block], moves[slot - low])
        for slot in range(high - 1, low - 1, -1):
            while moves[slot - low, j] == _INSERT:
                j -= 1
            if moves[slot - low, j] == _FILL:
                slot_word[slot] = j = j - 1
            slot_entry[slot] = _entry_of(costs, slot, words[j] if slot_word[slot] >= 0 else 0)
    return slot_word, slot_entry


@kernel
def expected_errors(costs: Costs, first: I64, words: I32) -> F64:
    """The least cost of each sequence ``words[first[i]:first[i + 1]]``."""
    least = np.empty(len(first) - 1, np.float64)
    row, moves = np.empty(len(words) + 1, np.float64), np.empty(len(words) + 1, np.uint8)
    for i in range(len(least)):
        sequence = words[first[i] : first[i + 1]]
        for j in range(len(sequence) + 1):
            row[j] = j * costs.absent
        for slot in range(len(costs.first) - 1):
            _advance(costs, slot, sequence, row, moves)
        least[i] = row[len(sequence)]
    return least
