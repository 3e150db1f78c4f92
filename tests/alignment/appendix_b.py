"""The paper's appendix B, transcribed as plainly as possible, to check the kernels against.

The paper leaves ties open. As in the kernels, scores tie at single precision, and the
earliest classes then go first.
"""

import itertools
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein


class Link(NamedTuple):
    arc: int
    source: int
    target: int
    word: str | None
    start: int
    end: int
    posterior: float


def overlap(e, f):
    lengths = e.end - e.start + f.end - f.start
    if lengths == 0:
        return 0.5 * (e.start == f.start)
    return max(min(e.end, f.end) - max(e.start, f.start), 0) / lengths


def phonetic(lexicon, a, b):
    if lexicon is None:
        return 1.0
    return 1 - Levenshtein.distance(lexicon[a], lexicon[b]) / (len(lexicon[a]) + len(lexicon[b]))


def transitive_closure(pairs):
    pairs = set(pairs)
    for middle in {a for a, _ in pairs}:
        before = [a for a, b in pairs if b == middle]
        after = [b for a, b in pairs if a == middle]
        pairs.update(itertools.product(before, after))
    return pairs


def align(links, lexicon=None, use_times=True):
    """The slots in order, each a set of arcs. `links` are in the order that settles ties."""
    place = {link: i for i, link in enumerate(links)}
    initial = {}
    for e in links:
        if e.word is not None:
            shared = use_times and e.end > e.start
            initial.setdefault((e.word, e.start, e.end) if shared else e.arc, []).append(e)
    classes = [frozenset(members) for members in initial.values()]
    first = {e: min(map(place.get, members)) for members in classes for e in members}
    follows = transitive_closure((e, f) for e in links for f in links if e.target == f.source)
    order = transitive_closure(
        (a, b) for a in classes for b in classes if any((e, f) in follows for e in a for f in b)
    )

    def words(members):
        return {e.word for e in members}

    def intra(a, b):
        if words(a) != words(b):
            return (0,)
        return max(
            (
                np.float32((overlap(e, f) if use_times else 1) * e.posterior * f.posterior),
                -min(first[e], first[f]),
                -max(first[e], first[f]),
            )
            for e in a
            for f in b
        )

    def inter(a, b):
        def mass(members, word):
            return sum(e.posterior for e in members if e.word == word)

        terms = [
            phonetic(lexicon, v, w) * mass(a, v) * mass(b, w) for v in words(a) for w in words(b)
        ]
        earliest = sorted(min(map(first.get, members)) for members in (a, b))
        return np.float32(sum(terms) / len(terms)), -earliest[0], -earliest[1]

    for similarity in (intra, inter):
        while True:
            candidates = [
                (a, b)
                for a, b in itertools.combinations(classes, 2)
                if (a, b) not in order and (b, a) not in order and similarity(a, b)[0] > 0
            ]
            if not candidates:
                break
            one, two = max(candidates, key=lambda pair: similarity(*pair))
            new = one | two
            classes = [c for c in classes if c not in (one, two)]
            for c in classes:
                if (c, one) in order or (c, two) in order:
                    order.add((c, new))
                if (one, c) in order or (two, c) in order:
                    order.add((new, c))
            for c, d in itertools.product(classes, classes):
                if {(c, one), (two, d)} <= order or {(c, two), (one, d)} <= order:
                    order.add((c, d))
            classes.append(new)
    ranked = sorted(classes, key=lambda c: sum((d, c) in order for d in classes))
    return [{e.arc for e in members} for members in ranked]
