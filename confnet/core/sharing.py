"""Large objects that processes share: symbol tables and lexicons.

Each has a random token, by which a process that has it already finds it again.
"""

from __future__ import annotations

import functools
import os
import weakref
from collections.abc import Callable
from typing import Any

from confnet.core.forking import preparing

known: weakref.WeakValueDictionary[bytes, Any] = weakref.WeakValueDictionary()


def new_token(owner: object) -> bytes:
    known[token := os.urandom(16)] = owner
    return token


@functools.cache
def send_by_file(kind: type) -> None:
    """Have `multiprocessing` hand over each object of a class once, and not with every task.

    It goes in a file in that module's own temporary folder. Other pickles hold it whole.
    """
    import pickle
    from multiprocessing import parent_process, reduction, util

    def reduce(shared: Any) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        if parent_process() is not None:  # A worker's files might go before they were read.
            return pickle.loads, (pickle.dumps(shared),)
        with preparing:
            path = os.path.join(util.get_temp_dir(), shared.token.hex())
            if not os.path.exists(path):
                with open(f"{path}.partial", "wb") as file:
                    pickle.dump(shared, file)
                os.replace(file.name, path)
        return _received, (shared.token, path)

    reduction.register(kind, reduce)


@functools.lru_cache(maxsize=4)
def _received(token: bytes, path: str) -> Any:
    import pickle

    if (shared := known.get(token)) is not None:
        return shared
    with open(path, "rb") as file:
        return pickle.load(file)
