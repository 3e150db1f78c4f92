"""Pronunciations."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

from confnet.core.symbols import fold


class Lexicon:
    """Each word's pronunciations, as sequences of phones, the likeliest first.

    A word that is not there as spelled is looked for in another letter case or Unicode form.

    >>> Lexicon({"READ": [["R", "IY", "D"], ["R", "EH", "D"]]}).pronunciations("read")[0]
    ['R', 'IY', 'D']
    """

    def __init__(
        self, pronunciations: Mapping[str, Sequence[Sequence[str]]], name: str = "the lexicon"
    ) -> None:
        self.name = name
        self.checked = False  # Whether it has been held against some lattices' words.
        self._entries = pronunciations

    def __len__(self) -> int:
        return len(self._entries)

    def pronunciations(self, word: str) -> Sequence[Sequence[str]]:
        return self._entries.get(word) or self._folded.get(fold(word), ())

    @functools.cached_property
    def _folded(self) -> dict[str, Sequence[Sequence[str]]]:
        return dict(zip(map(fold, self._entries), self._entries.values(), strict=True))
