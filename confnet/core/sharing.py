"""Large objects that processes share: symbol tables and lexicons.

Each has a random token, by which a process that has it already finds it again.
`multiprocessing` hands one over just once, as a file in that module's own temporary folder.
"""

from __future__ import annotations

import functools
import os
import weakref
from collections.abc import Callable
from typing import Any

from confnet.core.forking import preparing

known: weakref.WeakValueDictionary[bytes, Any] = weakref.WeakValueDictionary()
_files: dict[bytes, str] = {}


def new_token(owner: object) -> bytes:
    known[token := os.urandom(16)] = owner
    return token


def file_of(shared: Any) -> str | None:
    """The file that holds an object. A worker writes none: it might go before it was read."""
    if shared.token not in _files:
        import pickle
        from multiprocessing import parent_process, util

        if parent_process() is not None:
            return None
        with preparing:
            if shared.token not in _files:
                with open(os.path.join(util.get_temp_dir(), shared.token.hex()), "wb") as file:
                    pickle.dump(shared, file)
                _files[shared.token] = file.name
    return _files[shared.token]


@functools.lru_cache(maxsize=8)
def received(token: bytes, path: str) -> Any:
    """The object that another process named by `file_of`."""
    import pickle

    _files[token] = path
    if (shared := known.get(token)) is not None:
        return shared
    with open(path, "rb") as file:
        return pickle.load(file)


@functools.cache
def send_by_file(kind: type) -> None:
    """Have `multiprocessing` send a class's objects by file. Other pickles hold them whole."""
    import pickle
    from multiprocessing import reduction

    def reduce(shared: Any) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        if path := file_of(shared):
            return received, (shared.token, path)
        return pickle.loads, (pickle.dumps(shared),)

    reduction.register(kind, reduce)
