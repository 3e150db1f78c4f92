"""The kernel that prints a batch of networks as JSON Lines, from pieces that orjson has printed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.core.arrays import I64, U8, Bool
from confnet.io.printing import INTEGER_BYTES, Texts, put, put_integer, put_text
from confnet.native import kernel, leaf

COMMA, OPEN, CLOSE, END_OBJECT, NEWLINE = b",[]}\n"
SLOTS, WORD, POSTERIOR, START, END, BEST_PATH, NULL = (
    np.frombuffer(text, np.uint8)
    for text in (
        b',"slots":[', b'{"word":', b',"posterior":', b',"start":', b',"end":', b',"best_path":[',
        b"null",
    )
)  # fmt: skip
_ENTRY_BYTES = len('{"word":null,"posterior":,"start":,"end":},')
_SLOT_BYTES = len("[],,") + INTEGER_BYTES
_RECORD_BYTES = len(',"slots":[],"best_path":[]}\n')


class Records(NamedTuple):
    """A `NetworkBatch`'s arrays. `heads` has each record's text before its slots.

    `word` indexes `words`, or is -1 for null. `numbers` is a JSON list of each entry's posterior
    and, if it is `timed`, its start and end.
    """

    heads: Texts
    slot_at: I64
    has_best: Bool
    first: I64
    best: Bool
    words: Texts
    word: I64
    timed: Bool
    numbers: U8


@kernel(forward_only=True)
def print_records(records: Records) -> U8:
    room = len(records.heads.data) + len(records.numbers) + _ENTRY_BYTES * len(records.word)
    room += _SLOT_BYTES * len(records.first) + _RECORD_BYTES * len(records.slot_at)
    for word in records.word:
        room += records.words.at[word + 1] - records.words.at[word] if word >= 0 else 0
    out = np.empty(room, np.uint8)
    return out[: _print(out, records)]


@leaf(forward_only=True)
def _print(out: U8, records: Records) -> int:
    at, number, first, numbers = 0, 1, records.first, records.numbers
    for k in range(len(records.has_best)):
        low, high = records.slot_at[k], records.slot_at[k + 1]
        at = put(out, put_text(out, at, records.heads, k), SLOTS)
        for slot in range(low, high):
            out[at], at = OPEN, at + 1
            for i in range(first[slot], first[slot + 1]):
                at, word = put(out, at, WORD), records.word[i]
                at = put(out, at, NULL) if word < 0 else put_text(out, at, records.words, word)
                at, number = _copy_number(out, put(out, at, POSTERIOR), numbers, number)
                if records.timed[i]:
                    at, number = _copy_number(out, put(out, at, START), numbers, number)
                    at, number = _copy_number(out, put(out, at, END), numbers, number)
                out[at], out[at + 1], at = END_OBJECT, COMMA, at + 2
            at = _close(out, at)
            out[at], at = COMMA, at + 1
        at = _close(out, at)
        if records.has_best[k]:
            at = put(out, at, BEST_PATH)
            for slot in range(low, high):
                for i in range(first[slot], first[slot + 1]):
                    if records.best[i]:
                        at = put_integer(out, at, i - first[slot], 1)
                        out[at], at = COMMA, at + 1
                        break
            at = _close(out, at)
        out[at], out[at + 1], at = END_OBJECT, NEWLINE, at + 2
    return at


@leaf(forward_only=True)
def _close(out: U8, at: int) -> int:
    """End a list, in place of the comma after its last item."""
    at -= 1 if out[at - 1] == COMMA else 0
    out[at] = CLOSE
    return at + 1


@leaf(forward_only=True)
def _copy_number(out: U8, at: int, numbers: U8, place: int) -> tuple[int, int]:
    while numbers[place] != COMMA and numbers[place] != CLOSE:
        out[at], at, place = numbers[place], at + 1, place + 1
    return at, place + 1
