"""N-best lists as plain lines.

::

    line := key score word...                   a list is the run of lines with one key
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from confnet.core.errors import ConfnetError
from confnet.core.lattice import Lattice
from confnet.core.paths import costs_of
from confnet.formats.head import Head, is_real
from confnet.formats.kaldi.archive import opens_with_arc
from confnet.formats.nbest.lists import list_lattice
from confnet.formats.reading import ReadOptions, Spelling
from confnet.io import text
from confnet.io.source import Source


def recognise(head: Head) -> bool:
    rows = head.rows()
    if not rows or len(rows[0]) < 2 or not is_real(rows[0][1]):
        return False
    key, score, *words = rows[0][:7]
    if not score.isdigit() or opens_with_arc(head):
        return True
    if len(rows) > 1 and rows[1][0] == key:
        return True  # Only here does a key come twice.
    return not key.endswith(b"-1") and not all(map(bytes.isdigit, words))


def read(source: Source, options: ReadOptions, _: str | None) -> Iterator[list[Lattice]]:
    rows = ((number, text.fields(line)) for number, line in text.lines(source))
    spelling, seen = Spelling(options.symbols, worded=True), set()
    for key, group in itertools.groupby(rows, lambda row: row[1][0]):
        scores, paths = [], []
        for number, row in group:
            place = f"{source.name}, line {number}"
            if key in seen:
                raise ConfnetError(f"{place}: the hypotheses of {key} must be together; sort them")
            if (score := text.real(row[1]) if len(row) > 1 else None) is None:
                raise ConfnetError(
                    f"{place}: an N-best list has a key, a score and words on each line,"
                    f" not {text.excerpt(' '.join(row))}"
                )
            scores.append(score)
            paths.append(" ".join(row[2:]).split())  # This is free text, with any kind of space.
        seen.add(key)
        yield [list_lattice(key, paths, spelling, costs_of(scores))]
