"""Kaldi's config files, and the options in them. This module loads numpy only to read a file.

::

    line := "--" name ["=" value]        "#" opens a comment; names ignore case, and _ is -
"""

from __future__ import annotations

import os
from collections.abc import Iterator

from confnet.core.errors import ConfnetError


def split_option(word: str) -> tuple[str, str | None]:
    """An option's name, and its value if it has one.

    >>> split_option("--LM_scale=0.5"), split_option("--minimize")
    (('lm-scale', '0.5'), ('minimize', None))
    """
    name, equals, value = word[2:].partition("=")
    return name.strip().lower().replace("_", "-"), value.strip() if equals else None


def read_config(
    path: str | os.PathLike[str], encoding: str = "utf-8"
) -> Iterator[tuple[str, str, str | None]]:
    """Each option's place, for messages, and its name and value."""
    from pathlib import Path

    from confnet.io import text
    from confnet.io.source import Source

    with Source(Path(path), encoding=encoding) as source:
        for number, line in text.lines(source, comment=b"#"):
            place = f"{path}, line {number}"
            if not line.startswith("--"):
                raise ConfnetError(
                    f"{place}: a config line must be --name=value, not {text.excerpt(line)}"
                )
            yield place, *split_option(line)


def config_options(path: str | os.PathLike[str]) -> list[str]:
    """A config file as words of a command line."""
    return [
        f"--{name}" if value is None else f"--{name}={value}"
        for _, name, value in read_config(path)
    ]
