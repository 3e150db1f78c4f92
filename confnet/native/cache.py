"""Where compiled kernels are kept, and who compiles them.

A file's name holds a digest of the kernel's source and the machine type, so a stale
file is never loaded. Its content opens with a checksum, so a damaged one is rebuilt.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from confnet.native.traits import marked

HERE = os.path.dirname(os.path.abspath(__file__))
BUNDLED = os.path.join(HERE, "compiled")
_CHECKSUM_BYTES = 32

_log = logging.getLogger(__name__)


class BuildError(RuntimeError):
    """A kernel could not be compiled to an object file."""


def checks_bounds() -> bool:
    """Whether numba's own switch asks for kernels that check every index."""
    return os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")


def file_name(function: Callable[..., Any]) -> str:
    """The name under which a kernel's object code is kept."""
    files = {os.path.join(HERE, name) for name in ("compiler.py", "signature.py")}
    constants, pending, seen = set(), [function], {function}
    while pending:
        current = pending.pop()
        files.add(current.__code__.co_filename)
        for name in current.__code__.co_names:
            value = current.__globals__.get(name)
            if (callee := marked(value)) and callee not in seen:
                seen.add(callee)
                pending.append(callee)
            elif isinstance(value, int | float):
                constants.add(f"{name}={value!r}")
            elif isinstance(value, type) and hasattr(value, "_fields"):
                files.add(str(sys.modules[value.__module__].__file__))
    parts = sorted(map(_source_digest, files)) + sorted(constants) + [str(checks_bounds())]
    digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]
    return f"{function.__name__}-{sys.platform}-{os.uname().machine}-{digest}.bin"


@functools.cache
def _source_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.sha256(file.read()).hexdigest()


def _candidates() -> Iterator[str]:
    if chosen := os.environ.get("CONFNET_CACHE_DIR"):
        yield chosen
    yield BUNDLED
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home) and os.path.isdir(os.path.dirname(home)):
        yield os.path.join(home, "confnet")
    import tempfile

    with contextlib.suppress(OSError):
        temporary = os.path.join(tempfile.gettempdir(), f"confnet-{os.getuid()}")
        if not os.path.islink(temporary):  # Anyone can create this name.
            yield temporary


def _folders() -> Iterator[str]:
    """The places to look, best first. The user's choice, if any, is the first to write."""
    for folder in _candidates():
        try:
            if not _is_trusted(os.stat(folder)):
                _warn_of(folder)
                continue
        except OSError:
            pass  # It may yet be created.
        yield folder


def _is_trusted(status: os.stat_result) -> bool:
    """What a cache holds gets run. So it must be no more open to others than confnet's source."""
    source = os.stat(HERE)
    shared = source.st_mode & (0o022 if status.st_gid == source.st_gid else 0o002)
    return status.st_uid in (0, os.getuid(), source.st_uid) and not status.st_mode & 0o022 & ~shared


@functools.cache
def _warn_of(folder: str) -> None:
    _log.warning("Not using the kernels in %s, as another user owns it or can write to it.", folder)


def _read(path: str) -> bytes | None:
    try:
        with open(path, "rb") as file:
            if not _is_trusted(os.fstat(file.fileno())):
                return None
            checksum, code = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    return code if hashlib.sha256(code).digest() == checksum else None


def store(path: str, code: bytes) -> None:
    """Save object code so that no reader sees half of it."""
    partial = f"{path}.{os.uname().nodename}.{os.getpid()}"
    try:
        with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), "wb") as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(partial, path)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(partial)


def object_code(functions: Sequence[Callable[..., Any]]) -> list[bytes]:
    """Each kernel's object code: from a cache, or compiled now by one process while others wait.

    Kernels that share functions compile sooner together.
    """
    names = {function: file_name(function) for function in functions}
    found: dict[Callable[..., Any], bytes] = {}

    def still_missing(folder: str) -> list[Callable[..., Any]]:
        for function, name in names.items():
            if function not in found and (code := _read(os.path.join(folder, name))):
                found[function] = code
        return [function for function in names if function not in found]

    if all(map(still_missing, _folders())):
        with _turn_to_write(functions[0].__name__) as folder:
            missing = still_missing(folder or BUNDLED)
            for function, code in zip(missing, build(missing) if missing else (), strict=True):
                found[function] = code
                if folder:
                    with contextlib.suppress(OSError):
                        store(os.path.join(folder, names[function]), code)
    return [found[function] for function in functions]


@contextlib.contextmanager
def _turn_to_write(name: str) -> Iterator[str | None]:
    """The first folder that can be written, if any, once no one else holds its lock."""
    for folder in _folders():
        with contextlib.ExitStack() as stack:
            try:
                os.makedirs(folder, 0o755, exist_ok=True)
                if not _is_trusted(os.stat(folder)):  # Someone else was quicker to create it.
                    continue
                lock = stack.enter_context(open(os.path.join(folder, f"{name}.lock"), "ab"))
            except OSError:
                continue
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield folder
            return
    yield None


@functools.cache
def _announce() -> None:
    _log.info("Compiling kernels for this install and machine type; later runs reuse them.")


def build(functions: Sequence[Callable[..., Any]]) -> list[bytes]:
    """Compile in a child, which keeps numba's memory and settings out of this process."""
    import subprocess

    _announce()
    environment = {name: value for name, value in os.environ.items() if "NUMBA_" not in name}
    environment.update(
        NUMBA_CPU_NAME="generic",
        NUMBA_OPT="0",  # The compiler optimises once, when all the functions are together.
        NUMBA_BOUNDSCHECK=str(int(checks_bounds())),
        PYTHONPATH=os.pathsep.join([os.path.dirname(os.path.dirname(HERE)), *sys.path]),
    )
    program = "from confnet.native.compiler import main; main()"
    # -c puts the working folder on the path, where another copy of confnet may lie.
    command = [sys.executable, "-c", program, *(f"{f.__module__}:{f.__name__}" for f in functions)]
    try:
        child = subprocess.run(
            command, env=environment, cwd="/", stdin=subprocess.DEVNULL, capture_output=True
        )
    except OSError as error:
        raise BuildError(str(error)) from error
    if child.returncode or not child.stdout:
        report = child.stderr.decode(errors="replace").strip()
        _log.debug("%s", report)
        raise BuildError(report.rpartition("\n")[2] or f"exit status {child.returncode}")
    return [bytes.fromhex(line) for line in child.stdout.decode().splitlines()[-len(functions) :]]
