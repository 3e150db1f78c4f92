"""Bytes to a file, a pipe or standard output. A file gets its name only when it is whole."""

from __future__ import annotations

import contextlib
import logging
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from typing import IO, Any

from confnet.core.errors import ConfnetError
from confnet.io.specifiers import Location, parse_name, parse_specifier
from confnet.io.stamp import stamp
from confnet.io.text import read_rows

_log = logging.getLogger(__name__)


class ClosedPipeError(ConfnetError):
    """Whoever was reading our output has gone."""


class Sink:
    """One stream of bytes. Leaving its ``with`` block by an exception discards a file."""

    def __init__(self, name: Location, *, compress: bool = False) -> None:
        target = parse_name(name, writing=True)
        self.name = "standard output" if target == (None, None, None) else os.fspath(name)
        self.size = 0
        self._process: Any = None
        self._rename: tuple[str, str] | None = None
        with self._reporting():
            if target.command is not None:
                import subprocess

                self._process = subprocess.Popen(target.command, shell=True, stdin=subprocess.PIPE)
                self._file: IO[bytes] = self._process.stdin
            elif target.path is None:
                sys.stdout.flush()
                self._file = open(1, "wb", closefd=False)  # noqa: SIM115
            else:
                self._file = self._create(target.path)
        self._stream: Any = self._file
        if compress:
            from confnet.io.zipping import Zipper

            self._stream = Zipper(self._file)

    def _create(self, path: str) -> IO[bytes]:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        alias = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
        if alias or (mode is not None and not stat.S_ISREG(mode)) or path.endswith("/"):
            return open(path, "ab")
        folder, name = os.path.split(final := os.path.realpath(path))
        self._rename = os.path.join(folder, f".{name[:100]}.{os.urandom(4).hex()}.part"), final
        file = open(self._rename[0], "xb")  # noqa: SIM115
        if mode is not None:
            with contextlib.suppress(OSError):
                os.chmod(self._rename[0], stat.S_IMODE(mode))
        return file

    def _failure(self, error: OSError) -> ConfnetError:
        kind = ClosedPipeError if isinstance(error, BrokenPipeError) else ConfnetError
        return kind(f"cannot write {self.name}: {error.strerror}")

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error) from None

    def write(self, data: bytes | memoryview) -> None:
        try:
            self._stream.write(data)
        except OSError as error:
            raise self._failure(error) from None
        self.size += len(data)

    def flush(self) -> None:
        """Hand on what has been written, if anyone can be waiting for it."""
        if not self._rename:
            with self._reporting():
                self._stream.flush()

    def __enter__(self) -> Sink:
        return self

    def __exit__(self, failed: type[BaseException] | None, *_: object) -> None:
        try:
            if not failed:
                with self._reporting():
                    if self._stream is not self._file:
                        self._stream.finish()
                    self._file.close()
                    if self._rename:
                        stamp(self._rename[0])
                        os.replace(*self._rename)
        finally:
            for stream in (self._stream, self._file):
                with contextlib.suppress(OSError, ValueError):
                    stream.close()
            if self._rename:
                with contextlib.suppress(OSError):
                    os.unlink(self._rename[0])
            if self._process and (status := self._process.wait()) and not failed:
                _log.warning("The pipe '%s' had nonzero return status %d.", self.name, status)


class Output(contextlib.ExitStack):
    """A Kaldi table or a plain file, to be used in a ``with`` block.

    `table` tells which. `binary` is a table's mode, and that of a plain .ark file. `extension`
    is a plain file's, in lower case, less any ".gz": such a file is zipped, but a table never is,
    as in Kaldi. ".fst.txt" counts as ".att".
    """

    def __init__(self, location: Location) -> None:
        super().__init__()
        self._specifier = specifier = parse_specifier(location, writing=True)
        self.name, self.table = os.fspath(location), bool(specifier.kind)
        path = "" if self.table else (parse_name(specifier.name, writing=True).path or "").lower()
        stem, self.extension = os.path.splitext(path.removesuffix(".gz"))
        if stem.endswith(".fst") and self.extension == ".txt":
            self.extension = ".att"
        self.binary = not specifier.text if self.table else self.extension == ".ark"
        self._script: Sink | None = None
        self._places: dict[str, str] | None = None
        with contextlib.ExitStack() as stack:
            if specifier.kind == "scp":
                self._places = {row[0]: " ".join(row[1:]) for _, row in read_rows(specifier.name)}
            elif specifier.kind == "ark,scp":
                self._archive, comma, script = str(specifier.name).partition(",")
                if not comma or not parse_name(self._archive, writing=True).path:
                    raise ConfnetError(
                        f"{self.name}: ark,scp needs two files, as in ark,scp:a.ark,a.scp"
                    )
                self._script = stack.enter_context(Sink(script))
                self._sink = stack.enter_context(Sink(self._archive))
            else:
                self._sink = stack.enter_context(
                    Sink(specifier.name, compress=path.endswith(".gz"))
                )
            self.push(stack.pop_all())

    def write(self, data: bytes | memoryview) -> None:
        """Add bytes to a plain file."""
        self._sink.write(data)

    def write_text(self, text: str) -> None:
        self._sink.write(text.encode(errors="surrogateescape"))

    def write_entry(self, key: str, value: bytes | memoryview) -> None:
        """Add one object to a table."""
        if self._places is not None:
            if key in self._places:
                with Sink(self._places[key]) as sink:
                    sink.write(value)
            elif not self._specifier.permissive:
                raise ConfnetError(f"{self.name}: the script has no line for {key}")
            return
        head = token(key).encode(errors="surrogateescape") + b" "
        self._sink.write(head)
        if self._script:
            self._script.write(head + os.fsencode(f"{self._archive}:{self._sink.size}\n"))
        self._sink.write(value)
        if self._specifier.flush:
            self.flush()

    def write_entries(self, keys: Sequence[str], values: Sequence[bytes]) -> None:
        if self._places is not None or self._script or self._specifier.flush:
            for key, value in zip(keys, values, strict=True):
                self.write_entry(key, value)
            return
        names = [key.encode(errors="surrogateescape") for key in tokens(keys)]
        self._sink.write(b"".join(map(b" ".join, zip(names, values, strict=True))))

    def flush(self) -> None:
        if self._places is None:
            self._sink.flush()


def token(text: str) -> str:
    """A key or word as one field of a line: any whitespace in it becomes an underscore."""
    if " " in text or not text.isprintable():
        return text.translate(dict.fromkeys(map(ord, " \t\n\r\v\f"), "_"))
    return text or "_"


def tokens(texts: Sequence[str]) -> Sequence[str]:
    """The `token` of each. Mostly none needs a change, which one look at them all can tell."""
    joined = "".join(texts)
    return texts if all(texts) and token(joined) == joined else [*map(token, texts)]
