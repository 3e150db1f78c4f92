"""Which labels are no words."""

from __future__ import annotations

import logging
from collections.abc import Collection

from confnet.core.errors import ConfnetError
from confnet.core.symbols import MARKS, SymbolTable

_log = logging.getLogger(__name__)


def silent_ids(symbols: SymbolTable | None, non_words: Collection[str | int]) -> list[int]:
    """The ids of epsilon, the sentence marks and `non_words`, in order."""
    ids = {0}
    if symbols is not None:
        ids.update(i for mark in MARKS if (i := symbols.get_id(mark)) is not None)
    for word in sorted(non_words, key=str):
        if (
            symbols is not None
            and (i := symbols.get_id(str(word))) is not None
            and isinstance(word, str)
        ):
            ids.add(i)
        elif symbols is not None and symbols.private:
            continue  # Such a table has only one lattice's words, and ids that mean nothing.
        elif str(word).isascii() and str(word).isdigit() and int(word) < 2**31:
            ids.add(int(word))
        elif symbols is None:
            raise ConfnetError(f"the non-word {word} needs --word-symbol-table, or give its id")
        else:
            _log.warning("The non-word %s is not in %s.", word, symbols.name)
    return sorted(ids)
