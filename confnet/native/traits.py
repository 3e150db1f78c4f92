"""Which functions are compiled code, and what each has promised."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple


class Traits(NamedTuple):
    """What a marked function may do."""

    allocates: bool
    forward_only: bool


MARKED: dict[Callable[..., Any], Traits] = {}
KERNELS: list[Callable[..., Any]] = []


def marked(value: object) -> Callable[..., Any] | None:
    """The marked function that `value` is or wraps, if any."""
    function = getattr(value, "__wrapped__", value) if callable(value) else None
    return function if function in MARKED else None
