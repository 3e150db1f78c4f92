"""Times for slots and transcripts: in order and without overlap, as scoring tools need."""

from __future__ import annotations

import numpy as np

from confnet.arrays import F64
from confnet.network import ConfusionNetwork


def without_overlap(start: F64, end: F64) -> F64:
    """Each span's start and end in turn, never falling. Neighbours that overlap meet halfway.

    A span without times gets no duration, where the one before it ends.

    >>> without_overlap(np.array([0.0, 0.4]), np.array([0.6, 1.0])).tolist()
    [0.0, 0.5, 0.5, 1.0]
    """
    times = np.zeros(2 * len(start) + 1)
    times[1::2], times[2::2] = start, end
    ends, starts = times[2:-1:2], times[3::2]
    # Halfway between where the overlap begins and ends, which leaves both spans some time.
    middle = (np.fmax(starts, start[:-1]) + np.fmin(ends, end[1:])) / 2
    clash = ends > starts
    ends[clash] = starts[clash] = middle[clash]
    return np.fmax.accumulate(times)[1:]


def slot_spans(network: ConfusionNetwork) -> tuple[F64, F64]:
    """Each slot's start and end: the mean over its words, weighted by posterior. NaN if unknown."""
    if not len(network):
        return np.zeros(0), np.zeros(0)
    timed = ~np.isnan(network.start)
    weight = np.where(timed, np.maximum(network.posterior, 1e-300), 0.0)
    columns = np.where(timed, [weight, weight * network.start, weight * network.end], 0.0)
    mass, start, end = np.add.reduceat(columns, network.first[:-1], axis=1)
    mass[mass == 0] = np.nan
    return start / mass, end / mass
