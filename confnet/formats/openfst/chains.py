"""Read networks from acceptors that are chains: all of a state's arcs lead to the same next one."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator

from confnet.core.entry import Entry
from confnet.core.errors import ConfnetError
from confnet.core.lattice import FINAL, Lattice
from confnet.core.network import ConfusionNetwork
from confnet.formats.lattice_input import lattices_in
from confnet.formats.networks import assembly
from confnet.formats.reading import ReadOptions
from confnet.io.source import Source


def read(source: Source, options: ReadOptions, key: str | None) -> Iterator[ConfusionNetwork]:
    for batch in lattices_in(source, options, key):
        for lattice in batch:
            if lattice.defect:
                raise ConfnetError(f"{source.name}: network {lattice.key}: {lattice.defect}")
            if (chain := _chain(lattice)) is None:
                raise ConfnetError(
                    f"{source.name} holds lattices, not networks ({lattice.key} is one); run"
                    " lattice-to-confnet first, or are the arguments swapped?"
                )
            yield assembly.assemble(lattice.key, chain, lattice.symbols, source.name)


def _chain(lattice: Lattice) -> list[list[Entry]] | None:
    """The slots, each with its probabilities scaled to sum to 1. None for any other lattice."""
    if lattice.frames.any() or lattice.acoustic_cost.any():
        return None
    leaving = collections.defaultdict(list)
    columns = lattice.source, lattice.target, lattice.word, lattice.graph_cost
    for state, *arc in zip(*(column.tolist() for column in columns), strict=True):
        leaving[state].append(arc)
    chain, state = [], lattice.start
    while state != FINAL:
        arcs = leaving.pop(state, [])
        if len({target for target, _, _ in arcs}) != 1:
            return None
        state, least = arcs[0][0], min(cost for _, _, cost in arcs)
        weights = [math.exp(min(least - cost, 0.0)) for _, _, cost in arcs]
        total = sum(weights)
        chain.append([Entry(arc[1], w / total) for arc, w in zip(arcs, weights, strict=True)])
    return chain
