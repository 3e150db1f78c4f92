"""What the readers of lattices and networks share: their options, and how words get ids."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from confnet.arrays import I32
from confnet.errors import ConfnetError
from confnet.formats.source import CHUNK_BYTES, Source
from confnet.formats.specifiers import Location
from confnet.lattice import Lattice
from confnet.symbols import MARKS, SymbolTable, without_variant


@dataclass(frozen=True)
class ReadOptions:
    """`frame_shift` is in seconds. `progress` is told of the bytes taken from each input."""

    symbols: SymbolTable | None = None
    frame_shift: float = 0.01
    encoding: str = "utf-8"
    transition_ids: bool = False
    progress: Callable[[int], object] | None = None

    def open(self, name: Location, chunk: int = CHUNK_BYTES) -> Source:
        return Source(name, encoding=self.encoding, progress=self.progress, chunk=chunk)


def ids_of_words(words: Sequence[str], symbols: SymbolTable | None) -> tuple[I32, SymbolTable]:
    """Ids for the distinct words of one lattice, from the user's table or else a new one.

    ``WORD(2)`` is ``WORD`` unless the table has both. An empty string is no word.
    Raises `ConfnetError` for a word that the user's table lacks.
    """
    plain = [without_variant(word) or "<eps>" for word in words]
    if symbols is None:
        symbols = SymbolTable.from_words(plain, "the lattices' words")
    ids = []
    for word, bare in zip(words, plain, strict=True):
        found = symbols.get_id(word)
        if found is None and (found := symbols.match(bare)) is None and bare not in MARKS:
            raise ConfnetError(symbols.lacks(f"the word {word}"))
        ids.append(found or 0)
    return np.array(ids, np.int32), symbols


def set_words(lattice: Lattice, words: Sequence[str], which: np.ndarray) -> None:
    """Give arc a the word ``words[which[a]]``. One that the lattice's table lacks is a defect."""
    try:
        ids, lattice.symbols = ids_of_words(words, lattice.symbols)
        lattice.word = ids[which]
    except ConfnetError as error:
        lattice.defect = str(error)
