"""Write compact Kaldi lattices, in the layouts that `kaldi_binary` and `kaldi_text` describe."""

from __future__ import annotations

import logging
import math
import struct
from collections.abc import Callable

import numpy as np

from confnet.core.arcs import Arcs
from confnet.core.arrays import I32, I64, U8
from confnet.core.errors import ConfnetError, LatticeError
from confnet.core.lattice import FINAL, Lattice, check_states
from confnet.core.symbols import spell
from confnet.formats.kaldi.binary_parser import MAGIC
from confnet.formats.writing import WriteOptions
from confnet.io.output import Output, token
from confnet.io.scan import COMMA, MINUS, NEWLINE, POINT, TAB, UNDERSCORE, ZERO
from confnet.native import jit, kernel, leaf
from confnet.native.sorting import group_by

_log = logging.getLogger(__name__)
_HEADER = struct.Struct("<ii6si16siiQqqq")
_INFINITY = np.frombuffer(b"Infinity", np.uint8)
_BAD_NUMBER = np.frombuffer(b"BadNumber", np.uint8)
# The longest text of a line, less its word and ids.
_LINE_BYTES = 160


def writer(output: Output, _: WriteOptions) -> Callable[[Lattice], None]:
    binary, warned = output.binary if output.table else output.extension != ".txt", False

    def add(lattice: Lattice) -> None:
        nonlocal warned
        write(output, lattice, binary)
        if lattice.transition_ids is None and not warned and lattice.frames.any():
            warned = True
            _log.warning(
                "%s has no transition ids, so it (and any like it) loses its times in %s. To keep"
                " them, write SLF, or read Kaldi's with read_lattices(..., transition_ids=True).",
                lattice.key, output.name,
            )  # fmt: skip

    return add


def write(output: Output, lattice: Lattice, binary: bool) -> None:
    """Add a lattice to an archive. Text has words in place of ids only if the ids were made up."""
    arcs, ids = _checked(lattice)
    private = lattice.symbols is not None and lattice.symbols.private
    if binary and private:
        raise ConfnetError(
            f"{output.name}: a binary lattice needs word ids, but {lattice.key} has only words;"
            " give --word-symbol-table, or write .slf, .far or .txt"
        )
    if binary:
        start, states = lattice.start, lattice.num_states
        header = _HEADER.pack(
            MAGIC, 6, b"vector", 16, b"compactlattice44", 2, 0, 3, start, states, 0
        )
        output.write_entry(lattice.key, header + _binary_states(arcs, ids, states).tobytes())
        return
    words = []
    if private:
        distinct, which = np.unique(arcs.word, return_inverse=True)
        words = [token(str(word)).encode() for word in spell(distinct, lattice.symbols)]
        arcs = arcs._replace(word=which)  # type: ignore[arg-type]
    letters, bounds = np.frombuffer(b"".join(words), np.uint8), np.cumsum([0, *map(len, words)])
    lines = _text_lines(arcs, ids, lattice.start, lattice.num_states, letters, bounds)
    output.write_entry(lattice.key, b"\n" + lines.tobytes() + b"\n")


def _checked(lattice: Lattice) -> tuple[Arcs, I32]:
    """The arcs, safe for the kernels, with frames only where there are ids for them."""
    arcs, ids = lattice.arrays(), lattice.transition_ids
    if len({len(column) for column in arcs}) > 1:
        raise LatticeError(lattice.key, "its arrays differ in length")
    check_states(lattice)
    if arcs.word.min(initial=0) < 0:
        raise LatticeError(lattice.key, lattice.defect or "it has a negative word id")
    if ids is None:
        return arcs._replace(frames=np.zeros_like(arcs.frames)), np.zeros(0, np.int32)
    if arcs.frames.sum() != len(ids) or arcs.frames.min(initial=0) < 0:
        raise LatticeError(lattice.key, "its transition ids do not match its frames")
    return arcs, ids


@jit
def _layout(arcs: Arcs, states: int) -> tuple[I32, I32, I64]:
    """The arcs grouped by source, and where each one's ids begin."""
    first, order = group_by(arcs.source, states)
    first_id = np.zeros(len(order) + 1, np.int64)
    for a in range(len(order)):
        first_id[a + 1] = first_id[a] + arcs.frames[a]
    return first, order, first_id


@kernel
def _binary_states(arcs: Arcs, ids: I32, states: int) -> I32:
    first, order, first_id = _layout(arcs, states)
    out, at = np.empty(5 * states + 6 * len(order) + len(ids), np.int32), 0
    word, target = arcs.word, arcs.target
    for state in range(states):
        final, count = -1, 0
        for i in range(first[state], first[state + 1]):
            final = order[i] if target[order[i]] == FINAL else final
            count += target[order[i]] != FINAL
        at = _binary_weight(out, at, arcs, final, ids, first_id)
        out[at], out[at + 1], at = count, 0, at + 2
        for i in range(first[state], first[state + 1]):
            if target[order[i]] != FINAL:
                out[at] = out[at + 1] = word[order[i]]
                at = _binary_weight(out, at + 2, arcs, order[i], ids, first_id)
                out[at], at = target[order[i]], at + 1
    return out[:at]


