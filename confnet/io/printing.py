"""Pieces for kernels that write text. Each puts bytes at a place, and gives the place after them.

The caller makes sure of the room.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from confnet.core.arrays import I64, U8
from confnet.native import leaf

_POINT, _ZERO = b".0"
# The most bytes that an integer takes.
INTEGER_BYTES = 19


class Texts(NamedTuple):
    """Strings end to end. String i starts at ``at[i]``, and ends one byte before the next."""

    data: U8
    at: I64


def texts(lines: bytes) -> Texts:
    """The strings between newlines."""
    data = np.frombuffer(b"\n%b\n" % lines, np.uint8)
    return Texts(data, np.flatnonzero(data == ord("\n")) + 1)


@leaf(forward_only=True)
def put(out: U8, at: int, data: U8) -> int:
    for i in range(len(data)):
        out[at + i] = data[i]
    return at + len(data)


@leaf(forward_only=True)
def put_text(out: U8, at: int, strings: Texts, i: int) -> int:
    place = strings.at[i]
    while place < strings.at[i + 1] - 1:
        out[at], at, place = strings.data[place], at + 1, place + 1
    return at


@leaf(forward_only=True)
def put_integer(out: U8, at: int, value: int, least_digits: int) -> int:
    """`value` must not be negative."""
    size, rest = 1, value // 10
    while rest:
        size, rest = size + 1, rest // 10
    size = max(size, least_digits)
    for i in range(size):
        out[at + size - 1 - i], value = _ZERO + value % 10, value // 10
    return at + size


@leaf(forward_only=True)
def put_fixed(out: U8, at: int, value: float, digits: int) -> int:
    """As printf's ``%.Nf``, for a value from 0 to 1e18 and up to 17 digits."""
    unit = 1
    for _ in range(digits):
        unit *= 10
    whole = int(value)
    scaled, error = exact_product(value - whole, float(unit))
    part = int(scaled)
    excess = scaled - part - 0.5
    if scaled >= 2.0**52:  # The error may be whole units.
        part, error = part + math.floor(error), error - math.floor(error)
    if excess + error > 0 or (excess + error == 0 and (part if digits else whole) % 2):
        part += 1
    at = put_integer(out, at, whole + part // unit, 1)
    if not digits:
        return at
    out[at] = _POINT
    return put_integer(out, at + 1, part % unit, digits)


@leaf
def exact_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product, and what rounding took from it (Dekker, 1971)."""
    product, a_spread, b_spread = a * b, a * (2.0**27 + 1), b * (2.0**27 + 1)
    a_high, b_high = a_spread - (a_spread - a), b_spread - (b_spread - b)
    a_low, b_low = a - a_high, b - b_high
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
