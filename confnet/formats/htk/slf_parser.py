"""The kernel that parses one lattice of an SLF file into columns. `slf` gives them meaning."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from confnet.core.arrays import F64, I64, U8
from confnet.core.limits import MAX_ARCS, MAX_LINE_BYTES
from confnet.io.scan import POINT, is_blank, line_end, parse_natural, whole_real
from confnet.native import kernel, leaf

OK, NOT_A_FIELD, NOT_A_NUMBER, NO_ENDS, SUBLATTICE, LONG_LINE, TOO_MANY = range(7)

# The columns of a node's or link's row: first whole numbers (-1 if absent), then reals (NaN).
NODE, START, END, WORD_LOW, WORD_HIGH, PLACE, WHOLES = range(7)
TIME, ACOUSTIC, LANGUAGE, NGRAM, PRONUNCIATION, POSTERIOR, REALS = range(7)

_HASH, _EQUALS, _BACKSLASH, _QUOTE, _DOUBLE_QUOTE = b"#=\\'\""
_LINK, _SUBLATTICE, _HEADER, _REAL = 10, 11, 12, 20
_FIELDS = {
    NODE: "I", START: "S START", END: "E END", WORD_LOW: "W WORD", _LINK: "J", _SUBLATTICE: "L",
    _HEADER: "V VERSION U UTTERANCE N NODES LINKS SUBLAT base lmscale wdpenalty start end",
    _REAL + TIME: "t time", _REAL + ACOUSTIC: "a acoustic", _REAL + LANGUAGE: "l language",
    _REAL + NGRAM: "n ngram", _REAL + PRONUNCIATION: "r", _REAL + POSTERIOR: "p posterior",
}  # fmt: skip
_LETTERS = np.full(256, -1)
for _code, _names in _FIELDS.items():
    _LETTERS[[ord(name) for name in _names.split() if len(name) == 1]] = _code
# A long name is known by its last seven bytes, as one number.
_LONG = np.array(
    [
        (int.from_bytes(name.encode()[-7:], "big"), len(name), code)
        for code, names in _FIELDS.items()
        for name in names.split()
    ]
)


class Rows(NamedTuple):
    """`WHOLES` and `REALS` numbers for each node and link, and the bounds of the header's fields.

    A header field takes three numbers: where its name starts, and its value starts and ends.
    """

    wholes: I64
    reals: F64
    header: I64


@kernel
def parse_slf(data: U8) -> tuple[int, int, Rows]:
    """Parse up to the next lattice's header. Gives a status, and the end or the line at fault."""
    size, count, room = _extent(data)
    status = TOO_MANY if count > 2 * MAX_ARCS else OK
    count = count if status == OK else 0
    wholes, reals = np.full(count * WHOLES, -1, np.int64), np.full(count * REALS, math.nan)
    header, rows, fields, at = np.empty(3 * room, np.int64), 0, 0, 0
    while at < size and status == OK:
        end = line_end(data, at)
        low = _skip_blanks(data, at, end)
        if end - at > MAX_LINE_BYTES:
            status = LONG_LINE
        elif _has_fields(data, low, end):
            if _is_row(data, low, end):
                status = _row(data, low, end, wholes[rows * WHOLES :], reals[rows * REALS :])
                rows += 1
            else:
                status, fields = _header(data, low, end, header, fields)
        at = min(end + 1, size) if status == OK else at
    return status, at, Rows(wholes, reals, header[: 3 * fields])


@leaf
def _extent(data: U8) -> tuple[int, int, int]:
    """Where the first lattice ends, its rows, and room enough for its header's fields."""
    at, last, rows, room = 0, 0, 0, 0
    while at < len(data):
        end = line_end(data, at)
        low = _skip_blanks(data, at, end)
        if _has_fields(data, low, end):
            if _is_row(data, low, end):
                rows += 1
            elif rows and _code_of(data, low, _field(data, low, end)[0] - 1) == _HEADER:
                return last, rows, room
            else:
                for i in range(low, end):
                    room += data[i] == _EQUALS
            last = min(end + 1, len(data))
        at = end + 1
    return len(data), rows, room


