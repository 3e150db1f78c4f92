"""Prune lattices by each method, to a threshold or to a size."""

from __future__ import annotations

import bisect
import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from confnet.alignment.aligner import Aligner
from confnet.core.arrays import F64, Bool
from confnet.core.errors import LatticeError
from confnet.core.lattice import FINAL, Lattice
from confnet.core.network import ConfusionNetwork
from confnet.uses.prune.minimization import minimized
from confnet.uses.prune.options import PruneOptions
from confnet.uses.prune.strength import Ranked, rank_arcs

# The method "tempered" ranks arcs with at least this penalty on each and this posterior scale:
# a path of many short arcs takes more room than it is worth, and scores are too sure of themselves.
TEMPERED_PENALTY, TEMPERED_SCALE = 1.5, 1.3
# A posterior exactly at the threshold stays, whatever the rounding.
_SLACK = 1 - 1e-9


class Pruner:
    """Prunes lattices under one set of options. Threads may share it."""

    def __init__(self, aligner: Aligner, options: PruneOptions) -> None:
        self._options, given = options, aligner.options
        # The network must not lack entries that the threshold would keep.
        reach = min(given.prune_threshold, options.floor if options.threshold is not None else 1)
        self._aligner = Aligner(dataclasses.replace(given, prune_threshold=reach))
        self._tempering = 1.0, 0.0
        if options.method == "tempered":
            scale = max(given.posterior_scale, TEMPERED_SCALE)
            penalty = max(TEMPERED_PENALTY - given.word_ins_penalty, 0)
            self._tempering = scale / given.posterior_scale, penalty / scale

    def prune(self, lattice: Lattice) -> Lattice:
        """Raises `LatticeError` if the lattice cannot be pruned."""
        options, ranked = self._options, self._rank(lattice)
        if options.method in ("intersect", "network"):
            return self._by_network(lattice, ranked)
        if options.minimize:  # Merging first pools the posteriors of arcs that become one.
            lattice = minimized(_select(lattice, ranked, ranked.strength >= 0))
            ranked = self._rank(lattice)
        keep = ranked.strength >= options.floor * _SLACK
        strengths = ranked.strength[lattice.target[ranked.arc] != FINAL]
        if (budget := self._budget(lattice, ranked)) < len(strengths):
            too_weak = -np.partition(-strengths, int(budget))[int(budget)]
            keep &= (ranked.strength > too_weak) | (ranked.strength == math.inf)
        return self._finish(_select(lattice, ranked, keep))

    def try_to_prune(self, lattice: Lattice) -> Lattice | LatticeError:
        try:
            return self.prune(lattice)
        except LatticeError as error:
            return error

    def _rank(self, lattice: Lattice) -> Ranked:
        by_beam = self._options.method == "beam"
        status, ranked = rank_arcs(*self._aligner.inputs([lattice]), by_beam, *self._tempering)
        self._aligner.check(lattice, status)
        return ranked

    def _budget(self, lattice: Lattice, ranked: Ranked) -> float:
        """The most arcs that the density allows."""
        if self._options.density is None:
            return math.inf
        ids = lattice.word[ranked.arc[ranked.strength == math.inf]]
        words = np.count_nonzero(~self._aligner.is_silent(lattice, ids))
        return math.floor(self._options.density * max(int(words), 1) / _SLACK)

    def _finish(self, lattice: Lattice) -> Lattice:
        return minimized(lattice) if self._options.minimize else lattice

    def _by_network(self, lattice: Lattice, ranked: Ranked) -> Lattice:
        network = self._aligner.align(lattice)
        merit = network.posterior.copy()
        merit[network.first[:-1]] = math.inf
        build: Callable[[ConfusionNetwork], Lattice] = ConfusionNetwork.to_lattice
        if self._options.method == "intersect":
            from confnet.uses.prune.intersection import Intersection

            whole = _select(lattice, ranked, ranked.strength >= 0)
            silent = self._aligner.is_silent(whole, whole.word)
            build = Intersection(whole, np.where(silent, 0, whole.word))
            merit[network.best] = math.inf

        @functools.cache
        def at(threshold: float) -> Lattice:
            return self._finish(build(network.subset(merit >= threshold * _SLACK)))

        budget = self._budget(lattice, ranked)
        if budget == math.inf:
            return at(self._options.floor)
        if pruned := _largest_within(at, merit[merit >= self._options.floor * _SLACK], budget):
            return pruned
        # Even the slots' winners are too many: only the best path is left to give.
        if self._options.method == "intersect":
            return self._finish(_select(lattice, ranked, ranked.strength == math.inf))
        assert network.best is not None
        return network.subset(network.best).to_lattice()


def _largest_within(at: Callable[[float], Lattice], merit: F64, budget: float) -> Lattice | None:
    """The lattice at the lowest threshold, of those in `merit`, that meets the budget."""

    def fits(threshold: float) -> bool:
        try:
            return at(threshold).num_arcs <= budget
        except LatticeError:  # Too large even to build.
            return False

    steps = np.unique(np.append(merit, math.inf)).tolist()
    first = bisect.bisect_left(steps, True, key=fits)
    return at(steps[first]) if first < len(steps) else None


def _select(lattice: Lattice, ranked: Ranked, keep: Bool) -> Lattice:
    arcs = ranked.arc[keep]
    heads = np.where(lattice.target[arcs] == FINAL, FINAL, ranked.target[keep])
    return lattice.with_arcs(arcs, ranked.source[keep], heads)
