"""Kaldi's log lines, with a count in place of warnings that go on repeating."""

from __future__ import annotations

import collections
import contextlib
import logging
import sys
from collections.abc import Iterator

from confnet import __version__

log = logging.getLogger("confnet")
# So many warnings of one kind are shown.
_MOST_ALIKE = 20


class _KaldiFormat(logging.Formatter):
    def __init__(self, program: str) -> None:
        super().__init__()
        self._program = program

    def format(self, record: logging.LogRecord) -> str:
        level = {logging.DEBUG: "VLOG[1]", logging.INFO: "LOG"}.get(
            record.levelno, record.levelname
        )
        place = (
            f"{self._program}[{__version__}]:{record.funcName}():{record.filename}:{record.lineno}"
        )
        # A key or word from a damaged file must not break the line, or steer the terminal.
        message = "".join(
            c if c >= " " and c != "\x7f" else repr(c)[1:-1] for c in record.getMessage()
        )
        clear_progress_bar = "\r\033[K" if sys.stderr.isatty() else ""
        return f"{clear_progress_bar}{level} ({place}) {message}"


class _Repeats(logging.Filter):
    """Warnings are of one kind if they come from one line of code."""

    def __init__(self) -> None:
        super().__init__()
        self._counts = collections.Counter[tuple[str, int]]()
        self._last: dict[tuple[str, int], str] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING or log.isEnabledFor(logging.DEBUG):
            return True
        self._counts[kind := (record.pathname, record.lineno)] += 1
        if self._counts[kind] > _MOST_ALIKE:
            self._last[kind] = record.getMessage()
        return kind not in self._last

    def report(self) -> None:
        for kind, message in self._last.items():
            log.warning(
                "%d more warnings were not shown (--verbose=1 shows all). The last was: %s",
                self._counts[kind] - _MOST_ALIKE, message,
            )  # fmt: skip


@contextlib.contextmanager
def logging_as(program: str) -> Iterator[None]:
    handler, level, repeats = logging.StreamHandler(sys.stderr), log.level, _Repeats()
    handler.setFormatter(_KaldiFormat(program))
    handler.addFilter(repeats)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        handler.removeFilter(repeats)
        repeats.report()
        log.removeHandler(handler)
        log.setLevel(level)
