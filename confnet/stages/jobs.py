"""Jobs that run again only if their command, their inputs or their outputs have changed.

A job writes into a scratch folder, and its files take their names once it has succeeded.
Then a stamp beside its log records what was asked and what was written.
"""

from __future__ import annotations

import contextlib
import functools
import glob
import hashlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from confnet import __version__
from confnet.core.errors import ConfnetError
from confnet.io.config import config_options
from confnet.io.output import Sink

# Only a file's own name is numbered: a folder may well be called JOBS.
_NUMBERED = re.compile(r"(?<=\.)JOB(?=(\.[^/]*)?\Z)")


class Job(NamedTuple):
    """`request` is a checksum of all that decides the outputs."""

    number: int
    log: str
    command: list[str]
    outputs: list[str]
    request: str

    @property
    def stamp(self) -> Path:
        return Path(self.log).with_suffix(".done")

    def is_done(self) -> bool:
        try:
            return self.stamp.read_bytes() == self._record()
        except FileNotFoundError:
            return False

    def forget(self) -> None:
        """Remove what earlier runs left, so that a failure cannot pass it off as new."""
        for path in (str(self.stamp), self.log, *self.outputs):
            Path(path).unlink(missing_ok=True)
        for output in self.outputs:
            for scratch in glob.glob(glob.escape(_scratch_prefix(output)) + "*"):
                shutil.rmtree(scratch, ignore_errors=True)

    def run(self) -> bool:
        """Run the command here and now, and tell whether it succeeded."""
        began = time.monotonic()
        with open(self.log, "ab", buffering=0) as log:
            _note(log, shlex.join(self.command))
            _note(log, f"Started on {os.uname().nodename} at {time.ctime()}")
            outcome = "stopped"
            try:
                self._produce(log)
                outcome = "done"
            except (ConfnetError, OSError) as error:
                outcome = f"failed: {error}"
            finally:
                with contextlib.suppress(OSError):
                    _note(log, f"Ended after {time.monotonic() - began:.1f} seconds, {outcome}")
        return outcome == "done"

    def _produce(self, log: IO[bytes]) -> None:
        with contextlib.ExitStack() as stack:
            drafts = {output: stack.enter_context(_draft(output)) for output in self.outputs}
            command = []
            for word in self.command:
                head, path = _split(word)
                command.append(head + drafts.get(path, path))
            _call(command, log)
            for output, draft in drafts.items():
                os.replace(draft, output)
        with Sink(self.stamp) as stamp:
            stamp.write(self._record())

    def _record(self) -> bytes:
        return "\n".join(
            ["confnet-job 1", self.request, *map(_checksum, self.outputs), ""]
        ).encode()


def plan(count: int, log: str, outputs: Sequence[str], command: Sequence[str]) -> list[Job]:
    """Jobs 1 to `count`. Any other file that the command or its configs name is an input."""
    jobs, checksum = [], functools.cache(_checksum)
    for number in range(1, count + 1):
        (own_log,), written, words = (
            [_NUMBERED.sub(str(number), word) for word in part]
            for part in ([log], outputs, command)
        )
        inputs = [checksum(path) for path in _files(words) if path not in written]
        request = hashlib.sha256(ascii([__version__, words, inputs]).encode()).hexdigest()
        jobs.append(Job(number, own_log, words, written, request))
    return jobs


def remove_surplus(count: int, patterns: Iterable[str]) -> None:
    """Remove the files of jobs past `count`, left by a run that had more."""
    for pattern in patterns:
        head, tail = _NUMBERED.split(pattern)[::2]
        for path in glob.glob(f"{glob.escape(head)}[0-9]*{glob.escape(tail)}"):
            number = path[len(head) : len(path) - len(tail)]
            if number.isdecimal() and int(number) > count:
                os.unlink(path)


def _split(word: str) -> tuple[str, str]:
    """An option's ``--name=`` and its value, or nothing and an argument."""
    name, equals, value = word.partition("=")
    return (name + equals, value) if word.startswith("--") else ("", word)


def _files(words: Iterable[str]) -> Iterator[str]:
    for head, path in map(_split, words):
        if os.path.isfile(path):
            yield path
            if head == "--config=":
                values = (value for _, value in map(_split, config_options(path)))
                yield from filter(os.path.isfile, values)


def _checksum(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _scratch_prefix(output: str) -> str:
    folder, name = os.path.split(os.path.abspath(output))
    return os.path.join(folder, f".{name}.job-")


@contextlib.contextmanager
def _draft(output: str) -> Iterator[str]:
    """A path on the same disk and with the same name, since the extension decides the format."""
    folder, prefix = os.path.split(_scratch_prefix(output))
    with tempfile.TemporaryDirectory("", prefix, folder, ignore_cleanup_errors=True) as scratch:
        yield os.path.join(scratch, os.path.basename(output))


def _call(command: list[str], log: IO[bytes]) -> None:
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as process:
        try:
            status = process.wait()
        finally:
            process.terminate()
    if status < 0:
        raise ConfnetError(f"killed by signal {-status} ({signal.strsignal(-status)})")
    if status:
        raise ConfnetError(f"exit status {status}")


def _note(log: IO[bytes], text: str) -> None:
    log.write(os.fsencode(f"# {text}\n"))
