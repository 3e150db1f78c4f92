"""Compile every kernel ahead of use: ``python -m confnet.native.precompile [FOLDER]``.

Without a folder, the kernels go to the cache. With one, as when a wheel is built, they are
put there.
"""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from confnet.native import cache
from confnet.native.traits import KERNELS


def all_kernels() -> list[Callable[..., Any]]:
    package = Path(cache.HERE).parent
    for path in sorted(package.rglob("*.py")):
        if "\n@kernel" in path.read_text(encoding="utf-8"):
            importlib.import_module(
                ".".join(path.relative_to(package.parent).with_suffix("").parts)
            )
    return [function for function in KERNELS if function.__module__.startswith("confnet.")]


def main(folder: str | None = None) -> None:
    groups: dict[bool, list[Callable[..., Any]]] = {}
    for function in all_kernels():  # The parsers share code, and so do most of the rest.
        groups.setdefault(".formats." in function.__module__, []).append(function)
    with ThreadPoolExecutor(len(groups)) as pool:
        for group, codes in zip(
            groups.values(), pool.map(cache.object_code, groups.values()), strict=True
        ):
            for function, code in zip(group, codes, strict=True):
                if folder:
                    cache.store(os.path.join(folder, cache.file_name(function)), code)


if __name__ == "__main__":
    main(*sys.argv[1:])
