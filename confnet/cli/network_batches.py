"""A program's input of networks, in batches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from confnet.cli.frames import FrameWatch
from confnet.cli.options import Arguments, Option

if TYPE_CHECKING:
    from confnet.cli.loop import Loop
    from confnet.core.network_batch import NetworkBatch
    from confnet.formats.reading import ReadOptions

ZIP_THREADS = Option("num-threads", 1, "Above 1, gzip runs on threads of its own", least=1)


def network_batches(args: Arguments, loop: Loop, reading: ReadOptions) -> Iterator[NetworkBatch]:
    """`Loop.networks` for a program that writes times, and can take many networks at once."""
    from confnet.formats.network_input import batches_in

    in_frames = reading.times or getattr(args, "write_times", "")
    frames = FrameWatch(args, loop.location) if in_frames else None
    for batch in batches_in(loop.location, reading):
        loop.count(batch.keys)
        if frames:
            frames.watch(batch.joined, batch.consensus())
        yield batch
        for output in loop.outputs:
            output.flush()
    if frames:
        frames.finish()
