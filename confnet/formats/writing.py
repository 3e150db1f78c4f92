"""Choose the writer that an output calls for."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from confnet.core.errors import ConfnetError
from confnet.formats import registry
from confnet.formats.folders import folder_writer, names_folder
from confnet.formats.registry import Format, Kind
from confnet.io.output import Output
from confnet.io.specifiers import Location

# What a table gets, and a folder, unless a format is named.
_TABLE = {"lattices": "kaldi", "networks": "sausages"}
_FOLDER = {"lattices": "slf", "networks": "mesh"}


@dataclass(frozen=True)
class WriteOptions:
    """Acceptors, which have one cost on each arc, apply the scales, and SLF records them.

    An `acoustic_scale` of None is the lattice's own. `seen` lets the writers of a folder's files
    warn once between them.
    """

    acoustic_scale: float | None = None
    lm_scale: float = 1.0
    seen: set[str] = field(default_factory=set, compare=False)


@contextlib.contextmanager
def opened(
    location: Location, kind: Kind, name: str | None, options: WriteOptions
) -> Iterator[Callable[[Any], None]]:
    """A function that adds one item to a location, and hands it on if that is a pipe."""
    if names_folder(location):
        format = _named(kind, name or _FOLDER[kind])
        if not format.one_a_file:
            fitting = [f.name for f in registry.writable(kind).values() if f.one_a_file]
            raise ConfnetError(f"{location}: a folder holds {' or '.join(fitting)}, not {name}")
        yield folder_writer(
            location, format.extensions[0], lambda one: writer(one, kind, format.name, options)
        )
        return
    with Output(location) as output:
        add = writer(output, kind, name, options)

        def write(item: Any) -> None:
            add(item)
            output.flush()

        yield write


def writer(
    output: Output, kind: Kind, name: str | None = None, options: WriteOptions | None = None
) -> Callable[[Any], None]:
    """A function that adds one item to an open output, in the format `name` or the output's."""
    format = _named(kind, name) if name else _called_for(output, kind)
    if output.table and not format.in_tables:
        raise ConfnetError(f"{output.name}: a table cannot hold the format {name}; give a path")
    add: Callable[[Any], None] = registry.load(format.writer(kind))(
        output, options or WriteOptions()
    )
    return add


def _named(kind: Kind, name: str) -> Format:
    if name not in (formats := registry.writable(kind)):
        raise ConfnetError(
            f"there is no {kind[:-1]} format {name}; use one of {', '.join(formats)}"
        )
    return formats[name]


def _called_for(output: Output, kind: Kind) -> Format:
    formats = registry.writable(kind)
    by_extension = {end: format for format in formats.values() for end in format.extensions}
    if not output.table and output.extension in by_extension:
        return by_extension[output.extension]
    # Kaldi's recipes name their archives freely, as in lat.1.gz.
    taken = (".jsonl", ".json", ".ctm", ".mesh", ".html", ".scp")
    if output.table or (kind == "lattices" and output.extension not in taken):
        return formats[_TABLE[kind]]
    raise ConfnetError(
        f"{output.name}: no {kind[:-1]} format has the extension {output.extension}; use one of"
        f" {', '.join(filter(None, by_extension))}"
    )
