"""Decode lattices under every setting of a grid."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from confnet.alignment.aligner import Aligner
from confnet.alignment.options import AlignOptions
from confnet.core.arrays import I32
from confnet.core.errors import ConfnetError, LatticeError
from confnet.core.lattice import Lattice
from confnet.core.symbols import spell
from confnet.io.output import token
from confnet.sweep.grid import Grid


class Hypotheses(NamedTuple):
    """One utterance's transcripts. Most settings agree, so each distinct one is kept once.

    `choices` has an index into `texts` for each of the grid's settings, or -1 where the
    lattice could not be used, for the reason in `failure`.
    """

    key: str
    texts: list[str]
    choices: list[int]
    failure: str | None
    spelled: bool


class Sweep:
    """Threads may share a sweep."""

    def __init__(self, grid: Grid, options: AlignOptions) -> None:
        self._grid = grid
        self._aligners = [
            Aligner(
                dataclasses.replace(
                    options,
                    acoustic_scale=1 / lmwt.number,
                    word_ins_penalty=penalty.number,
                    posterior_scale=scale.number,
                )
            )
            for penalty, lmwt, scale in itertools.product(
                grid.penalty, grid.lmwt, grid.posterior_scale
            )
        ]

    def decode(self, lattices: Sequence[Lattice]) -> list[Hypotheses]:
        found = [_Collector(lattice) for lattice in lattices]
        weights = [weight.number for weight in self._grid.deletion_weight]
        for number, aligner in enumerate(self._aligners):
            # The posterior scale cannot change the best path, so the first one gives it.
            with_path = number % len(self._grid.posterior_scale) == 0
            for collector, network in zip(found, aligner.align_many(lattices), strict=True):
                if isinstance(network, LatticeError):
                    collector.fail(network.cause, with_path + len(weights))
                    continue
                if with_path:
                    if network.best is None:
                        raise ConfnetError(f"network {network.key} lacks its best path")
                    collector.add(network.word[network.best])
                for weight in weights:
                    collector.add(network.word[network.winners(weight)])
        return [collector.result() for collector in found]


class _Collector:
    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._numbers: dict[bytes, int] = {}
        self._texts: list[str] = []
        self._choices: list[int] = []
        self._failure: str | None = None

    def add(self, ids: I32) -> None:
        ids = ids[ids != 0]
        number = self._numbers.setdefault(ids.tobytes(), len(self._texts))
        if number == len(self._texts):
            words = spell(ids, self._lattice.symbols)
            self._texts.append(" ".join([token(str(word)) for word in words]))
        self._choices.append(number)

    def fail(self, cause: str, settings: int) -> None:
        self._failure = cause
        self._choices += [-1] * settings

    def result(self) -> Hypotheses:
        key, spelled = token(self._lattice.key), self._lattice.symbols is not None
        return Hypotheses(key, self._texts, self._choices, self._failure, spelled)
