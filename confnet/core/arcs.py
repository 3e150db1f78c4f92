"""The one declaration of an arc's columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from confnet.core.arrays import F64, I32


class Arcs(NamedTuple):
    """The columns of a lattice's arcs, as parsers, kernels and writers pass them."""

    source: I32
    target: I32
    word: I32
    frames: I32
    graph_cost: F64
    acoustic_cost: F64

    @classmethod
    def untimed(cls, source: np.ndarray, target: np.ndarray, word: np.ndarray, cost: F64) -> Arcs:
        """Arcs that have only a graph cost."""
        source, target, word = (column.astype(np.int32) for column in (source, target, word))
        return cls(source, target, word, np.zeros(len(cost), np.int32), cost, np.zeros(len(cost)))

    @classmethod
    def joined(cls, parts: Sequence[Arcs]) -> Arcs:
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, index: np.ndarray | slice) -> Arcs:
        return Arcs._make([column[index] for column in self])
