"""Which labels are no words."""

from __future__ import annotations

import logging
from collections.abc import Collection

from confnet.core.errors import ConfnetError
from confnet.core.symbols import MARKS, SymbolTable
from confnet.matching.rule import DEFAULT, WordRule

_log = logging.getLogger(__name__)


def silent_ids(
    symbols: SymbolTable | None, non_words: Collection[str | int], rule: WordRule = DEFAULT
) -> list[int]:
    """The ids of epsilon, the sentence marks and `non_words`, in order."""
    ids = {0}
    if symbols is not None:
        ids.update(i for mark in MARKS if (i := symbols.get_id(mark)) is not None)
    for word in sorted(non_words, key=str):
        if symbols and isinstance(word, str) and (found := _equal_ids(symbols, word, rule)):
            ids.update(found)
        elif symbols is not None and symbols.private:
            continue  # Such a table has only one lattice's words, and ids that mean nothing.
        elif str(word).isascii() and str(word).isdigit() and int(word) < 2**31:
            ids.add(int(word))
        elif symbols is None:
            raise ConfnetError(f"the non-word {word} needs --word-symbol-table, or give its id")
        elif not symbols.partial:
            _log.warning("The non-word %s is not in %s.", word, symbols.name)
    return sorted(ids)


def _equal_ids(symbols: SymbolTable, word: str, rule: WordRule) -> list[int]:
    """The ids of the table's words that equal `word`."""
    if not (symbols.private or rule.normalize_words) and (listed := symbols.get_id(word)):
        return [listed]  # What the rule would find, without a pass over a large table.
    key = rule.under(symbols).key
    wanted = key(word)
    equal = (own for own in symbols.words() if own == word or (wanted and key(own) == wanted))
    return [symbols.get_id(own) or 0 for own in equal]
