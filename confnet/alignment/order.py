"""The partial order on classes, kept as bitsets while they merge (appendices B and C)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.alignment.initial_classes import Links
from confnet.core.arrays import I32, U64
from confnet.native import jit, leaf
from confnet.native.sorting import count_up

# A de Bruijn sequence: its top six bits differ for each shift, and so name the shift.
_DE_BRUIJN = 0x03F79D71B4CB0A89
_SHIFT = np.argsort([(_DE_BRUIJN << shift) % 2**64 >> 58 for shift in range(64)]).astype(np.int8)


class Order(NamedTuple):
    """`before[c]` and `after[c]` are the classes that precede and follow c, as rows of bits.

    A merged class lives on under its lowest number, which `parent` leads to. Only the
    bits of classes in `alive` mean anything.
    """

    before: U64
    after: U64
    alive: U64
    parent: I32


@leaf(forward_only=True)
def bit(index: int) -> np.uint64:
    return np.uint64(1) << np.uint64(index & 63)


@leaf(forward_only=True)
def lowest(bits: np.uint64) -> int:
    """The position of the lowest set bit."""
    alone = bits & (~bits + np.uint64(1))
    return int(_SHIFT[alone * np.uint64(_DE_BRUIJN) >> np.uint64(58)])


@leaf(forward_only=True)
def without_lowest(bits: np.uint64) -> np.uint64:
    return bits & (bits - np.uint64(1))


@jit(forward_only=True)
def initial_order(
    links: Links, low: int, high: int, member: I32, classes: int, local: I32
) -> Order:
    """The closure of the lattice order over the initial classes of links ``low:high``.

    member: [high - low] each link's class, or -1. local: [states] scratch, all -1.
    """
    source, target, states = links.source[low:high], links.target[low:high], 0
    tails, heads = np.empty(high - low, np.int32), np.empty(high - low, np.int32)
    for i in range(high - low):
        for state in (source[i], target[i]):
            if local[state] < 0:
                local[state] = states
                states += 1
        tails[i], heads[i] = local[source[i]], local[target[i]]
    for i in range(high - low):
        local[source[i]] = local[target[i]] = -1
    width = (classes + 63) >> 6
    before, after = np.zeros((classes, width), np.uint64), np.zeros((classes, width), np.uint64)
    _close(tails, heads, member, before, np.zeros((states, width), np.uint64), True)
    _close(heads, tails, member, after, np.zeros((states, width), np.uint64), False)
    alive = np.zeros(width, np.uint64)
    for c in range(classes):
        alive[c >> 6] |= bit(c)
    return Order(before, after, alive, count_up(classes))


@leaf(forward_only=True)
def _close(
    tails: I32, heads: I32, member: I32, of_class: U64, of_state: U64, forward: bool
) -> None:
    """Sweep the links one way, handing on the set of classes passed so far."""
    size, width = len(member), of_class.shape[1]
    i, step = (0, 1) if forward else (size - 1, -1)
    while 0 <= i < size:
        c, j = member[i], i
        if c < 0:
            for w in range(width):
                of_state[heads[i], w] |= of_state[tails[i], w]
            i += step
            continue
        while 0 <= j < size and member[j] == c:
            for w in range(width):
                of_class[c, w] |= of_state[tails[j], w]
            j += step
        while i != j:
            for w in range(width):
                of_state[heads[i], w] |= of_class[c, w]
            of_state[heads[i], c >> 6] |= bit(c)
            i += step


@leaf(forward_only=True)
def find(order: Order, c: int) -> int:
    """The class that c is now part of."""
    while order.parent[c] != c:
        order.parent[c] = order.parent[order.parent[c]]
        c = order.parent[c]
    return c


@leaf(forward_only=True)
def unordered(order: Order, a: int, b: int) -> bool:
    return bool((order.before[a, b >> 6] | order.after[a, b >> 6]) & bit(b) == 0)


@leaf(forward_only=True)
def rivals(order: Order, c: int, lowest_rival: int, found: I32) -> int:
    """List in `found` the classes from `lowest_rival` up that are unordered with c. Their count."""
    count = 0
    for w in range(lowest_rival >> 6, len(order.alive)):
        bits = order.alive[w] & ~(order.before[c, w] | order.after[c, w])
        if w == lowest_rival >> 6:
            bits &= ~(bit(lowest_rival) - np.uint64(1))
        while bits:
            found[count] = 64 * w + lowest(bits)
            count += found[count] != c
            bits = without_lowest(bits)
    return count


@leaf(forward_only=True)
def merge(order: Order, a: int, b: int) -> None:
    """Merge b into a, where a < b and the two are unordered."""
    before, after, alive = order.before, order.after, order.alive
    alive[b >> 6] &= ~bit(b)
    order.parent[b] = a
    _hand_over(before, after, alive, a, b, a)
    _hand_over(before, after, alive, b, a, a)
    _hand_over(after, before, alive, a, b, a)
    _hand_over(after, before, alive, b, a, a)
    for w in range(len(alive)):
        before[a, w] |= before[b, w]
        after[a, w] |= after[b, w]


@leaf(forward_only=True)
def _hand_over(near: U64, far: U64, alive: U64, own: int, other: int, merged: int) -> None:
    """A class on the near side of `own` alone gains the far side of `other`, and `merged`."""
    for v in range(len(alive)):
        gained = far[other, v] & ~far[own, v] & alive[v]
        if own != merged and v == merged >> 6:
            gained |= bit(merged)
        for w in range(len(alive) if gained else 0):
            bits = near[own, w] & ~near[other, w] & alive[w]
            while bits:
                far[64 * w + lowest(bits), v] |= gained
                bits = without_lowest(bits)


@leaf(forward_only=True)
def rank(order: Order, c: int) -> int:
    """How many classes precede c: its slot, once the order is total."""
    count = 0
    for w in range(len(order.alive)):
        bits = order.before[c, w] & order.alive[w]
        while bits:
            count += 1
            bits = without_lowest(bits)
    return count
