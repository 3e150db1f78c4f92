"""Tell the caller of a public function what it wanted, when it was given something else."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator

from confnet.core.errors import ArgumentError as ArgumentError
from confnet.core.lattice import Lattice
from confnet.core.network import ConfusionNetwork


def described(value: object) -> str:
    """
    >>> described("lat.1.gz"), described([1]), described(0.1)
    ("the string 'lat.1.gz'", 'a list', '0.1')
    """
    if isinstance(value, str):
        return f"the string {value[:60]!r}"
    if isinstance(value, os.PathLike):
        return f"the path {os.fspath(value)!r}"
    if value is None or isinstance(value, int | float):
        return repr(value)
    name = "iterator" if isinstance(value, Iterator) else type(value).__name__
    return f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"


def check_lattice(value: object, function: str) -> None:
    """Raise unless `value` is one lattice."""
    if isinstance(value, Lattice):
        return
    if isinstance(value, str | bytes | os.PathLike):
        advice = "read_lattices(path) gives each lattice of a file"
    elif isinstance(value, ConfusionNetwork):
        advice = "a network has consensus(), best_path() and to_lattice()"
    elif hasattr(value, "arc_type"):
        advice = "from_fst makes one from an FST"
    elif isinstance(value, list | tuple) and value and not isinstance(value[0], Lattice):
        advice = "align_nbest takes (text, score) pairs, and Lattice.from_arrays takes arcs"
    elif isinstance(value, Iterable):
        advice = "call it for each lattice" + (", or use align_many" if function == "align" else "")
    else:
        advice = "get one from read_lattices or Lattice.from_arrays"
    raise ArgumentError(f"{function} takes one Lattice, not {described(value)}; {advice}")


def check_many(value: object, kind: type[Lattice | ConfusionNetwork], function: str) -> None:
    """Raise unless `value` may be several lattices, or networks. Its items are not looked at."""
    if isinstance(value, str | bytes | os.PathLike):
        advice = f"; read_{'lattices' if kind is Lattice else 'networks'}(path) gives those"
    elif isinstance(value, kind):
        advice = "; put it in a list"
    elif isinstance(value, Iterable):
        return
    else:
        advice = ""
    raise ArgumentError(f"{function} takes {kind.__name__}s, not {described(value)}{advice}")


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Raise for a keyword that is not `known`."""
    for name in given:
        if name not in known:
            import difflib

            close = difflib.get_close_matches(name, known, 1)
            advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise ArgumentError(f"there is no option {name}; {advice}")


def check_network(value: object, function: str) -> None:
    """Raise unless `value` is one network."""
    if isinstance(value, ConfusionNetwork):
        return
    if isinstance(value, Lattice):
        advice = "align(lattice) makes one"
    elif isinstance(value, Iterable) and not isinstance(value, str | bytes):
        advice = "call it for each network"
    else:
        advice = "read_networks(path) gives each network of a file"
    raise ArgumentError(f"{function} takes one ConfusionNetwork, not {described(value)}; {advice}")
