"""Kaldi's script (scp) files, which say where each object of a table is.

::

    line := key name        the name may be a path, path:offset, or "command |"
"""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

from confnet.core.errors import ConfnetError
from confnet.io import text
from confnet.io.source import Source
from confnet.io.specifiers import Location, Specifier, parse_name


class Opener(Protocol):
    """A reader's options, as far as they say how to open an input."""

    @property
    def encoding(self) -> str: ...
    def open(self, name: Location, chunk: int = ...) -> Source: ...


Item = TypeVar("Item")
Options = TypeVar("Options", bound=Opener)

_log = logging.getLogger(__name__)
_CHUNK_BYTES = 1 << 17


def read_table(
    specifier: Specifier,
    options: Options,
    read: Callable[[Source, Options, str | None], Iterable[Item]],
) -> Iterator[Item]:
    """Everything in an ark or scp table.

    `read` gives all the objects of an archive, or, when it is passed a key, the one at hand.
    """
    if specifier.kind == "scp":
        yield from _read_script(specifier, options, read)
        return
    with options.open(specifier.name) as source:
        try:
            yield from read(source, options, None)
        except ConfnetError as error:
            if not specifier.permissive:
                raise
            _log.warning("%s (ending there, as the option p allows)", error)


def _read_script(
    specifier: Specifier,
    options: Options,
    read: Callable[[Source, Options, str | None], Iterable[Item]],
) -> Iterator[Item]:
    source = None
    with Source(specifier.name, encoding=options.encoding) as script:
        try:
            for number, line in text.lines(script):
                key, *rest = re.split(r"[ \t]+", line, maxsplit=1)
                if not rest:
                    raise ConfnetError(
                        f"{script.name}, line {number}: {text.excerpt(key)} needs a file after it"
                    )
                try:
                    name = _resolve(rest[0], script.path)
                    target = parse_name(name)
                    if not (
                        source
                        and source.path == target.path
                        and target.offset
                        and source.seek(target.offset)
                    ):
                        if source:
                            source.close()
                        source = options.open(name, _CHUNK_BYTES)
                    items = list(read(source, options, key))
                    if target.command is not None:
                        source.read_all()  # Only a command that is read to its end can fail.
                except ConfnetError as error:
                    if not specifier.permissive:
                        raise ConfnetError(f"{script.name}, line {number}: {error}") from None
                    _log.warning("%s, line %d: skipping %s: %s", script.name, number, key, error)
                    continue
                yield from items
        finally:
            if source:
                source.close()


def _resolve(name: str, script: str | None) -> str:
    """A relative path is from the working folder, as in Kaldi, or failing that the script's."""
    path = parse_name(name).path
    if path and script and not os.path.exists(path):
        folder = os.path.dirname(os.path.abspath(script))
        if os.path.exists(os.path.join(folder, path)):
            return os.path.join(folder, name)
    return name
