"""Kaldi's sausage statistics and their times, as lattice-mbr-decode writes them.

The statistics are a Posterior table with one bin for each slot, in which id 0 is the
deletion. The times are a table of (start, end) pairs in frames, one for each bin.
As in Kaldi, a network with no slots is written as one bin that holds only the deletion.
"""

from __future__ import annotations

import numpy as np

from confnet.arrays import I32, I64
from confnet.errors import ConfnetError
from confnet.formats import tables
from confnet.formats.output import Output
from confnet.network import ConfusionNetwork
from confnet.timing import slot_spans, without_overlap


def public_ids(network: ConfusionNetwork, output: Output) -> I32:
    """A network's word ids, provided that they mean something to other programs."""
    if network.symbols is not None and network.symbols.private:
        raise ConfnetError(
            f"{output.name}: this format needs word ids, but {network.key} has only words;"
            " give --word-symbol-table"
        )
    return network.word


def write_stats(output: Output, network: ConfusionNetwork) -> None:
    bins = network.first, public_ids(network, output), network.posterior
    if not len(network):
        bins = np.array([0, 1]), np.zeros(1, np.int32), np.ones(1)
    output.write_entry(network.key, tables.posterior(*bins, output.binary))


def write_times(
    output: Output, network: ConfusionNetwork, frame_shift: float, places: I64 | None = None
) -> None:
    """Write the times of the slots, or of the entries at `places`."""
    if places is not None:
        seconds = without_overlap(network.start[places], network.end[places])
    else:
        seconds = without_overlap(*slot_spans(network)) if len(network) else np.zeros(2)
    output.write_entry(
        network.key, tables.pair_vector((seconds / frame_shift).round(4), output.binary)
    )
