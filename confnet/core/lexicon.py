"""Pronunciations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from confnet.core.sharing import new_token, send_by_file
from confnet.core.symbols import fold


class Lexicon:
    """Each word's pronunciations, as sequences of phones, the likeliest first.

    A word that is not there as spelled is looked for in another letter case or Unicode form.

    >>> Lexicon({"READ": [["R", "IY", "D"], ["R", "EH", "D"]]}).pronunciations("read")[0]
    ['R', 'IY', 'D']
    """

    _folded: dict[str, Sequence[Sequence[str]]] | None = None

    def __init__(
        self, pronunciations: Mapping[str, Sequence[Sequence[str]]], name: str = "the lexicon"
    ) -> None:
        self.name = name
        self.checked = False  # Whether it has been held against some lattices' words.
        self._entries = pronunciations
        self.__setstate__({})

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.token = new_token(self)
        send_by_file(Lexicon)

    def __len__(self) -> int:
        return len(self._entries)

    def pronunciations(self, word: str) -> Sequence[Sequence[str]]:
        if found := self._entries.get(word):
            return found
        if self._folded is None:
            self._folded = dict(zip(map(fold, self._entries), self._entries.values(), strict=True))
        return self._folded.get(fold(word), ())
