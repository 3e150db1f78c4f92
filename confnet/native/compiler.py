"""Compile a kernel with numba into an object file that needs only the C library.

This is the one module that imports numba. It leans on two of numba's internals: the
calling convention of compiled functions, and the head of the block that owns an array.
If either is not as expected the build fails, and the loader falls back on plain numba.
"""

from __future__ import annotations

import ctypes
import gc
import itertools
import pkgutil
import re
import sys
import types
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numba.np import arrayobj

from confnet.native import instructions
from confnet.native.signature import ENTRY, Shape, signature, target_machine
from confnet.native.traits import MARKED, marked

# Array memory from malloc, in place of numba's runtime. A block opens with the reference
# count, has the data's address in its fourth cell, and the data 64 bytes in. An array never
# leaves its thread, so the count need not be atomic.
_RUNTIME = """
declare i8* @malloc(i64)
declare void @free(i8*)
declare i32 @"{body}"(i8*, i8*, i64)

define i32 @{entry}(i64 %frame) {{
  %result = alloca [4 x i64]
  %exception = alloca [4 x i64]
  %r = bitcast [4 x i64]* %result to i8*
  %e = bitcast [4 x i64]* %exception to i8*
  %status = call i32 @"{body}"(i8* %r, i8* %e, i64 %frame)
  ret i32 %status
}}
define i8* @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) {{
  %total = add i64 %size, 64
  %block = call i8* @malloc(i64 %total)
  %failed = icmp eq i8* %block, null
  br i1 %failed, label %done, label %fill
fill:
  %count = bitcast i8* %block to i64*
  store i64 1, i64* %count
  %cells = bitcast i8* %block to i8**
  %cell = getelementptr i8*, i8** %cells, i64 3
  %data = getelementptr i8, i8* %block, i64 64
  store i8* %data, i8** %cell
  br label %done
done:
  ret i8* %block
}}
define void @NRT_incref(i8* %block) {{
  %borrowed = icmp eq i8* %block, null
  br i1 %borrowed, label %done, label %owned
owned:
  %count = bitcast i8* %block to i64*
  %old = load i64, i64* %count
  %new = add i64 %old, 1
  store i64 %new, i64* %count
  br label %done
done:
  ret void
}}
define void @NRT_decref(i8* %block) noinline {{
  %borrowed = icmp eq i8* %block, null
  br i1 %borrowed, label %done, label %owned
owned:
  %count = bitcast i8* %block to i64*
  %old = load i64, i64* %count
  %new = sub i64 %old, 1
  store i64 %new, i64* %count
  %last = icmp eq i64 %new, 0
  br i1 %last, label %release, label %done
release:
  call void @free(i8* %block)
  br label %done
done:
  ret void
}}
"""

# The name of a function that is marked forward_only opens with this, for the code generator to see.
_FORWARD = "forward_only__"

_dispatchers: dict[Callable[..., Any], Any] = {}


def with_numba(function: Callable[..., Any], **options: bool) -> Any:
    """A marked function as a numba function, calling the numba forms of those it uses."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if callee := marked(scope.get(name)):
            scope[name] = dispatcher(callee)
        elif name in _INSTRUCTIONS and scope.get(name) is getattr(instructions, name):
            scope[name] = _INSTRUCTIONS[name]
    twin = types.FunctionType(function.__code__, scope, function.__name__)
    if MARKED[function].forward_only:
        twin.__qualname__ = _FORWARD + function.__name__
    options.update(nogil=True, no_cfunc_wrapper=True, _nrt=MARKED[function].allocates)
    return numba.njit(twin, error_model="numpy", **options)


def dispatcher(function: Callable[..., Any]) -> Any:
    """The one numba form of a marked function that all compiled callers share."""
    if function not in _dispatchers:
        compiled = _dispatchers[function] = with_numba(function, no_cpython_wrapper=True)
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda given, named: resolve(tuple(map(_widen, given)), named)
    return _dispatchers[function]


def _widen(given: Any) -> Any:
    """One type for all integers, or numba compiles a function anew for each width and literal."""
    plain = numba.types.unliteral(given)
    return (
        numba.int64 if isinstance(plain, numba.types.Integer) and plain != numba.uint64 else plain
    )


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(numba.int64), generate


@intrinsic
def _keep(_: Any, array: Any, dtype: Any) -> Any:
    """Keep an array's memory past the end of the call, and give the address of its block."""
    if (array.dtype, array.ndim, array.layout) != (dtype.instance_type, 1, "C"):
        raise TypeError(f"a result is {array}, but is annotated as {dtype.instance_type}")

    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        context.nrt.incref(builder, array, arguments[0])
        block = context.make_array(array)(context, builder, arguments[0]).meminfo
        return builder.ptrtoint(block, context.get_value_type(numba.int64))

    return numba.int64(array, dtype), generate


