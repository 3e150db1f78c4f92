"""Transcripts in sclite's ``trn`` form, which Sphinx and ESPnet write too.

::

    line := word... "(" key [score] ")"         ";;" opens a comment; "{ a / b }" gives a choice
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator

from confnet.core.errors import ConfnetError
from confnet.core.symbols import MARKS
from confnet.formats.head import Head
from confnet.formats.reading import ReadOptions
from confnet.io import text
from confnet.io.source import Source

_LINE = r"(|.*[ \t])\(([^ \t()]+)(?: -?[\d.]+)?\)"
_CHOICE = re.compile(r"\{ ([^{}/]*) /[^{}]*\}")


def recognise(head: Head) -> bool:
    """Lines end with keys that differ, and that are not remarks such as (laughter)."""
    ends = b"".join(head.lines()[:1]).endswith(b")")
    lines = [line for line in head.lines(2 if ends else 1)[:50] if not line.startswith(b";;")]
    keys = [match[2] for line in lines if (match := re.fullmatch(_LINE.encode(), line))]
    if (head.path or "").removesuffix(".gz").endswith(".trn"):
        return bool(keys)
    most = 2 * len(set(keys)) > len(lines)
    return most and all(re.search(rb"[\d_-]", key) for key in keys)


def read(source: Source, options: ReadOptions) -> Iterator[tuple[str, str, list[str]]]:
    """The place, key and words of each transcript."""
    options.tell(source, "reading sclite's trn form (write ark: before a file in Kaldi's form)")
    for number, line in text.lines(source):
        if line.startswith(";;"):
            continue
        place = f"{source.name}, line {number}"
        if not (match := re.fullmatch(_LINE, line)):
            raise ConfnetError(f"{place}: a line of trn ends with its key in brackets")
        words, choices = _CHOICE.subn(lambda choice: choice[1].strip("@ "), match[1])
        if choices:
            options.tell(source, "of choices such as { a / b }, the first counts", logging.WARNING)
        yield place, match[2], [word for word in text.fields(words) if word not in MARKS]
