"""Lattice alignment: the method of Mangu, Brill and Stolcke (2000).

`kernel` strings the steps together: `graph` (order and posteriors), `pruning`, `links`
(initial classes), `intra_word` and `inter_word` under `order`, then `slots`.
"""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

from confnet.align.options import AlignOptions

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from confnet.align.aligner import Aligner
    from confnet.align.options import AlignKeywords
    from confnet.arrays import F64
    from confnet.lattice import Lattice
    from confnet.network import ConfusionNetwork
    from confnet.symbols import Word


def aligner_for(options: AlignOptions | None, changes: AlignKeywords) -> Aligner:
    """An aligner for `options`, with `changes` made to them."""
    from confnet.align.aligner import Aligner

    return Aligner(dataclasses.replace(options, **changes) if options else AlignOptions(**changes))


def align(
    lattice: Lattice, options: AlignOptions | None = None, **changes: Unpack[AlignKeywords]
) -> ConfusionNetwork:
    """Build a lattice's confusion network. Keywords are the fields of `AlignOptions`.

    Raises `LatticeError` if the lattice is empty, cyclic or pathless, or holds NaN.

    >>> import confnet
    >>> lattice = confnet.Lattice.from_arrays(
    ...     "utt", source=[0, 0, 1], target=[1, 1, 2], words=["by", "i", "doing"],
    ...     graph_cost=[0.0, 1.0, 0.0], finals=[2])
    >>> [(e.word, round(e.posterior, 2)) for e in confnet.align(lattice).consensus()]
    [('by', 0.73), ('doing', 1.0)]
    """
    return aligner_for(options, changes).align(lattice)


def best_path(
    lattice: Lattice, options: AlignOptions | None = None, **changes: Unpack[AlignKeywords]
) -> list[Word]:
    """The words of a lattice's cheapest path, without non-words."""
    return aligner_for(options, changes).best_path(lattice)


def arc_posteriors(
    lattice: Lattice, options: AlignOptions | None = None, **changes: Unpack[AlignKeywords]
) -> F64:
    """The posterior of each of a lattice's arcs, in the order of its arrays."""
    return aligner_for(options, changes).posteriors(lattice)[0]
