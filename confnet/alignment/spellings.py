"""The vote under `normalize_words` or `split_characters`: before and after the alignment."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from confnet.alignment.options import AlignOptions
from confnet.alignment.vocabulary import word_table
from confnet.core.arrays import F64, I32
from confnet.core.errors import LatticeError
from confnet.core.lattice import Lattice
from confnet.core.network import ConfusionNetwork, slot_of_entries
from confnet.core.network_batch import NetworkBatch
from confnet.matching.relabel import classes, likeliest, need_spellings, split_lattice, words_in
from confnet.matching.scripts import Characters

Aligned = tuple[NetworkBatch, dict[int, LatticeError]]


class Plain(Protocol):
    """The methods of an aligner that take words as they are."""

    def align_as_given(self, lattices: Sequence[Lattice]) -> Aligned: ...
    def arc_slots(self, lattice: Lattice) -> I32: ...
    def posteriors(self, lattice: Lattice) -> tuple[F64, I32]: ...


def vote(plain: Plain, lattices: Sequence[Lattice], options: AlignOptions) -> Aligned:
    """Align classes of words, and then spell them. The lattices share a symbol table."""
    written = in_pieces(lattices, options)
    pooled = [as_classes(lattice, options) for lattice in written]
    networks, failures = plain.align_as_given(pooled)
    for network, own, lattice in zip(networks, written, pooled, strict=True):
        if len(network) and not np.array_equal(own.word, lattice.word):
            network.word[:] = _spelled(network, lattice, own.word, plain)  # A view of the batch.
    return networks, failures


def in_pieces(lattices: Sequence[Lattice], options: AlignOptions) -> list[Lattice]:
    """Lattices that share a table, with words as they go to the vote, and without non-words."""
    rule = options.rule
    if not rule:
        return list(lattices)
    spoken = [_spoken(lattice, options) for lattice in lattices]
    if not rule.split_characters:
        return spoken
    pieces = (piece for lat in spoken for word in words_in(lat) for piece in rule.pieces(word))
    symbols = Characters.from_words(pieces, "the words' characters")
    return [split_lattice(lattice, rule.pieces, symbols) for lattice in spoken]


def as_classes(lattice: Lattice, options: AlignOptions) -> Lattice:
    """A lattice from `in_pieces`, with one id for all the spellings that vote together."""
    if not options.normalize_words:
        return lattice
    return dataclasses.replace(lattice, word=classes(lattice, options.rule)[0])


def _spoken(lattice: Lattice, options: AlignOptions) -> Lattice:
    need_spellings(lattice, options.rule)
    table, defect = word_table(lattice.symbols, options, lattice.word), lattice.defect
    if lattice.symbols is not None and len(unknown := np.setdiff1d(lattice.word, table.ids)):
        defect = defect or lattice.symbols.lacks(f"word id {unknown[0]}")
    silent = np.isin(lattice.word, table.ids[table.silent[:-1]])
    word = np.where(silent, 0, lattice.word).astype(np.int32)
    return dataclasses.replace(lattice, word=word, defect=defect)


def _spelled(network: ConfusionNetwork, pooled: Lattice, written: I32, plain: Plain) -> I32:
    """Each entry's likeliest spelling: among its links, or if all were pruned, in the lattice."""
    kind, weight = pooled.word.astype(np.int64), plain.posteriors(pooled)[0]
    kinds, usual = likeliest(kind, written, weight)
    places, local = likeliest(
        plain.arc_slots(pooled).astype(np.int64) << 32 | kind, written, weight
    )
    wanted = slot_of_entries(network) << 32 | network.word
    at = np.searchsorted(places, wanted).clip(max=len(places) - 1)
    word = np.where(places[at] == wanted, local[at], usual[np.searchsorted(kinds, network.word)])
    return np.where(network.word == 0, 0, word).astype(np.int32)
