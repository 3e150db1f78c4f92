"""Numba kernels that run without importing numba.

Importing numba and loading its cache takes longer than decoding an hour of
speech. So each kernel is compiled once to a self-contained object file, which
later processes map with llvmlite and call through ctypes, without the GIL.

Three decorators mark compiled code, all of it ordinary nopython numba:

``@kernel``  is called from Python. Its annotations are its signature: ``int``,
             ``float``, ``bool``, one-dimensional arrays from `confnet.arrays`,
             and tuples or named tuples of those.
``@jit``     is called from compiled code.
``@leaf``    is a ``@jit`` that neither creates nor returns an array. It counts
             no references, so it is free to call in an inner loop.

Compiled code may allocate arrays, but not lists, dicts or strings. In the modules that
`compiler.FORWARD_ONLY` lists it may not use negative indices. With ``NUMBA_BOUNDSCHECK=1``
every index is checked.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Every marked function, and whether it may allocate.
MARKED: dict[Callable[..., Any], bool] = {}
KERNELS: list[Callable[..., Any]] = []
_loading = threading.Lock()


def jit(function: Function) -> Function:
    """Mark a function for use by compiled code."""
    MARKED[function] = True
    return function


def leaf(function: Function) -> Function:
    """Mark a function for use by compiled code, and promise that it allocates nothing."""
    MARKED[function] = False
    return function


def kernel(function: Function) -> Function:
    """Make a function run as machine code, loaded when it is first called."""
    KERNELS.append(jit(function))
    loaded: list[Callable[..., Any]] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not loaded:
            from confnet.native.loader import load

            with _loading:
                if not loaded:
                    loaded.append(load(function))
        return loaded[0](*arguments)

    return cast(Function, call)


def marked(value: object) -> Callable[..., Any] | None:
    """The marked function that `value` is or wraps, if any."""
    function = getattr(value, "__wrapped__", value) if callable(value) else None
    return function if function in MARKED else None
