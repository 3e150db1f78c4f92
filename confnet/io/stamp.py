"""Know a file that confnet wrote, by an extended attribute, where the file system has those."""

from __future__ import annotations

import contextlib
import os

_ATTRIBUTE = "user.confnet"


def _state(path: str) -> bytes:
    status = os.stat(path)
    return b"%d %d" % (status.st_size, status.st_mtime_ns)


def stamp(path: str) -> None:
    with contextlib.suppress(OSError, AttributeError):
        os.setxattr(path, _ATTRIBUTE, _state(path))


def is_stamped(path: str) -> bool:
    """Whether the file is still as it was when it was stamped."""
    try:
        return os.getxattr(path, _ATTRIBUTE) == _state(path)
    except (OSError, AttributeError):
        return False
