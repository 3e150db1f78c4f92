"""Transcripts that a program is given to score, kept out of memory until each is wanted."""

from __future__ import annotations

from confnet.cli.references import spelled
from confnet.core.errors import ConfnetError
from confnet.core.symbols import SymbolTable
from confnet.formats.words.transcripts import each_transcript
from confnet.io.shelf import Shelf


class GivenTranscripts:
    """If they are all ids, and not words of `symbols`, that table spells them."""

    def __init__(self, location: str, symbols: SymbolTable | None, encoding: str) -> None:
        self._all, self._taken, used = Shelf[list[str]](), Shelf[None](), set[str]()
        for place, key, words in each_transcript(location, encoding):
            if key in self._all:
                raise ConfnetError(f"{place}: {key} has a second transcript")
            self._all[key] = words
            used.update(words)
        (spellings,) = spelled({"": [*used]}, symbols, location).values()
        self._spelling = dict(zip(used, spellings, strict=True))

    def words(self, key: str) -> list[str] | None:
        if (words := self._all.get(key)) is None:
            return None
        self._taken[key] = None
        return [self._spelling[word] for word in words]

    def unused(self) -> list[str]:
        """The keys that no one has asked for."""
        if len(self._taken) == len(self._all):
            return []
        return [key for key in self._all if key not in self._taken]
