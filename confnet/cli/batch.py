"""The loop that programs run over lattices: read, work on threads, hand back in order."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from confnet.cli.program import log
from confnet.formats.lattices import input_files, read_batches
from confnet.formats.reading import ReadOptions
from confnet.lattice import Lattice

Item = TypeVar("Item")
Result = TypeVar("Result")


def process(
    location: str, options: ReadOptions, work: Callable[[list[Lattice]], Result], threads: int
) -> Iterator[tuple[list[Lattice], Result]]:
    """Each batch of an input's lattices, with what `work` makes of it, in the input's order."""
    seconds = dict.fromkeys(("read", "work", "write"), 0.0)

    def reading(batches: Iterator[list[Lattice]]) -> Iterator[list[Lattice]]:
        began = time.perf_counter()
        for batch in batches:
            seconds["read"] += time.perf_counter() - began
            yield batch
            began = time.perf_counter()

    def working(batch: list[Lattice]) -> tuple[list[Lattice], Result, float]:
        began = time.perf_counter()
        return batch, work(batch), time.perf_counter() - began

    with _progress_bar(location) as bar:
        progress = None if bar is None else bar.update
        batches = reading(read_batches(location, dataclasses.replace(options, progress=progress)))
        for batch, result, spent in in_order(working, batches, threads):
            if bar is not None and sys.stdout.isatty():
                bar.clear()  # Results may be about to go to the same terminal.
            began = time.perf_counter()
            yield batch, result
            seconds["work"] += spent
            seconds["write"] += time.perf_counter() - began
    log.debug(
        "Seconds by phase: %s", ", ".join(f"{name} {spent:.3f}" for name, spent in seconds.items())
    )


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """`map` on threads, with few items waiting. A fault in `items` comes after earlier results."""
    if threads == 1:
        yield from map(work, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    # A thread that returns from a kernel should not wait long for the interpreter.
    sys.setswitchinterval(0.0002)
    waiting: collections.deque[Future[Result]] = collections.deque()
    pool, remaining, fault = ThreadPoolExecutor(threads), iter(items), None
    try:
        while True:
            try:
                waiting.append(pool.submit(work, next(remaining)))
            except StopIteration:
                break
            except Exception as error:
                fault = error
                break
            while waiting and (len(waiting) > 4 * threads or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
    if fault:
        raise fault


@contextlib.contextmanager
def _progress_bar(location: str) -> Iterator[Any]:
    """A bar over the bytes read, on a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    files = [] if location.startswith("scp") else input_files(location)
    total = sum(os.path.getsize(path) for path in files if os.path.isfile(path))
    with tqdm(total=total or None, unit="B", unit_scale=True, leave=False) as bar:
        yield bar
