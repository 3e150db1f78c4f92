"""The beginning of an input, for the formats' recognisers to look at."""

from __future__ import annotations

import re

from confnet.core.limits import MAX_KEY_BYTES
from confnet.io.source import Source

_WINDOW = 1 << 16
# Patterns are compiled when first needed: a binary archive needs none.
REAL = rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"


class Head:
    """Nothing is consumed, and a pipe is read no further than what is asked for needs."""

    def __init__(self, source: Source) -> None:
        self._source, self.path = source, source.path
        self._look()

    def _look(self) -> None:
        self.data = self._source.view()[:_WINDOW].tobytes()
        self._whole = self._source.at_end or len(self.data) == _WINDOW
        self._lines: list[bytes] | None = None

    def more(self) -> bool:
        """Wait for more `data`. False if there will be none."""
        if self._whole:
            return False
        self._source.peek(len(self.data) + 1)
        self._look()
        return True

    def after_key(self) -> bytes:
        """The first bytes of the second field, where a binary table has its object's mark."""
        while True:
            fields = self.data[: MAX_KEY_BYTES + 64].split(None, 1)
            found = fields[1][:4] if len(fields) == 2 else b""
            if len(found) == 4 or b"\n" in self.data.lstrip() or not self.more():
                return found

    def lines(self, least: int = 1) -> list[bytes]:
        """The whole lines in hand that are not blank: `least` or more, if there are so many.

        Binary data has none.
        """
        while True:
            if self._lines is None:
                text = self.data.replace(b"\x1a", b"")
                self._lines = [*filter(None, map(bytes.strip, text.splitlines()))]
                if self._lines and not (self._whole or text.endswith((b"\n", b"\r"))):
                    self._lines.pop()
            if self._lines and b"\0" in self._lines[0]:
                return []
            if len(self._lines) >= least or not self.more():
                return self._lines

    def rows(self, least: int = 1) -> list[list[bytes]]:
        """The first fields of up to three of the `lines`."""
        return [line.split(None, 7) for line in self.lines(least)[:3]]

    def first_row(self) -> list[bytes]:
        return next(iter(self.rows()), [])

    def first_full_row(self) -> list[bytes]:
        """The first row; or the second, if the first has only the key of an empty entry."""
        rows = self.rows(2 if len(self.first_row()) == 1 else 1)
        return next((row for row in rows[:2] if len(row) > 1), [])

    def opens_json(self) -> bool:
        while not self.data.strip() and self.more():
            pass
        opening = self.data.lstrip()[:1] in (b"{", b"[")
        return opening and bool(re.match(rb'\s*(\[\s*)?(\{\s*["}]|\]|\{\s*$|$)', self.data))


def is_real(field: bytes) -> bool:
    return bool(re.fullmatch(REAL, field, re.IGNORECASE))
