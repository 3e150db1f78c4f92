"""What the readers of N-best lists share."""

from __future__ import annotations

import itertools

from confnet.core.errors import ConfnetError, LatticeError
from confnet.core.lattice import Lattice
from confnet.core.paths import from_paths
from confnet.formats.reading import Spelling


def list_lattice(
    key: str,
    paths: list[list[str]],
    spelling: Spelling,
    graph_cost: list[float],
    acoustic_cost: list[float] | None = None,
    ends: list[list[float]] | None = None,
) -> Lattice:
    """One list as a lattice, or as a stand-in that says what is wrong with it."""
    try:
        ids, symbols = spelling.ids([word for path in paths for word in path])
        remaining = iter(ids)
        numbered = [list(itertools.islice(remaining, len(path))) for path in paths]
        return from_paths(key, numbered, graph_cost, acoustic_cost, ends, symbols)
    except ConfnetError as error:
        return Lattice.unusable(key, error.cause if isinstance(error, LatticeError) else str(error))
