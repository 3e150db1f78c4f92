"""`confnet.AlignOptions` as the numbers that kernels take."""

from __future__ import annotations

from typing import NamedTuple

TIMES_FROM_LATTICE, TIMES_ESTIMATED, TIMES_IGNORED = range(3)
MASS_RESTORED, MASS_RENORMALIZED, MASS_DELETED = range(3)


class Settings(NamedTuple):
    """A `keep_share` of 0 means pruning by threshold."""

    lm_scale: float
    word_ins_penalty: float
    posterior_scale: float
    prune_threshold: float
    keep_share: float
    pruned_mass: int
    times: int
    overlap_weight: float
    use_posteriors: bool
