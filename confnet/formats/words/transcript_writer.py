"""Write transcripts: word ids to a Kaldi table, and words, where known, to a plain file.

A text table gets words too if the input had nothing else.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from confnet.core.arrays import I32, I64
from confnet.core.errors import ConfnetError
from confnet.core.network_batch import NetworkBatch
from confnet.core.symbols import SymbolTable, spell
from confnet.formats.kaldi import tables
from confnet.io.output import Output, tokens
from confnet.matching.scripts import Characters, joined


def write_transcript(output: Output, key: str, ids: I32, symbols: SymbolTable | None) -> None:
    _write(output, [key], np.array([0, len(ids)]), ids, symbols)


def write_consensus(output: Output, batch: NetworkBatch, places: I64) -> None:
    """The words at some rising places in a batch."""
    whole = batch.joined
    _write(output, batch.keys, batch.bounds(places), whole.word[places], whole.symbols)


def _write(
    output: Output, keys: Sequence[str], first: I64, ids: I32, symbols: SymbolTable | None
) -> None:
    """Utterance k has the words ``ids[first[k]:first[k + 1]]``."""
    private = symbols is not None and symbols.private
    if output.binary and private:
        raise ConfnetError(
            f"{output.name}: a binary table needs word ids, but {keys[0]} has only words;"
            " give --word-symbol-table, or write text"
        )
    if output.binary:
        output.write_entries(keys, tables.binary_int_vectors(first, ids))
        return
    words = tokens([*map(str, spell(ids, symbols if private or not output.table else None))])
    rows = (words[low:high] for low, high in itertools.pairwise(first.tolist()))
    if isinstance(symbols, Characters):
        rows = ([joined(" ".join(row))] if row else [] for row in rows)
    if output.table:
        output.write_entries(keys, [" ".join([*row, "\n"]).encode() for row in rows])
    else:
        lines = (" ".join([key, *row]) for key, row in zip(tokens(keys), rows, strict=True))
        output.write_text("\n".join([*lines, ""]))
