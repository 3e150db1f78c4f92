"""Make it safe to fork while other threads use confnet. Importing this module is enough.

A child has only the thread that forked, so it would wait for ever on a lock that another held.
A fork therefore waits for two things to end: work under `preparing`, and imports.
"""

from __future__ import annotations

import _imp
import importlib
import logging  # noqa: F401 (hooks run last first, and those whom we wait for may need to log)
import os
import threading
import time

# Held while something is made on first use: a kernel, or a table of words.
preparing = threading.RLock()

# An import may in turn be waiting for the thread that forks.
_PATIENCE_SECONDS = 20


def _others_are_importing() -> bool:
    locks = getattr(getattr(importlib, "_bootstrap", None), "_module_locks", {})
    if locks:
        time.sleep(0.001)  # A thread that has just been handed a module's lock now takes it.
    owners = {getattr(lock(), "owner", None) for lock in list(locks.values())}
    return bool(owners - {None, threading.get_ident()})


def _before() -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        preparing.acquire()
        _imp.acquire_lock()  # No import can begin without it.
        if not _others_are_importing() or time.monotonic() > deadline:
            return
        _after()
        time.sleep(0.01)


def _after() -> None:
    _imp.release_lock()
    preparing.release()


os.register_at_fork(before=_before, after_in_parent=_after, after_in_child=_after)
