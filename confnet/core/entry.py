"""One candidate in a slot of a network."""

from __future__ import annotations

from typing import NamedTuple

from confnet.core.symbols import Word


class Entry(NamedTuple):
    """One candidate in a slot. A `word` of None is the deletion. Times are seconds."""

    word: Word | None
    posterior: float
    start: float | None = None
    end: float | None = None
