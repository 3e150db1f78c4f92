"""The lists of tokens that come with CTC models.

::

    JSON   {token: id, ...} or [token, ...]     added_tokens.json beside it is read too
    text   token id                             a line each, in any order; no token is a space
           token score                          SentencePiece's .vocab
           token                                a line each, in order
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from confnet.core.errors import ConfnetError
from confnet.io import text
from confnet.io.json_values import TOO_DEEP, check_depth
from confnet.io.source import Source
from confnet.io.specifiers import Location

_NUMBERED = re.compile(r"[ \t]*(.*?)[ \t]+([0-9]{1,9})[ \t]*")
_SCORED = re.compile(r"(\S+)\t-?[0-9.e+-]+")


def read_tokens(location: Location, encoding: str = "utf-8") -> list[str]:
    """A model's tokens in the order of its columns, from a vocab.json or a tokens.txt."""
    with Source(location, encoding=encoding) as source:
        lines = [line for _, block in text.blocks(source) for line in block]
    name, whole = source.name, "\n".join(lines).rstrip("\x1a")
    if whole.startswith("version https://git-lfs"):
        raise ConfnetError(f"{name}: this is a Git LFS pointer, not the tokens; run git lfs pull")
    if re.match(r'\s*[\[{]\s*[\[{"]', whole):
        check_depth(whole.encode(errors="replace"), name)
    if not re.match(r'\s*(\{\s*["}]|\[\s*("|\]\s*$))', whole):
        return _from_lines(whole.split("\n"), name)
    found = _json(whole, name)
    if isinstance(found, dict) and source.path:
        added = Path(source.path).with_name("added_tokens.json")
        if Path(source.path).name == "vocab.json" and added.is_file():
            rows = text.read_rows(added, encoding)
            found = {**dict(_json(" ".join(" ".join(row) for _, row in rows), str(added))), **found}
    return listed(found, name)


def listed(tokens: Iterable[str] | Mapping[str, int], name: str) -> list[str]:
    """Tokens in order, from a list of them or a map to their ids."""
    if isinstance(tokens, Mapping):
        if any(isinstance(value, Mapping) for value in tokens.values()):
            raise ConfnetError(
                f"{name}: this must map each token to its id, but it has maps inside it;"
                " take out the one for your language"
            )
        return _by_id(tokens.items(), name)
    found = list(tokens)
    if not found:
        raise ConfnetError(f"{name}: there are no tokens")
    if strange := [token for token in found if not isinstance(token, str)]:
        raise ConfnetError(f"{name}: a token must be a string, not {strange[0]!r}")
    return found


def _json(whole: str, name: str) -> Any:
    try:
        return json.loads(whole)
    except RecursionError:
        raise ConfnetError(f"{name}: {TOO_DEEP}") from None
    except json.JSONDecodeError as error:
        raise ConfnetError(f"{name}, line {error.lineno}: bad JSON: {error.msg}") from None


def _from_lines(lines: list[str], name: str) -> list[str]:
    rows = {number: line for number, line in enumerate(lines, 1) if line.strip(" \t")}
    if rows and all(map(_SCORED.fullmatch, rows.values())) and "\t-" in "".join(lines):
        return [line.split("\t")[0] for line in rows.values()]
    pairs = {number: _NUMBERED.fullmatch(line) for number, line in rows.items()}
    if 2 * sum(bool(pair and pair[1]) for pair in pairs.values()) > len(rows):
        for number, pair in pairs.items():
            if not pair:
                cause = f"a token and its id are needed, not {text.excerpt(rows[number])}"
                raise ConfnetError(f"{name}, line {number}: {cause}")
        return _by_id([(pair[1] or " ", int(pair[2])) for pair in pairs.values() if pair], name)
    for number, line in rows.items():
        if len(text.fields(line)) > 1:
            cause = f"this is neither a token nor a token and its id: {text.excerpt(line)}"
            raise ConfnetError(f"{name}, line {number}: {cause}")
    return listed([line.strip(" \t") or " " for line in lines if line], name)


def _by_id(pairs: Iterable[tuple[str, Any]], name: str) -> list[str]:
    tokens: dict[int, str] = {}
    for token, number in pairs:
        if not hasattr(number, "__index__") or number < 0:
            raise ConfnetError(
                f"{name}: the id of {token!r} must be a whole number, not {number!r}"
            )
        if tokens.setdefault(number, token) != token:
            raise ConfnetError(
                f"{name}: {tokens[number]!r} and {token!r} both have the id {number}"
            )
    if tokens:
        tokens.setdefault(0, "<blank>")  # Lists that count from 1 leave it out.
    if missing := set(range(len(tokens))) - set(tokens):
        raise ConfnetError(f"{name}: no token has the id {min(missing)}; ids must count up from 0")
    return listed([tokens[number] for number in range(len(tokens))], name)
