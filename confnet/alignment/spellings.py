"""The vote under `normalize_words` or `split_characters`: before and after the alignment."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from confnet.alignment.options import AlignOptions
from confnet.alignment.vocabulary import word_table
from confnet.core.arrays import F64, I32
from confnet.core.lattice import Lattice
from confnet.core.network import ConfusionNetwork, slot_of_entries
from confnet.matching.relabel import classes, likeliest, need_spellings, split_lattice


def in_pieces(lattice: Lattice, options: AlignOptions) -> Lattice:
    """The lattice with its words as they go to the vote, and without its non-words."""
    need_spellings(lattice, options.rule)
    table = word_table(lattice.symbols, options, lattice.word)
    if lattice.symbols is None or not np.isin(lattice.word, table.ids).all():
        return lattice  # It has no words, or the aligner will say which one is unknown.
    silent = np.isin(lattice.word, table.ids[table.silent[:-1]])
    lattice = dataclasses.replace(lattice, word=np.where(silent, 0, lattice.word).astype(np.int32))
    return split_lattice(lattice, options.rule.pieces) if options.split_characters else lattice


def as_classes(lattice: Lattice, options: AlignOptions) -> Lattice:
    """A lattice from `in_pieces`, with one id for all the spellings that vote together."""
    if not options.normalize_words:
        return lattice
    return dataclasses.replace(lattice, word=classes(lattice, options.rule)[0])


def vote(
    lattice: Lattice,
    options: AlignOptions,
    align: Callable[[Lattice], ConfusionNetwork],
    arc_slots: Callable[[Lattice], I32],
    posteriors: Callable[[Lattice], tuple[F64, I32]],
) -> ConfusionNetwork:
    """Align classes of words, and give each entry the likeliest spelling among its links.

    An entry whose links were all pruned gets the likeliest spelling in the whole lattice.
    """
    written = in_pieces(lattice, options)
    pooled = as_classes(written, options)
    network = align(pooled)
    if not len(network) or np.array_equal(written.word, pooled.word):
        return network
    kind, weight = pooled.word.astype(np.int64), posteriors(pooled)[0]
    kinds, usual = likeliest(kind, written.word, weight)
    places, local = likeliest(arc_slots(pooled).astype(np.int64) << 32 | kind, written.word, weight)
    wanted = slot_of_entries(network) << 32 | network.word
    at = np.searchsorted(places, wanted).clip(max=len(places) - 1)
    word = np.where(places[at] == wanted, local[at], usual[np.searchsorted(kinds, network.word)])
    return dataclasses.replace(network, word=np.where(network.word == 0, 0, word).astype(np.int32))
