"""The arcs of one lattice or of many, for kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from confnet.core.arcs import Arcs
from confnet.core.arrays import F64, I64
from confnet.native import jit


class Batch(NamedTuple):
    """Lattices end to end: lattice k has the arcs ``first[k]:first[k + 1]``."""

    arcs: Arcs
    first: I64
    start: I64
    states: I64
    acoustic_scale: F64


@jit
def empty_arcs(room: int) -> Arcs:
    """Columns to fill. Memory that is never written costs nothing."""
    return Arcs(
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.float64),
        np.empty(room, np.float64),
    )


@jit
def arcs_between(arcs: Arcs, low: int, high: int) -> Arcs:
    return Arcs(
        arcs.source[low:high],
        arcs.target[low:high],
        arcs.word[low:high],
        arcs.frames[low:high],
        arcs.graph_cost[low:high],
        arcs.acoustic_cost[low:high],
    )


@jit(forward_only=True)
def lattice_at(batch: Batch, k: int) -> Arcs:
    return arcs_between(batch.arcs, batch.first[k], batch.first[k + 1])
