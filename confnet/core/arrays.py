"""Names for the array types that the package passes around, and ranges of their indices."""

import numpy as np
from numpy.typing import NDArray

U8 = NDArray[np.uint8]
I32 = NDArray[np.int32]
I64 = NDArray[np.int64]
U64 = NDArray[np.uint64]
F64 = NDArray[np.float64]
Bool = NDArray[np.bool_]


def ranges(low: I64, high: I64) -> tuple[I64, I64]:
    """Every number from each `low[i]` up to `high[i]`, with the i that it belongs to.

    >>> [part.tolist() for part in ranges(np.array([5, 2]), np.array([7, 3]))]
    [[0, 0, 1], [5, 6, 2]]
    """
    sizes = high - low
    owner = np.arange(len(sizes)).repeat(sizes)
    return owner, np.arange(len(owner)) + (high - sizes.cumsum())[owner]
