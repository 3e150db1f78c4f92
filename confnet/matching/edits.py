"""The fewest edits between two sequences of numbers."""

from __future__ import annotations

from rapidfuzz.distance import Levenshtein

Edit = tuple[str, int, int]


def edits_between(first: list[int], second: list[int]) -> list[Edit]:
    """Each is ("replace", "delete" or "insert", place in the first, place in the second)."""
    return Levenshtein.editops(first, second).as_list()
