"""The sort that kernels use, run as plain Python."""

import numpy as np
import pytest

from confnet.native.sorting import sort_order

RNG = np.random.default_rng(0)
KEYS = {
    "none": [],
    "few": [3, -1, 3, 0],
    "spread": RNG.integers(-(10**6), 10**6, 300),
    "ties": RNG.integers(0, 3, 300),
    "crowded": [2**40, *RNG.integers(0, 100, 300)],
    "extreme": [2**63 - 1, -(2**63), *RNG.integers(-9, 9, 30)],
}


@pytest.mark.parametrize("name", KEYS)
def test_the_sort_is_stable(name):
    keys = np.array(KEYS[name], np.int64)
    expected, ordered = np.argsort(keys, kind="stable"), np.sort(keys)
    assert sort_order(keys).tolist() == expected.tolist()
    assert keys.tolist() == ordered.tolist()
