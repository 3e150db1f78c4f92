"""Lattices to networks for a program: failures are reported and counted, and mistakes noticed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from confnet.align.aligner import Aligner
from confnet.cli import common
from confnet.cli.batch import process
from confnet.cli.mistakes import Mistakes
from confnet.cli.options import Arguments
from confnet.cli.program import log
from confnet.errors import LatticeError
from confnet.formats.output import Output
from confnet.network import ConfusionNetwork


class Alignment:
    """The networks of the lattices at `location`, under a program's options."""

    def __init__(self, args: Arguments, location: str) -> None:
        self.location, self.threads = location, args.num_threads
        self.reading = common.read_options(args, location)
        self.aligner = Aligner(common.align_options(args))
        self.deletion_weight = args.deletion_weight
        self.done = self.failed = self.words = 0
        self.risk = 0.0
        self._mistakes = Mistakes(self.aligner)

    def results(
        self, outputs: Iterable[Output]
    ) -> Iterator[tuple[ConfusionNetwork, np.ndarray, float]]:
        """Each network, the places of its consensus words, and their expected errors.

        `outputs` are flushed whenever the input may keep us waiting.
        """
        for lattices, networks in process(
            self.location, self.reading, self.aligner.align_many, self.threads
        ):
            self._mistakes.watch(lattices)
            for lattice, network in zip(lattices, networks, strict=True):
                if isinstance(network, LatticeError):
                    log.warning("%s: %s", self.location, network)
                    self.failed += 1
                    if lattice.num_states == 0 and not lattice.defect:
                        # An empty transcript makes scoring count the utterance's errors.
                        empty = ConfusionNetwork.from_slots(lattice.key, [], best_path=[])
                        yield empty, empty.winners(), 0.0
                    continue
                places = network.winners(self.deletion_weight)
                risk = len(places) - sum(network.posterior[places].tolist())
                places = places[network.word[places] != 0]
                self.done += 1
                self.words += len(places)
                self.risk += risk
                yield network, places, risk
            for output in outputs:
                output.flush()

    def finish(self) -> int:
        """Log the closing lines, and give the exit status."""
        if self.words and not self.failed:
            self._mistakes.warn_of_single_paths()
        if self.done:
            log.info(
                "Average Bayes Risk per sentence is %.6g and per word, %.6g",
                self.risk / self.done, self.risk / max(self.words, 1),
            )  # fmt: skip
        log.info("Done %d lattices, failed for %d.", self.done, self.failed)
        return 0 if self.done else 1
