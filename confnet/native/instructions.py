"""Instructions that every processor has. The compiler puts them in place of these functions."""

from __future__ import annotations

import numpy as np

from confnet.core.arrays import U8


def trailing_zeros(bits: np.uint64) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


def prefetch(data: U8, at: int) -> None:
    """A hint that ``data[at]`` will soon be read. It does no harm if that is past the end."""
