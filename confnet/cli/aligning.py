"""Lattices to networks for a program: failures are reported and counted, and mistakes noticed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from confnet.alignment.aligner import Aligner
from confnet.cli import common
from confnet.cli.inputs import (
    read_options,
)
from confnet.cli.loop import Loop, is_empty
from confnet.cli.mistakes import Mistakes
from confnet.cli.options import Arguments
from confnet.cli.program import log
from confnet.core.errors import LatticeError
from confnet.core.network import ConfusionNetwork
from confnet.io.output import Output


class Alignment:
    """The networks of the lattices at `location`, under a program's options."""

    def __init__(self, args: Arguments, location: str) -> None:
        self.loop = Loop(location, "lattices", threads=args.num_threads)
        self.reading = read_options(args, location)
        self.aligner = Aligner(common.align_options(args))
        self.deletion_weight = args.deletion_weight
        self.words = 0
        self.risk = 0.0
        self._mistakes = Mistakes(self.aligner)

    def results(
        self, outputs: Iterable[Output]
    ) -> Iterator[tuple[ConfusionNetwork, np.ndarray, float]]:
        """Each network, the places of its consensus words, and their expected errors.

        `outputs` are flushed whenever the input may keep us waiting.
        """
        self.loop.outputs = list(outputs)
        for lattices, networks in self.loop.lattices(self.reading, self.aligner.align_many):
            self._mistakes.watch(lattices)
            for lattice, network in zip(lattices, networks, strict=True):
                if isinstance(network, LatticeError):
                    if is_empty(lattice):
                        empty = ConfusionNetwork.from_slots(lattice.key, [], best_path=[])
                        yield empty, empty.winners(), 0.0
                    continue
                places = network.winners(self.deletion_weight)
                risk = len(places) - sum(network.posterior[places].tolist())
                places = places[network.word[places] != 0]
                self.words += len(places)
                self.risk += risk
                yield network, places, risk

    def finish(self) -> int:
        """Log the closing lines, and give the exit status."""
        if self.words and not self.loop.failed:
            self._mistakes.warn_of_single_paths()
        if self.loop.done:
            log.info(
                "Average Bayes Risk per sentence is %.6g and per word, %.6g",
                self.risk / self.loop.done, self.risk / max(self.words, 1),
            )  # fmt: skip
        return self.loop.finish()
