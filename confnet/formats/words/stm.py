"""NIST's STM, which is only recognised, so that it is refused by name.

::

    line := file channel speaker start end word...            ";;" opens a comment
"""

from __future__ import annotations

import re

from confnet.formats.head import Head, is_real

_OPENING = rb"\S+\s+\w{1,2}\s+(\S+)\s+\d+\.\d+\s+\d+\.\d+(?:\s+(\S+)|$)"


def recognise(head: Head) -> bool:
    """A speaker may be a number, and then only a word where a CTM has its confidence tells."""
    line = next((line for line in head.lines() if not line.startswith(b";;")), b"")
    if not (match := re.match(_OPENING, line)) or match[1] in (b"[", b"{"):
        return False
    return not is_real(match[1]) or (match[1].isdigit() and not is_real(match[2] or b"0"))
