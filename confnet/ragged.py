"""Index arithmetic for rows of unequal length, in place of loops."""

from __future__ import annotations

import numpy as np

from confnet.arrays import F64, I64, Bool
from confnet.network import ConfusionNetwork


def ranges(low: I64, high: I64) -> tuple[I64, I64]:
    """Every number from each `low[i]` up to `high[i]`, with the i that it belongs to.

    >>> [part.tolist() for part in ranges(np.array([5, 2]), np.array([7, 3]))]
    [[0, 0, 1], [5, 6, 2]]
    """
    sizes = high - low
    owner = np.arange(len(sizes)).repeat(sizes)
    return owner, np.arange(len(owner)) + (high - sizes.cumsum())[owner]


def slot_of_entries(network: ConfusionNetwork) -> I64:
    return np.arange(len(network)).repeat(np.diff(network.first))


def slot_sums(network: ConfusionNetwork, among: Bool) -> F64:
    """The sum of each slot's posteriors, over the entries that are marked."""
    sums = np.bincount(slot_of_entries(network), network.posterior * among, len(network))
    return sums.astype(np.float64).clip(0, 1)
