"""A sweep's transcripts by setting, and a recipe's text filters."""

from __future__ import annotations

import subprocess
from collections.abc import Iterable, Mapping

from confnet.core.errors import ConfnetError
from confnet.io.text import fields
from confnet.sweep.decoding import Hypotheses

# Each utterance's words, joined by spaces.
Transcripts = dict[str, str]


def by_setting(utterances: Iterable[Hypotheses], number: int) -> Transcripts:
    """The transcripts under one of the grid's settings."""
    return {u.key: u.texts[u.choices[number]] for u in utterances if u.choices[number] >= 0}


def as_text(transcripts: Mapping[str, str]) -> str:
    return "".join(f"{key} {text}\n" if text else f"{key}\n" for key, text in transcripts.items())


def filtered(transcripts: Transcripts, command: str) -> Transcripts:
    """What a shell command makes of transcripts that it reads and writes as Kaldi's ``text``."""
    if not command:
        return transcripts
    # Kaldi's programs end each word with a space, and some filters count on it.
    lines = "".join(f"{key} {text} \n" for key, text in transcripts.items())
    done = subprocess.run(
        command, shell=True, input=lines.encode(errors="surrogateescape"), stdout=subprocess.PIPE
    )
    if done.returncode:
        raise ConfnetError(f"the filter '{command}' failed with status {done.returncode}")
    result: Transcripts = {}
    for line in done.stdout.decode(errors="surrogateescape").split("\n"):
        if line := line.strip(" \t\r"):
            key, *words = fields(line)
            if key in result:
                raise ConfnetError(f"the filter '{command}' wrote two lines for {key}")
            result[key] = " ".join(words)
    if transcripts and not result:
        raise ConfnetError(f"the filter '{command}' wrote nothing")
    return result


def words_of(text: str) -> list[str]:
    return text.split(" ") if text else []
