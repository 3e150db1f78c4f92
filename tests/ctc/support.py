"""Posteriors made to order, and the answer that listing every alignment gives."""

import collections
import functools
import itertools
import math

import numpy as np

import confnet

LETTERS = ["<pad>", "|", *"abcehlotz"]
ARPA = """\\data\\
ngram 1=7
ngram 2=4

\\1-grams:
-99 <s> -0.3
-0.9 </s>
-0.7 A -0.2
-1.1 B -0.4
-1.3 AB -0.1
-1.0 CAT
-1.2 BAT

\\2-grams:
-0.2 <s> A
-0.1 A BAT
-0.5 B A
-0.3 AB </s>

\\end\\
"""


def spoken(frames, tokens=LETTERS, sure=0.999):
    """Log probabilities. Each frame is a token, "_" for column 0, or {token: share}."""
    rows = np.full((len(frames), len(tokens)), (1 - sure) / len(tokens))
    for row, frame in zip(rows, frames, strict=True):
        for token, share in (frame if isinstance(frame, dict) else {frame: 1.0}).items():
            row[0 if token == "_" else tokens.index(token)] += sure * share
    return np.log(np.maximum(rows, 1e-30))


def words_of(lattice):
    return [entry.word for entry in confnet.align(lattice).consensus()]


def by_listing(probabilities, blank, split):
    """Each word sequence's probability. `split` turns a list of columns into words."""
    total = collections.Counter()
    frames, width = probabilities.shape
    for path in itertools.product(range(width), repeat=frames):
        columns = [column for column, _ in itertools.groupby(path) if column != blank]
        total[tuple(split(columns))] += probabilities[range(frames), path].prod()
    return total


def by_lattice(lattice):
    """Each word sequence's probability, summed over the lattice's paths."""

    @functools.cache
    def onward(state):
        total = collections.Counter()
        for a in np.flatnonzero(lattice.source == state):
            word = (lattice.symbols.get_word(lattice.word[a]),) if lattice.word[a] else ()
            weight = math.exp(-lattice.graph_cost[a] - lattice.acoustic_cost[a])
            rest = {(): 1.0} if lattice.target[a] < 0 else onward(lattice.target[a])
            for words, probability in rest.items():
                total[word + words] += weight * probability
        return total

    return onward(lattice.start)
