"""Times for slots and transcripts: in order and without overlap, as scoring tools need."""

from __future__ import annotations

import numpy as np

from confnet.core.arrays import F64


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