@intrinsic
def _prefetch(_: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        first = context.make_array(data)(context, builder, arguments[0]).data
        given = [builder.gep(first, arguments[1:]), *map(ir.IntType(32), (0, 3, 1))]  # To be read.
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in given])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), given)
        return context.get_dummy_value()

    return numba.void(data, numba.int64), generate


_INSTRUCTIONS = {"trailing_zeros": trailing_zeros, "prefetch": _prefetch}


def _framed(function: Callable[..., Any]) -> Any:
    """A numba function of one frame address, which unpacks it and calls the kernel."""
    takes, gives = signature(function)
    scope = {"np": np, "carray": numba.carray, "pointer": _pointer, "keep": _keep}
    scope["kernel"] = dispatcher(function)
    cell = itertools.count()

    def load(shape: Shape) -> str:
        if shape.parts:
            scope[name := f"tuple{len(scope)}"] = shape.kind
            maker = "" if shape.kind is tuple else name
            return f"{maker}({', '.join(map(load, shape.parts))},)"
        if shape.is_array:
            at, size, _ = next(cell), next(cell), next(cell)
            return f"carray(pointer(cells[{at}]), cells[{size}], np.{_numpy_name(shape)})"
        form = {int: "cells[%d]", float: "reals[%d]", bool: "cells[%d] != 0"}[shape.kind]
        return form % next(cell)

    def save(shape: Shape, value: str) -> list[str]:
        if shape.parts:
            parts = enumerate(shape.parts)
            return [line for i, part in parts for line in save(part, f"{value}[{i}]")]
        if shape.is_array:
            items = (
                f"{value}.ctypes.data",
                f"{value}.size",
                f"keep({value}, np.{_numpy_name(shape)})",
            )
            return [f"cells[{next(cell)}] = {item}" for item in items]
        return [f"{'reals' if shape.kind is float else 'cells'}[{next(cell)}] = {value}"]

    size = takes.cells + gives.cells
    lines = [
        "def framed(address):",
        f"cells = carray(pointer(address), {size}, np.int64)",
        f"reals = carray(pointer(address), {size}, np.float64)",
        f"result = kernel{load(takes)}",
        *save(gives, "result"),
        "return 0",
    ]
    exec("\n    ".join(lines), scope)
    return numba.njit("int64(int64)", no_cfunc_wrapper=True, no_cpython_wrapper=True)(
        scope["framed"]
    )


def _numpy_name(shape: Shape) -> str:
    return "bool_" if shape.kind == np.bool_ else str(shape.kind)


def object_code(function: Callable[..., Any]) -> bytes:
    """Compile one kernel."""
    framed = _framed(function)
    (compiled,) = framed.overloads.values()
    module = llvm.parse_assembly(framed.inspect_llvm(compiled.signature.args))
    for name in ("NRT_incref", "NRT_decref"):
        for present in module.functions:
            if present.name == name and not present.is_declaration:
                present.linkage = "weak_any"  # Lets the definitions above take over.
    runtime = llvm.parse_assembly(_RUNTIME.format(body=compiled.fndesc.mangled_name, entry=ENTRY))
    runtime.triple, runtime.data_layout = module.triple, module.data_layout
    module.link_in(runtime)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY:
            value.linkage = "internal"
    machine = target_machine()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    module.verify()
    for value in (*module.functions, *module.global_variables):
        outside = value.is_declaration and not value.name.startswith("llvm.")
        if outside and (re.match("_?Py", value.name) or not hasattr(ctypes.CDLL(None), value.name)):
            raise RuntimeError(f"{function.__name__} needs {value.name} from numba's runtime")
    return bytes(machine.emit_object(module))


def _spare_negative_index_tests() -> None:
    """Numba tests each index for a minus sign, which takes a sixth of the clustering's time."""
    wrap = getattr(arrayobj, "fix_integer_index", None)

    def fix(context: Any, builder: Any, kind: Any, index: Any, size: Any) -> Any:
        if isinstance(kind, numba.types.Integer) and _FORWARD in builder.function.name:
            return context.cast(builder, index, kind, numba.intp)
        return wrap(context, builder, kind, index, size)  # type: ignore[misc]

    arrayobj.fix_integer_index = fix


def main() -> None:
    """Print a line of object code, in hexadecimal, for each argument ``module:kernel``."""
    gc.disable()
    _spare_negative_index_tests()
    for argument in sys.argv[1:]:
        print(object_code(pkgutil.resolve_name(argument).__wrapped__).hex())
