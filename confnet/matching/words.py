"""Lists of words, as they are matched."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from confnet.core.errors import ConfnetError

if TYPE_CHECKING:
    import numpy as np

Items = TypeVar("Items", bound="Sequence[Any] | np.ndarray")


def checked(words: Items) -> Items:
    """A list of words. A string, or a list of entries, would be matched without a complaint."""
    if isinstance(words, str):
        raise ConfnetError(f"give a list of words, not one string: {words[:40]!r}")
    if len(words) and isinstance(words[0], tuple):
        raise ConfnetError("give a list of words, not of entries: take the `word` of each")
    return words
