"""Put a kernel's object code into memory, ready to run.

LLVM can do that on any system, but importing it takes a third of a short job's time. So the one
plain case is done here: x86-64 ELF, where every relocation just writes an address.
"""

from __future__ import annotations

import ctypes
import mmap
import struct
from typing import Any, NamedTuple

from confnet.core.errors import ConfnetError
from confnet.native.signature import ENTRY, target_machine

_ELF_64, _X86_64, _ABSOLUTE_64 = b"\x7fELF\x02\x01", b"\x3e\0", 1
_CONTENT, _SYMBOLS, _RELOCATIONS = 1, 2, 4
_WRITTEN, _LOADED = 1, 2
_DENIED = (
    "this system does not let programs make memory executable, which confnet's kernels"
    " need; look for SELinux's deny_execmem, systemd's MemoryDenyWriteExecute, or PaX"
)

_libc = ctypes.CDLL(None)
_owners: list[Any] = []  # The code lives as long as these do.


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    applies_to: int
    alignment: int
    entry_size: int


def link(code: bytes) -> int:
    """The address of the code's entry."""
    return link_directly(code) or link_with_llvm(code)


def check_executable_memory() -> None:
    import llvmlite.binding as llvm

    try:
        llvm.check_jit_execution()
    except OSError:
        raise ConfnetError(_DENIED) from None


def link_with_llvm(code: bytes) -> int:
    import llvmlite.binding as llvm

    check_executable_memory()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _owners.append(engine)
    return int(engine.get_function_address(ENTRY))


def link_directly(code: bytes) -> int | None:
    """Map the whole file, and mend the addresses in it. None if it is not the plain case."""
    if code[:6] != _ELF_64 or code[18:20] != _X86_64:
        return None
    table, count = struct.unpack_from("<Q12xH", code, 40)
    headers = struct.iter_unpack("<IIQQQQIIQQ", code[table : table + 64 * count])
    sections = [_Section(*header) for header in headers]
    loaded = [section for section in sections if section.flags & _LOADED]
    if any(
        s.kind != _CONTENT or s.flags & _WRITTEN or s.offset % (s.alignment or 1) for s in loaded
    ):
        return None

    def rows(section: _Section, layout: str) -> list[tuple[int, ...]]:
        return list(
            struct.iter_unpack(layout, code[section.offset : section.offset + section.size])
        )

    memory = mmap.mmap(-1, len(code), flags=mmap.MAP_PRIVATE)
    memory.write(code)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    (symbols,) = (section for section in sections if section.kind == _SYMBOLS)
    names, addresses = [], []
    for at, home, value in rows(symbols, "<I2xHQ8x"):
        at += sections[symbols.link].offset
        names.append(name := code[at : code.index(0, at)].decode())
        if 0 < home < count:
            addresses.append(base + sections[home].offset + value)
        else:
            addresses.append(ctypes.cast(getattr(_libc, name, 0), ctypes.c_void_p).value or 0)
    for section in sections:
        for at, kind, symbol, addend in (
            rows(section, "<QIIq") if section.kind == _RELOCATIONS else ()
        ):
            if kind != _ABSOLUTE_64 or not addresses[symbol]:
                return None
            at += sections[section.applies_to].offset
            struct.pack_into("<Q", memory, at, addresses[symbol] + addend)
    extent = ctypes.c_void_p(base), ctypes.c_size_t(len(code))
    if _libc.mprotect(*extent, mmap.PROT_READ | mmap.PROT_EXEC):
        return None
    _owners.append(memory)
    return addresses[names.index(ENTRY)]
