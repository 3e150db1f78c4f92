"""Merge classes until their order is total (the paper's section "Inter-word clustering")."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.alignment.initial_classes import Classes, overlap
from confnet.alignment.order import Order, find, merge, rivals
from confnet.alignment.words import Words, phonetic_similarity, row_of, toggle_pattern
from confnet.core.arrays import F64, I32, I64, U64
from confnet.native import jit, leaf
from confnet.native.sorting import score_key

_TOP = 0xFFFF


class _Table(NamedTuple):
    """The running state of the search.

    `total[place[a], place[b]]`, for unordered a < b, is the sum over their word pairs that
    SIM averages. A class has `distinct` words, chained through `next_word`. `tree` is a
    tournament over each class's best score with a later class; a leaf may be too high,
    never too low, and is checked when it wins. The last three are room to work in.
    """

    place: I32
    total: F64
    distinct: I32
    next_word: I32
    tree: I64
    found: I32
    rows: I32
    pattern: U64


@jit(forward_only=True)
def cluster_rivals(
    classes: Classes, order: Order, words: Words, overlap_weight: float, use_posteriors: bool
) -> int:
    """Merge greedily by SIM = avg of sim(w1, w2) p(w1) p(w2). Gives the pairs compared.

    Beyond the paper, each term is multiplied by 1 + overlap_weight * overlap(w1, w2).
    Of equal pairs, the one with the earliest classes goes first.
    """
    size, leaves = len(classes.word), 1
    place, count = _pool(classes, order)
    while leaves < size:
        leaves *= 2
    table = _Table(
        place,
        np.empty((count, count), np.float64),
        np.full(size, 1, np.int32),
        np.full(size, -1, np.int32),
        np.full(2 * leaves, -1, np.int64),
        np.empty(size + 1, np.int32),
        np.empty(size, np.int32),
        np.zeros(words.phone_count, np.uint64),
    )
    pairs = _score_pairs(classes, order, words, table, overlap_weight, use_posteriors)
    return pairs + _merge_all(classes.word, order, table)


@jit(forward_only=True)
def _pool(classes: Classes, order: Order) -> tuple[I32, int]:
    """Give each living class its members' mass and mean times, and number the living."""
    start, end, mass = classes.start, classes.end, classes.mass
    place, count = np.full(len(mass), -1, np.int32), 0
    for c in range(len(mass)):
        root = find(order, c)
        if root == c:
            place[c], count = count, count + 1
        elif mass[c] > 0:
            mass[root] += mass[c]
            start[root] += (start[c] - start[root]) * mass[c] / mass[root]
            end[root] += (end[c] - end[root]) * mass[c] / mass[root]
    return place, count


@leaf(forward_only=True)
def _score_pairs(
    classes: Classes,
    order: Order,
    words: Words,
    table: _Table,
    overlap_weight: float,
    use_posteriors: bool,
) -> int:
    rows, pattern = table.rows, table.pattern
    start, end, pairs, phonetic = classes.start, classes.end, 0, words.phone_count > 0
    for a in range(len(rows) - 1, -1, -1):
        if table.place[a] < 0:
            continue
        if phonetic:
            rows[a] = row_of(words.ids, classes.word[a])
            toggle_pattern(words, rows[a], pattern)
        count, best = rivals(order, a, a + 1, table.found), -1
        for i in range(count):
            b = table.found[i]
            score = classes.mass[a] * classes.mass[b] if use_posteriors else 1.0
            if phonetic and classes.word[a] != classes.word[b]:
                score *= phonetic_similarity(words, rows[a], rows[b], pattern)
            if overlap_weight:
                score *= 1 + overlap_weight * overlap(start[a], end[a], start[b], end[b])
            table.total[table.place[a], table.place[b]] = score
            best = max(best, score_key(score))
        if phonetic:
            toggle_pattern(words, rows[a], pattern)
        _post(table.tree, a, best)
        pairs += count
    return pairs


@leaf(forward_only=True)
def _post(tree: I64, c: int, score: int) -> None:
    """Set a class's leaf; a score of -1 takes it out."""
    node = len(tree) // 2 + c
    value = score << 16 | _TOP - c if score >= 0 else -1
    while node > 0 and tree[node] != value:
        tree[node] = value
        value = max(value, tree[node ^ 1])
        node >>= 1


@leaf(forward_only=True)
def _similarity(table: _Table, a: int, b: int) -> int:
    total = table.total[table.place[a], table.place[b]]
    return score_key(total / (table.distinct[a] * table.distinct[b]))


@leaf(forward_only=True)
def _merge_all(word: I32, order: Order, table: _Table) -> int:
    tree, pairs = table.tree, 0
    while tree[1] >= 0:
        a, best, partner = _TOP - (tree[1] & _TOP), -1, -1
        count = rivals(order, a, a + 1, table.found)
        for i in range(count):
            score = _similarity(table, a, table.found[i])
            if score > best:
                best, partner = score, table.found[i]
        if best == tree[1] >> 16:
            merge(order, a, partner)
            _post(tree, partner, -1)
            _pool_words(word, table, a, partner)
            best = _pool_scores(order, table, a, partner)
        _post(tree, a, best)
        pairs += count
    return pairs


@leaf(forward_only=True)
def _pool_words(word: I32, table: _Table, a: int, b: int) -> None:
    """Add to a's chain the words of b that it lacks."""
    while b >= 0:
        rest, known = table.next_word[b], a
        while known >= 0 and word[known] != word[b]:
            known = table.next_word[known]
        if known < 0:
            table.next_word[b], table.next_word[a] = table.next_word[a], b
            table.distinct[a] += 1
        b = rest


@leaf(forward_only=True)
def _pool_scores(order: Order, table: _Table, a: int, b: int) -> int:
    """Add b's sums to a's. Gives a's best score with a later class."""
    place, total, best = table.place, table.total, -1
    for i in range(rivals(order, a, 0, table.found)):
        c = table.found[i]
        gained = total[place[min(b, c)], place[max(b, c)]]
        total[place[min(a, c)], place[max(a, c)]] += gained
        score = _similarity(table, min(a, c), max(a, c))
        if c > a:
            best = max(best, score)
        elif score > table.tree[len(table.tree) // 2 + c] >> 16:
            _post(table.tree, c, score)
    return best
