"""Where each utterance can be heard: Kaldi's wav.scp and segments, and addresses for the page.

::

    wav.scp   recording file                  a command, which ends in "|", cannot be played
    segments  utterance recording start end
"""

from __future__ import annotations

import logging
import math
import os
from pathlib import Path
from urllib.parse import quote

from confnet.core.errors import ConfnetError, some_of
from confnet.io import text
from confnet.io.source import Source
from confnet.io.specifiers import Location

_log = logging.getLogger(__name__)

# A sound file, and the second in it at which the utterance starts.
Clip = tuple[Location, float]


def read_clips(script: str, segments: str | None, encoding: str) -> dict[str, Clip]:
    """Each utterance's clip. Recordings that are no plain files are left out, with a warning."""
    files, others = {}, []
    with Source(script, encoding=encoding) as source:
        for number, line in text.lines(source):
            name, *rest = line.split(None, 1)
            if not rest:
                raise ConfnetError(f"{script}, line {number}: {name} needs a file after it")
            places = rest[0], os.path.join(os.path.dirname(script), rest[0])
            if path := next(filter(os.path.isfile, places), None):
                files[name] = path
            else:
                others.append(name)
    if not files and not others:
        raise ConfnetError(f"{script}: there are no recordings in it")
    if others:
        _log.warning(
            "%s names a command or a missing file for %s; the page can play only plain files.",
            script, some_of(others, "recording"),
        )  # fmt: skip
    if not segments:
        return {name: (path, 0.0) for name, path in files.items()}
    clips: dict[str, Clip] = {}
    for number, row in text.read_rows(segments, encoding):
        start = text.real(row[2]) if len(row) in (4, 5) else None
        if start is None or not 0 <= start < math.inf:
            raise ConfnetError(
                f"{segments}, line {number}: expected an utterance, a recording, a start and an end"
            )
        if row[1] in files:
            clips[row[0]] = files[row[1]], start
    if files and not clips:
        raise ConfnetError(f"{segments} has no segment of any of the files in {script}")
    return clips


def addresses(sound: Location, page: str | None) -> list[str]:
    """The sound's address from the page's folder, so that both can move; then its absolute one."""
    absolute = Path(os.path.abspath(sound))
    relative = os.path.relpath(absolute, os.path.dirname(os.path.abspath(page or "page")))
    return [f"./{quote(os.fsencode(relative))}", absolute.as_uri()]