@leaf
def _has_fields(data: U8, at: int, end: int) -> bool:
    """Not so a comment, nor the full stop with which HTK may close a lattice."""
    if at < end and data[at] == POINT:
        return _skip_blanks(data, at + 1, end) < end
    return bool(at < end and data[at] != _HASH)


@leaf
def _skip_blanks(data: U8, at: int, end: int) -> int:
    while at < end and is_blank(data[at]):
        at += 1
    return at


@leaf
def _field(data: U8, at: int, end: int) -> tuple[int, int]:
    """The bounds of the value, with any quotes, of the field at `at`; -1 if there is no field."""
    low = at
    while low < end and data[low] != _EQUALS and not is_blank(data[low]):
        low += 1
    if low in (at, end) or data[low] != _EQUALS:
        return -1, -1
    low += 1
    if low < end and (data[low] == _QUOTE or data[low] == _DOUBLE_QUOTE):
        high = low + 1
        while high < end and data[high] != data[low]:
            high += 1 + (data[high] == _BACKSLASH)
        # Not every writer escapes 'EM, so a quote counts only if it closes the value.
        if high < end and (high + 1 == end or is_blank(data[high + 1])):
            return low, high + 1
    high = low
    while high < end and not is_blank(data[high]):
        high += 1 + (data[high] == _BACKSLASH)
    return low, min(high, end)


@leaf
def _code_of(data: U8, low: int, high: int) -> int:
    if high - low == 1:
        return int(_LETTERS[data[low]])
    name = 0
    for i in range(max(low, high - 7), high):
        name = name << 8 | data[i]
    for i in range(len(_LONG)):
        if _LONG[i, 0] == name and _LONG[i, 1] == high - low:
            return int(_LONG[i, 2])
    return -1


@leaf
def _is_row(data: U8, at: int, end: int) -> bool:
    while at < end:
        low, high = _field(data, at, end)
        if low < 0:
            return False
        if low == at + 2 and (_LETTERS[data[at]] == NODE or _LETTERS[data[at]] == _LINK):
            return True
        at = _skip_blanks(data, high, end)
    return False


@leaf
def _header(data: U8, at: int, end: int, header: I64, fields: int) -> tuple[int, int]:
    first = at
    while at < end and data[at] != _HASH:
        low, high = _field(data, at, end)
        if low < 0:  # HTK's own headers have such lines as "lmname=my model".
            return NOT_A_FIELD if at == first else OK, fields
        header[3 * fields], header[3 * fields + 1], header[3 * fields + 2] = at, low, high
        at, fields = _skip_blanks(data, high, end), fields + 1
    return OK, fields


@leaf
def _row(data: U8, at: int, end: int, wholes: I64, reals: F64) -> int:
    wholes[PLACE] = at
    while at < end and data[at] != _HASH:
        low, high = _field(data, at, end)
        if low < 0:
            return NOT_A_FIELD
        code = _code_of(data, at, low - 1)
        if code == WORD_LOW:
            wholes[WORD_LOW], wholes[WORD_HIGH] = low, high
        elif code == _SUBLATTICE:
            return SUBLATTICE
        elif code >= _REAL:
            value, is_number = whole_real(data, low, high)
            if not is_number or (math.isnan(value) and code == _REAL + TIME):
                return NOT_A_NUMBER
            # NaN means absent here. An infinite score makes the lattice unusable, as it should.
            reals[code - _REAL] = math.inf if math.isnan(value) else value
        elif 0 <= code <= END:
            wholes[code] = parse_natural(data, low, high)
            if wholes[code] < 0:
                return NOT_A_NUMBER
        at = _skip_blanks(data, high, end)
    return OK if wholes[NODE] >= 0 or min(wholes[START], wholes[END]) >= 0 else NO_ENDS
