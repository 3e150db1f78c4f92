"""Say which frame shift a program's times rest on, and notice when it must be wrong."""

from __future__ import annotations

from typing import TYPE_CHECKING

from confnet.cli.options import Arguments
from confnet.cli.program import log

if TYPE_CHECKING:
    from confnet.core.arrays import I64
    from confnet.core.network import ConfusionNetwork

# Words last about 0.3 s on average, so a chain model's last 0.1 s at Kaldi's default shift.
_LEAST_MEAN_SECONDS, _ENOUGH_WORDS = 0.16, 20


class FrameWatch:
    """Watches words go by whose times come from the frames of the input at `location`."""

    def __init__(self, args: Arguments, location: str) -> None:
        from confnet.formats.kaldi.decode_dir import find_frame_shift

        given = args.frame_shift if "frame_shift" in args.given else None
        self._shift = find_frame_shift(location, given)
        self._words, self._seconds = 0, 0.0

    def announce(self) -> None:
        log.info("The frame shift is %g s, from %s.", *self._shift)

    def watch(self, network: ConfusionNetwork, places: I64) -> None:
        """Take in the words at some places. The first that have times are logged with the shift."""
        durations = network.end[places] - network.start[places]
        durations = durations[durations >= 0]
        if len(durations) and not self._words:
            self.announce()
        self._words += len(durations)
        self._seconds += durations.sum()

    def finish(self) -> None:
        if self._words >= _ENOUGH_WORDS and self._seconds < _LEAST_MEAN_SECONDS * self._words:
            log.warning(
                "Words last only %.2f s on average, which is implausibly short. Is the frame shift"
                " of %g s, from %s, right? Most chain models need --frame-shift=0.03.",
                self._seconds / self._words, *self._shift,
            )  # fmt: skip
