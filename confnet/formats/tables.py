"""The values of Kaldi's tables, other than lattices.

::

    type         text                       binary, after "\\0B"
    float        1.25                       F
    int vector   4 17 9                     I count, I each
    Posterior    [ 0 1 ] [ 4 0.7 9 0.3 ]    I bins; per bin I count, (I F) pairs
    pair vector  0 12.5 ; 12.5 40           I count, (F F) pairs

I is the byte 4 and an int32, F the byte 4 and a float32. Binary int vectors go through
kaldi-io. It has no writer for floats or pairs, and needs a Posterior's bins equally long.
"""

from __future__ import annotations

import functools
import io
import itertools
import os
import struct
from typing import Any

import numpy as np

from confnet.arrays import F64, I32, I64

BINARY = b"\0B"
_CELL = np.dtype([("size", "u1"), ("bits", "<i4")])


@functools.cache
def kaldi_io() -> Any:
    """Import kaldi-io without its warning about KALDI_ROOT or its edits to the environment."""
    saved = {name: os.environ.get(name) for name in ("KALDI_ROOT", "PATH")}
    os.environ["KALDI_ROOT"] = os.sep
    try:
        import kaldi_io
    finally:
        for name, value in saved.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
    return kaldi_io


class _Buffer(io.BytesIO):
    mode = "wb"  # kaldi-io asserts this of what it writes to.


def _cells(bits: np.ndarray) -> bytes:
    cells = np.empty(len(bits), _CELL)
    cells["size"], cells["bits"] = 4, bits
    return BINARY + cells.tobytes()


def _float_bits(values: F64) -> I32:
    return values.astype(np.float32).view(np.int32)


def float_value(value: float, binary: bool) -> bytes:
    return BINARY + struct.pack("<bf", 4, value) if binary else b"%.7g \n" % value


def int_vector(values: I32, binary: bool) -> bytes:
    if not binary:
        return b"%d " * len(values) % tuple(values.tolist()) + b"\n"
    buffer = _Buffer()
    kaldi_io().write_vec_int(buffer, values)
    return buffer.getvalue()


def posterior(first: I64, ids: I32, weights: F64, binary: bool) -> bytes:
    """Bin b has the pairs ``first[b]:first[b + 1]``."""
    sizes = first[1:] - first[:-1]
    if not binary:
        form = b"".join([b"[ " + b"%d %.7g " * size + b"] " for size in sizes.tolist()])
        return (
            form % tuple(itertools.chain(*zip(ids.tolist(), weights.tolist(), strict=True))) + b"\n"
        )
    bins = np.arange(1, len(first))
    bits = np.empty(len(first) + 2 * len(ids), np.int32)
    places = 2 * np.arange(len(ids)) + bins.repeat(sizes) + 1
    bits[0], bits[2 * first[:-1] + bins] = len(sizes), sizes
    bits[places], bits[places + 1] = ids, _float_bits(weights)
    return _cells(bits)


def pair_vector(pairs: F64, binary: bool) -> bytes:
    """`pairs` holds each pair's two numbers in turn."""
    if not binary:
        return b"; ".join([b"%.7g %.7g "] * (len(pairs) // 2)) % tuple(pairs.tolist()) + b"\n"
    return _cells(np.append(len(pairs) // 2, _float_bits(pairs)))
