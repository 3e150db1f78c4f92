"""Edits between two sequences of numbers."""

from __future__ import annotations

from typing import cast

from rapidfuzz.distance import Levenshtein

Edit = tuple[str, int, int]

# Long sequences are aligned this many items at a time, from one run of equal items to another.
_WINDOW, _RUN = 2000, 4


def edits_between(first: list[int], second: list[int]) -> list[Edit]:
    """The fewest: ("replace", "delete" or "insert", place in the first, place in the second)."""
    hint = len(first) // 8 if len(first) > _WINDOW else None
    return cast(list[Edit], Levenshtein.editops(first, second, score_hint=hint).as_list())


def rough_edits(first: list[int], second: list[int]) -> list[Edit]:
    """Nearly `edits_between`, in linear time. Sequences that lose each other are aligned whole."""
    edits, i, j = list[Edit](), 0, 0
    while min(len(first) - i, len(second) - j) > _WINDOW:
        found = Levenshtein.editops(first[i : i + _WINDOW], second[j : j + _WINDOW])
        # Towards its end, a window's alignment is bent by having to end in the corner.
        runs = [run for run in found.as_matching_blocks() if max(run.a, run.b) < _WINDOW // 2]
        runs = [run for run in runs if run.size >= _RUN and run.a + run.size > _WINDOW // 4]
        if not runs:
            return edits_between(first, second)
        a, b, size = max(runs, key=lambda run: run.size)
        window = cast(list[Edit], found.as_list())
        edits += [(tag, i + x, j + y) for tag, x, y in window if x <= a and y <= b]
        i, j = i + a + size, j + b + size
    return edits + [(tag, i + x, j + y) for tag, x, y in edits_between(first[i:], second[j:])]
