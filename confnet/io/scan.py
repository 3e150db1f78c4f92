"""Pieces for kernels that parse text. Each takes a range of bytes, and reads only inside it."""

from __future__ import annotations

import math

import numpy as np

from confnet.core.arrays import I32, I64, U8
from confnet.native import kernel, leaf

TAB, NEWLINE, RETURN, SPACE = 9, 10, 13, 32
PLUS, COMMA, MINUS, POINT, ZERO, UNDERSCORE = b"+,-.0_"
_LOWER_CASE, _E = 32, ord("e")

_POWERS = np.array([10.0**n for n in range(309)])
_INFINITY = np.frombuffer(b"infinity", np.uint8)
_NAN = np.frombuffer(b"nan", np.uint8)
_BAD_NUMBER = np.frombuffer(b"badnumber", np.uint8)


@leaf
def is_blank(byte: int) -> bool:
    """Any ASCII whitespace, or the Ctrl-Z with which DOS ends a file."""
    return byte <= SPACE and (byte == SPACE or TAB <= byte <= RETURN or byte == 26)


@leaf
def split_line(data: U8, at: int, bounds: I64) -> tuple[int, int]:
    """Find the fields of the line at `at`: field i is ``bounds[2 * i]:bounds[2 * i + 1]``.

    Gives their number (those past the room in `bounds` are only counted), and where the
    next line starts, or -1 if the data ends first.
    """
    size, count = len(data), 0
    while at < size:
        byte = data[at]
        if byte == NEWLINE:
            return count, at + 1
        if byte == RETURN and at + 1 < size and data[at + 1] != NEWLINE and data[at + 1] != RETURN:
            return count, at + 1
        if is_blank(byte):
            at += 1
            continue
        start = at
        while at < size and not is_blank(data[at]):
            at += 1
        if 2 * count < len(bounds):
            bounds[2 * count], bounds[2 * count + 1] = start, at
        count += 1
    return count, -1


@leaf
def line_end(data: U8, at: int) -> int:
    """The place of the next line feed or carriage return, or else the end of the data."""
    while at < len(data) and data[np.uint64(at)] != NEWLINE and data[np.uint64(at)] != RETURN:
        at += 1
    return at


@leaf
def parse_natural(data: U8, low: int, high: int) -> int:
    """The range as an integer from 0 to 2**31 - 2, or else -1."""
    value = 0
    for i in range(low, high):
        digit = data[i] - ZERO
        if not 0 <= digit <= 9 or value > 2**31:
            return -1
        value = 10 * value + digit
    return value if high > low and value < 2**31 - 1 else -1


@leaf
def spells(data: U8, low: int, high: int, lower_case: U8, size: int) -> bool:
    """Whether the range opens with the first `size` letters of a word, in either case."""
    if high - low < size:
        return False
    same = True
    for i in range(size):
        same &= data[low + i] | _LOWER_CASE == lower_case[i]
    return same


@leaf
def parse_real(data: U8, low: int, high: int) -> tuple[float, int]:
    """The number that the range opens with, and where it ends: -1 if there is none.

    Infinity, inf, nan and Kaldi's BadNumber are numbers. Up to 15 digits are read exactly.
    """
    sign, at = 1.0, low
    if at < high and (data[at] == MINUS or data[at] == PLUS):
        sign, at = -1.0 if data[at] == MINUS else 1.0, at + 1
    mantissa, exponent, digits, fraction = 0, 0, 0, False
    while at < high and (0 <= data[at] - ZERO <= 9 or (data[at] == POINT and not fraction)):
        if data[at] == POINT:
            fraction = True
        elif mantissa < 10**17:
            mantissa, exponent, digits = (
                10 * mantissa + data[at] - ZERO,
                exponent - fraction,
                digits + 1,
            )
        else:
            exponent += not fraction
        at += 1
    if digits == 0:
        if spells(data, at, high, _INFINITY, 3):
            return sign * math.inf, at + (8 if spells(data, at, high, _INFINITY, 8) else 3)
        if spells(data, at, high, _NAN, 3):
            return math.nan, at + 3
        return math.nan, at + 9 if spells(data, at, high, _BAD_NUMBER, 9) else -1
    if at + 1 < high and data[at] | _LOWER_CASE == _E:
        negative = data[at + 1] == MINUS
        start = at = at + 1 + (negative or data[at + 1] == PLUS)
        while at < high and 0 <= data[at] - ZERO <= 9:
            at += 1
        power = parse_natural(data, start, at)
        if power < 0:
            return math.nan, -1
        exponent += -power if negative else power
    if exponent < 0:
        return sign * mantissa / _POWERS[min(-exponent, 308)] / _POWERS[
            min(max(-exponent - 308, 0), 308)
        ], at
    return sign * mantissa * _POWERS[min(exponent, 308)] * (10.0 if exponent > 308 else 1.0), at


@leaf
def whole_real(data: U8, low: int, high: int) -> tuple[float, bool]:
    """The range as a number, and whether it is one."""
    value, end = parse_real(data, low, high)
    return value, end == high


@leaf
def count_lines(data: U8) -> int:
    """At least as many as there are."""
    count = 1
    for at in range(len(data)):
        count += (data[np.uint64(at)] == NEWLINE) | (data[np.uint64(at)] == RETURN)
    return count


def distinct(data: U8, low: I64, high: I64) -> tuple[list[bytes], I32]:
    """The distinct tokens among ``data[low[i]:high[i]]``, and which of them each one is."""
    which, firsts = _intern(data, low, high)
    raw, spans = data.data, zip(low[firsts].tolist(), high[firsts].tolist(), strict=True)
    return [raw[a:b].tobytes() for a, b in spans], which


@kernel
def _intern(data: U8, low: I64, high: I64) -> tuple[I32, I64]:
    """Number the distinct tokens among ``data[low[i]:high[i]]``.

    Gives each token's number, and for each number the first token that has it.
    """
    size = 16
    while size < 2 * len(low):
        size *= 2
    table, count = np.full(size, -1, np.int32), 0
    numbers, firsts = np.empty(len(low), np.int32), np.empty(len(low), np.int64)
    for i in range(len(low)):
        digest = np.uint64(0xCBF29CE484222325)
        for at in range(low[i], high[i]):
            digest = (digest ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
        cell = np.int64(digest >> np.uint64(20)) & size - 1
        while table[cell] >= 0 and not _same(data, low, high, firsts[table[cell]], i):
            cell = cell + 1 & size - 1
        if table[cell] < 0:
            table[cell], firsts[count], count = count, i, count + 1
        numbers[i] = table[cell]
    return numbers, firsts[:count]


@leaf
def _same(data: U8, low: I64, high: I64, i: int, j: int) -> bool:
    same = high[i] - low[i] == high[j] - low[j]
    for offset in range(high[i] - low[i] if same else 0):
        same &= data[low[i] + offset] == data[low[j] + offset]
    return bool(same)