@leaf
def _binary_weight(out: I32, at: int, arcs: Arcs, a: int, ids: I32, first_id: I64) -> int:
    """An arc's weight, or for -1 that of a state that is not final."""
    out[at] = np.float32(arcs.graph_cost[a] if a >= 0 else math.inf).view(np.int32)
    out[at + 1] = np.float32(arcs.acoustic_cost[a] if a >= 0 else math.inf).view(np.int32)
    frames = out[at + 2] = arcs.frames[a] if a >= 0 else 0
    for i in range(frames):
        out[np.uint64(at + 3 + i)] = ids[np.uint64(first_id[a] + i)]
    return at + 3 + int(frames)


@kernel
def _text_lines(arcs: Arcs, ids: I32, start: int, states: int, letters: U8, bounds: I64) -> U8:
    """The start state's lines, then the others'. Given `letters`, a word indexes `bounds`."""
    first, order, first_id = _layout(arcs, states)
    word, target, room = arcs.word, arcs.target, 12 * len(ids) + _LINE_BYTES * (len(order) + states)
    for a in range(len(order) if len(letters) else 0):
        room += bounds[word[a] + 1] - bounds[word[a]]
    out, at = np.empty(room, np.uint8), 0
    for turn in range(states if start >= 0 else 0):
        state = start if turn == 0 else turn - (turn <= start)
        if first[state] == first[state + 1]:
            at = _text_weight(out, _field(out, at, state), arcs, -1, ids, first_id)
        for final in (False, True):
            for i in range(first[state], first[state + 1]):
                a = order[i]
                if (target[a] == FINAL) != final:
                    continue
                at = _field(out, at, state)
                if not final and len(letters):
                    at = _copy(
                        out,
                        _field(out, at, target[a]),
                        letters,
                        bounds[word[a]],
                        bounds[word[a] + 1],
                    )
                    out[at], at = TAB, at + 1
                elif not final:
                    at = _field(out, _field(out, at, target[a]), word[a])
                at = _text_weight(out, at, arcs, a, ids, first_id)
    return out[:at]


@leaf
def _text_weight(out: U8, at: int, arcs: Arcs, a: int, ids: I32, first_id: I64) -> int:
    for costs in (arcs.graph_cost, arcs.acoustic_cost):
        at = _real(out, at, costs[a] if a >= 0 else math.inf)
        out[at], at = COMMA, at + 1
    for i in range(arcs.frames[a] if a >= 0 else 0):
        if i:
            out[at], at = UNDERSCORE, at + 1
        at = _digits(out, at, max(ids[first_id[a] + i], 0), 1)
    out[at] = NEWLINE
    return at + 1


@leaf
def _field(out: U8, at: int, value: int) -> int:
    at = _digits(out, at, value, 1)
    out[at] = TAB
    return at + 1


@leaf
def _copy(out: U8, at: int, letters: U8, low: int, high: int) -> int:
    for i in range(high - low):
        out[at + i] = letters[low + i]
    return at + high - low


@leaf
def _digits(out: U8, at: int, value: int, least: int) -> int:
    """A natural number, with leading zeros up to `least` digits."""
    rest, size, ten = np.uint64(value), 0, np.uint64(10)
    while rest or size < least:
        rest, size = rest // ten, size + 1
    rest = np.uint64(value)
    for i in range(size):
        out[at + size - 1 - i], rest = np.uint64(ZERO) + rest % ten, rest // ten
    return at + size


@leaf
def _real(out: U8, at: int, value: float) -> int:
    """The fewest decimals that give the same number back in single precision."""
    single = np.float32(abs(value))
    if math.isnan(value):
        return _copy(out, at, _BAD_NUMBER, 0, len(_BAD_NUMBER))
    if value < 0:
        out[at], at = MINUS, at + 1
    if single == math.inf:
        return _copy(out, at, _INFINITY, 0, len(_INFINITY))
    scale, places, exact = 1.0, 0, np.float64(single)
    while exact / scale > 1e17:
        scale, places = scale * 10, places - 1
    if places:
        return _digits(out, _digits(out, at, round(exact / scale), 1), 0, -places)
    while np.float32(round(exact * scale) / scale) != single and places < 18:
        scale, places = scale * 10, places + 1
    whole, fraction = divmod(round(exact * scale), int(scale))
    at = _digits(out, at, whole, 1)
    if places:
        out[at] = POINT
        at = _digits(out, at + 1, fraction, places)
    return at
