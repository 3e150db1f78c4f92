"""Write HTK's Standard Lattice Format, with words on the links. `slf` has the grammar."""

from __future__ import annotations

import dataclasses
import logging
import re
from collections.abc import Callable

import numpy as np

from confnet.core.arrays import I32, I64
from confnet.core.errors import LatticeError
from confnet.core.lattice import FINAL, Lattice, check_states
from confnet.core.symbols import spell
from confnet.formats.writing import WriteOptions
from confnet.io.output import Output
from confnet.native import kernel
from confnet.native.sorting import group_by

_log = logging.getLogger(__name__)


def writer(output: Output, options: WriteOptions) -> Callable[[Lattice], None]:
    def add(lattice: Lattice) -> None:
        scale = lattice.acoustic_scale if options.acoustic_scale is None else options.acoustic_scale
        write(output, dataclasses.replace(lattice, acoustic_scale=scale / (options.lm_scale or 1)))
        if "unaligned" not in options.seen and _is_unaligned(lattice, "slf" not in options.seen):
            options.seen.add("unaligned")
            _log.warning(
                "%s does not look word-aligned, so the times in %s may not be its words'; Kaldi's"
                " lattice-align-words makes them so.", lattice.key, output.name,
            )  # fmt: skip
        options.seen.add("slf")

    return add


def _is_unaligned(lattice: Lattice, is_first: bool) -> bool:
    """Until Kaldi aligns a lattice, final states have frames, and words take in the pauses.

    Speech may have no pause, so the lack of one counts only in the first lattice.
    """
    frames, is_word = lattice.frames, lattice.word != 0
    if frames[lattice.target == FINAL].any():
        return True
    if lattice.transition_ids is None or not len(lattice.transition_ids):
        return False
    return not frames[is_word].all() or (is_first and not frames[~is_word].any())


def write(output: Output, lattice: Lattice) -> None:
    """Add a lattice to a file. HTK's tools read only a file's first; confnet reads them all.

    Costs stay unscaled, and `lmscale` records the lattice's own acoustic scale.
    """
    if lattice.defect:
        raise LatticeError(lattice.key, lattice.defect)
    # A reader drops what looks like a folder or an extension, unless it is escaped.
    key = re.sub(r"/|\.(?=\w{2,5}$)(?=[A-Za-z])", _octal, _escaped(lattice.key))
    head = f"VERSION=1.0\nUTTERANCE={key}\n"
    if lattice.acoustic_scale == 0:
        head += "acscale=0\n"
    elif lattice.acoustic_scale != 1:
        head += f"lmscale={1 / lattice.acoustic_scale:.12g}\n"
    if lattice.start < 0:
        output.write_text(head + "N=0 L=0\n")
        return
    check_states(lattice)
    end = lattice.num_states  # SLF has one end node, which every final state is linked to.
    target = np.where(lattice.target == FINAL, end, lattice.target).astype(np.int32)
    arcs = np.flatnonzero((lattice.graph_cost != np.inf) & (lattice.acoustic_cost != np.inf))
    head += f"start={lattice.start}\nend={end}\nN={end + 1} L={len(arcs)}\n"
    if lattice.frames.any():
        frames = _state_frames(lattice.source, target, lattice.frames, lattice.start, end + 1)
        times = lattice.start_time + lattice.frame_shift * frames
        nodes = _lines("I=%d t=%.10g\n", np.arange(end + 1), times)
    else:
        nodes = _lines("I=%d\n", np.arange(end + 1))
    ids, which = np.unique(lattice.word[arcs], return_inverse=True)
    words = np.array([_escaped(str(word)) for word in spell(ids, lattice.symbols)], object)
    words[ids == 0] = "!NULL"
    links = _lines(
        "J=%d S=%d E=%d W=%s a=%.9g l=%.9g\n", np.arange(len(arcs)), lattice.source[arcs],
        target[arcs], words[which], 0.0 - lattice.acoustic_cost[arcs],
        0.0 - lattice.graph_cost[arcs],
    )  # fmt: skip
    output.write_text(head + nodes + links)


def _lines(form: str, *columns: np.ndarray) -> str:
    return form * len(columns[0]) % tuple(np.column_stack([c.astype(object) for c in columns]).flat)


def _escaped(word: str) -> str:
    word = re.sub(r"^['\"]|\\", r"\\\g<0>", word)
    return re.sub(r"[\x00-\x20]", _octal, word)


def _octal(match: re.Match[str]) -> str:
    return f"\\{ord(match[0]):03o}"


@kernel
def _state_frames(source: I32, target: I32, frames: I32, start: int, states: int) -> I64:
    """The frames before each state, by the first way found to it. The last state comes last."""
    first, leaving = group_by(source, states)
    times, queue, queued = np.full(states, -1, np.int64), np.empty(states, np.int32), 1
    times[start], queue[0], done = 0, start, 0
    while done < queued:
        state, done = queue[done], done + 1
        for a in leaving[first[state] : first[state + 1]]:
            if times[target[a]] < 0:
                queue[queued], queued = target[a], queued + 1
            elif target[a] != states - 1:
                continue
            times[target[a]] = max(times[target[a]], times[state] + frames[a])
    for state in range(states):
        times[state] = max(times[state], 0)
    return times
