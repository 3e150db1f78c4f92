"""Keyword lists, as in Kaldi's keyword search.

::

    line := keyword-id word...         keywords.txt, or keywords.int with word ids
    line := word                       a bare list, if every line is so
    <kwlist><kw kwid="..."><kwtext>word...</kwtext></kw>...</kwlist>        NIST's XML
"""

from __future__ import annotations

import logging
import os
import re
from xml.etree import ElementTree

from confnet.core.errors import ConfnetError
from confnet.io import text
from confnet.io.source import Source, check_encoding
from confnet.io.specifiers import Location

_log = logging.getLogger(__name__)

Row = tuple[str, list[str]]
# The encoding that an XML file declares. A `Source` has already made UTF-8 of any other UTF.
_DECLARED = re.compile(rb"<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", re.IGNORECASE)


def read_keywords(location: Location, *, encoding: str = "utf-8") -> dict[str, list[str]]:
    """Each keyword's words, by its id and in the file's order. Word ids come back as digits."""
    name = os.fspath(location)
    with Source(location, encoding=encoding) as source:
        if declared := _DECLARED.match(source.peek(200)):
            source.encoding = check_encoding(declared[1].decode())
        lines = list(text.lines(source))
    if lines and lines[0][1].startswith(("<?xml", "<kwlist", "<!")):
        rows = _xml_rows("\n".join(line for _, line in lines), name)
    else:
        rows = [(f"{name}, line {number}", text.fields(line)) for number, line in lines]
        if all(len(row) == 1 and not {",", ";"} & set(row[0]) for _, row in rows):
            rows = [(place, row * 2) for place, row in rows]
        elif all(re.match(r"[^\d\s]+ ", line) for _, line in lines):
            _log.warning(
                "%s: the first word of each line, such as %s, is the keyword's id and is not"
                " searched for. In a plain list of phrases, put an id and a tab before each.",
                name, text.excerpt(rows[0][1][0]),
            )  # fmt: skip
    keywords: dict[str, list[str]] = {}
    for place, (keyword, *words) in rows:
        if not words:
            raise ConfnetError(
                f"{place}: the keyword {text.excerpt(keyword)} has no words;"
                " a keyword is an id, a tab or space, and its words"
            )
        if keywords.setdefault(keyword, words) != words:
            raise ConfnetError(f"{place}: the id {keyword} is used for a second keyword")
    if not keywords:
        raise ConfnetError(f"{name} has no keywords")
    return keywords


def _xml_rows(content: str, name: str) -> list[Row]:
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise ConfnetError(f"{name}: this is not valid XML: {error}") from None
    rows = []
    for number, keyword in enumerate(root.iter("kw"), 1):
        if not keyword.get("kwid"):
            raise ConfnetError(f"{name}: keyword {number} has no kwid")
        rows.append((name, [keyword.attrib["kwid"], *keyword.findtext("kwtext", "").split()]))
    return rows
