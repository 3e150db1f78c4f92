"""Sets of small numbers as the bits of machine words."""

from __future__ import annotations

import numpy as np

from confnet.native import leaf
from confnet.native.instructions import trailing_zeros


@leaf
def bit(index: int) -> np.uint64:
    """The bit that stands for a number in its word, which is word ``index >> 6`` of a set."""
    return np.uint64(1) << np.uint64(index & 63)


@leaf
def lowest(bits: np.uint64) -> int:
    """The position of the lowest set bit."""
    return int(np.int64(trailing_zeros(bits)))


@leaf
def without_lowest(bits: np.uint64) -> np.uint64:
    return bits & (bits - np.uint64(1))


@leaf
def count_bits(bits: np.uint64) -> int:
    count = 0
    while bits:
        bits, count = without_lowest(bits), count + 1
    return count
