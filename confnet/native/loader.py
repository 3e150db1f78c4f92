"""Turn a kernel into something Python can call."""

from __future__ import annotations

import ctypes
import logging
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from confnet.native import cache, linker
from confnet.native.signature import ARRAY_CELLS, Shape, signature

_log = logging.getLogger(__name__)
_free = ctypes.PyDLL(None).free
_free.argtypes, _free.restype = [ctypes.c_void_p], None


def load(function: Callable[..., Any]) -> Callable[..., Any]:
    """The compiled form of a kernel."""
    try:
        (code,) = cache.object_code([function])
    except cache.BuildError as error:
        linker.check_executable_memory()
        _log.warning("Cannot keep compiled kernels (%s); compiling for this run only.", error)
        return load_with_numba(function)
    return _caller(function, linker.link(code))


def load_with_numba(function: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel as a plain numba function: slow to start, but free of numba's internals."""
    from confnet.native.compiler import with_numba

    compiled, (takes, _) = with_numba(function), signature(function)

    def call(*arguments: Any) -> Any:
        values = (shape.coerce(value) for shape, value in takes.flatten(arguments))
        return compiled(*takes.build(lambda _: next(values)))

    return call


def _cell_codes(shape: Shape) -> str:
    if shape.parts:
        return "".join(map(_cell_codes, shape.parts))
    return "d" if shape.kind is float else "q" * shape.cells


def _caller(function: Callable[..., Any], address: int) -> Callable[..., Any]:
    takes, gives = signature(function)
    inputs, outputs = struct.Struct(_cell_codes(takes)), struct.Struct(_cell_codes(gives))
    frame_type = ctypes.c_char * (inputs.size + outputs.size)
    entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)(address)

    def call(*arguments: Any) -> Any:
        held, cells = [], list[Any]()
        for shape, value in takes.flatten(arguments):
            held.append(item := shape.coerce(value))
            cells += (item.ctypes.data, item.size, 0) if shape.is_array else (item,)
        frame = frame_type()
        inputs.pack_into(frame, 0, *cells)
        if entry(frame):
            # Kernels report bad input in their results; only the runtime raises.
            fault = IndexError if cache.checks_bounds() else MemoryError
            raise fault(f"in the kernel {function.__name__}")
        return _collect(gives, outputs.unpack_from(frame, inputs.size))

    return call


def _collect(gives: Shape, cells: tuple[Any, ...]) -> Any:
    """Copy a kernel's results into Python's memory, and free the kernel's."""
    remaining, blocks = iter(cells), set()

    def take(shape: Shape) -> Any:
        if not shape.is_array:
            return shape.kind(next(remaining))
        address, size, block = (next(remaining) for _ in range(ARRAY_CELLS))
        blocks.add(block)
        if not size:
            return np.empty(0, shape.kind)
        return np.frombuffer(_bytearray_at(address, size * shape.kind.itemsize), shape.kind)

    try:
        return gives.build(take)
    finally:
        for block in blocks:
            _free(block)


_bytearray_at = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t)(
    ("PyByteArray_FromStringAndSize", ctypes.pythonapi)
)
