"""The public functions that align lattices and N-best lists."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from confnet.alignment.aligner import Aligner
from confnet.alignment.options import AlignOptions
from confnet.core.errors import ConfnetError, LatticeError
from confnet.core.paths import costs_of, from_paths
from confnet.core.symbols import SymbolTable

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from confnet.alignment.options import AlignKeywords
    from confnet.core.arrays import F64
    from confnet.core.lattice import Lattice
    from confnet.core.network import ConfusionNetwork
    from confnet.core.symbols import Word


def aligner_for(options: AlignOptions | None, changes: AlignKeywords) -> Aligner:
    """An aligner for `options`, with `changes` made to them."""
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


def align_nbest(
    hypotheses: Iterable[tuple[str | Sequence[Word], float]],
    options: AlignOptions | None = None,
    *,
    key: str = "nbest",
    symbols: SymbolTable | None = None,
    nbest_scores: str | None = None,
    **changes: Unpack[AlignKeywords],
) -> ConfusionNetwork:
    """Build a confusion network from (text or words, score) pairs. Keywords are as for `align`.

    `nbest_scores` says what the scores are: natural "logarithms", "probabilities" or "costs".
    They need not be normalised. By default they are probabilities if they all lie from 0 to 1,
    and otherwise logarithms.

    >>> beams = [("the cat sat", -1.0), ("a cat sang", -1.2), ("a cap sat", -1.3)]
    >>> [entry.word for entry in align_nbest(beams).consensus()]
    ['a', 'cat', 'sat']
    """
    return align(lattice_of_nbest(hypotheses, key, symbols, nbest_scores), options, **changes)


def lattice_of_nbest(
    hypotheses: Iterable[tuple[str | Sequence[Word], float]],
    key: str = "nbest",
    symbols: SymbolTable | None = None,
    nbest_scores: str | None = None,
) -> Lattice:
    """A lattice with a path for each of the pairs that `align_nbest` takes."""
    try:
        pairs = [(w.split() if isinstance(w, str) else list(w), float(s)) for w, s in hypotheses]
    except (TypeError, ValueError):
        raise ConfnetError(
            "an N-best list must be pairs of a text, or words, and a score"
        ) from None
    if not pairs:
        raise LatticeError(key, "it is empty")
    costs = costs_of([score for _, score in pairs], nbest_scores)
    return from_paths(key, [words for words, _ in pairs], costs, symbols=symbols)
