"""Write transcripts: word ids to a Kaldi table, and words, where known, to a plain file."""

from __future__ import annotations

from confnet.core.arrays import I32
from confnet.core.errors import ConfnetError
from confnet.core.symbols import SymbolTable, spell
from confnet.formats.kaldi import tables
from confnet.io.output import Output, token


def write_transcript(output: Output, key: str, ids: I32, symbols: SymbolTable | None) -> None:
    """Ids to a Kaldi table, and words, where known, to a plain file.

    A text table gets words too if the input had nothing else.
    """
    if (output.table or output.binary) and not (symbols is not None and symbols.private):
        output.write_entry(key, tables.int_vector(ids, output.binary))
        return
    if output.binary:
        raise ConfnetError(
            f"{output.name}: a binary table needs word ids, but {key} has only words;"
            " give --word-symbol-table, or write text"
        )
    words = [token(str(word)) for word in spell(ids, symbols)]
    if output.table:
        output.write_entry(key, " ".join([*words, "\n"]).encode())
    else:
        output.write_text(" ".join([token(key), *words]) + "\n")
