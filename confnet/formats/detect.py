"""Tell an input's format from its first bytes."""

from __future__ import annotations

import enum
import os
import re
from pathlib import Path

from confnet.errors import ConfnetError
from confnet.formats.source import Source
from confnet.limits import MAX_KEY_BYTES


class Format(enum.Enum):
    """Each value says what such an input holds, for messages."""

    EMPTY = "nothing"
    ARCHIVE = "Kaldi lattices"
    KALDI_LATTICE = "a Kaldi lattice without a key"
    FST = "an FST"
    FAR = "an archive of FSTs"
    ATT = "an FST in text form"
    SLF = "an SLF lattice"
    NBEST_TEXT = "N-best lists"
    NBEST_JSON = "N-best lists in JSON"
    NBEST_WORDS = "the words of N-best lists"
    JSONL = "confusion networks"
    SAUSAGES = "sausage statistics"
    BINARY_TABLE = "a binary Kaldi table, such as sausage statistics or transcripts"
    MESH = "a word mesh"
    LINES = "confusion networks, one a line"
    CTM = "a CTM"
    SCRIPT = "a script file"
    OTHER = "something else"


NETWORKS = {Format.JSONL, Format.SAUSAGES, Format.MESH, Format.LINES, Format.CTM}
LATTICES = {Format.ARCHIVE, Format.KALDI_LATTICE, Format.SLF}

_FST = b"\xd6\xfd\xb2\x7e"
_FARS = b"\x5c\xf3\xb2\x7e", b"\x5c\x51\x56\x00"
_PACKED = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"PK\3\4": "zip"}
_WINDOW = 1 << 16
# The patterns are compiled when first needed: a binary archive needs none.
_REAL = rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
_SLF = rb"(?:[VUNIJ]|VERSION|UTTERANCE|NODES|SUBLAT|base|lmname|\w+scale|wdpenalty|start|end)="


def detect(source: Source) -> Format:
    """What a source holds. Nothing is consumed, and a pipe is read no further than need be."""
    while True:
        head = source.view()[:_WINDOW].tobytes()
        whole = source.at_end or len(head) == _WINDOW
        if found := _binary(head, source.name) or _text(head, whole):
            return found
        source.peek(len(head) + 1)


def _binary(head: bytes, name: str) -> Format | None:
    if head.startswith(_FST):
        return Format.FST
    if head.startswith(_FARS):
        return Format.FAR
    start = head[: MAX_KEY_BYTES + 64].split(None, 1)
    if len(start) == 2 and start[1].startswith((_FST, b"\0B")):
        return Format.ARCHIVE if start[1][0] else Format.BINARY_TABLE
    for magic, tool in _PACKED.items():
        if head.startswith(magic) and b"\0" in head[:4096]:
            raise ConfnetError(f"{name}: this is packed with {tool}; unpack it, or use gzip")
    return None


def _text(head: bytes, whole: bool) -> Format | None:
    """None if more of the text is needed."""
    opening = head.lstrip()[:1]
    if opening in (b"{", b"[") and re.match(rb'\s*(\[\s*)?(\{\s*["}]|\]|\{\s*$|$)', head):
        if re.search(rb'"slots"\s*:', head.lstrip().partition(b"\n")[0]):
            return Format.JSONL
        if not (whole or re.search(rb'"(slots|alternatives|text|partial)"\s*:', head)):
            return None
        listed = re.search(rb'"(alternatives|text|partial)"\s*:', head)
        return Format.NBEST_JSON if listed and b'"slots"' not in head else Format.JSONL
    lines = [*filter(None, map(bytes.strip, head.replace(b"\x1a", b"").splitlines()))]
    if not whole and lines and not head.endswith((b"\n", b"\r")):
        lines.pop()
    if lines and b"\0" in lines[0]:
        return Format.OTHER
    if lines and lines[0].startswith(b";;"):
        return Format.CTM
    for line in lines:
        if re.match(_SLF, line) and not re.match(rb"\s*\S+\s+\d+\s+\d+\s", head):  # Or a key.
            return Format.SLF
        if not (line.startswith(b"#") or re.match(rb"\w+=", line)):
            break
    rows = [line.split(None, 7) for line in lines[:3]]
    if not rows or all(row[0].startswith(b"#") for row in rows):
        return None if not whole else Format.OTHER if rows else Format.EMPTY
    if len(rows[0]) == 1 or rows[0][0] in (b"name", b"numaligns"):
        if len(rows) == 1 and not whole:
            return None
        if rows[0][0] in (b"name", b"numaligns") and re.search(rb"(^|\s)numaligns\s+\d", head):
            return Format.MESH
    if len(rows[0]) > 1:
        found = _row(rows[0], head)
        if found == Format.ATT and any(
            len(row) > 2 and not row[1].isdigit() and re.fullmatch(_REAL, row[1]) for row in rows
        ):
            return Format.NBEST_TEXT  # Its key and its first score are whole numbers.
        if found in (Format.OTHER, Format.NBEST_WORDS):
            if len(rows) > 1 and rows[1][0] == rows[0][0] and rows[0][1].isdigit():
                return Format.NBEST_TEXT  # Only there does a key come twice.
            if lines[0].endswith(b"|") or re.fullmatch(rb"\S+\s+(\S+:\d+|\S*/\S*\.\w+)", lines[0]):
                return Format.SCRIPT
        return found
    if len(rows) == 1:  # A key and a blank line, or an FST that is only a final state.
        return Format.ATT if head.strip() == b"0" and head.count(b"\n") < 2 else Format.ARCHIVE
    if len(rows[1]) == 1 or rows[1][0].isdigit():
        return Format.ARCHIVE
    # An utterance without words comes first, or an archive is damaged.
    second = _row(rows[1], head)
    if second == Format.NBEST_WORDS or (second == Format.OTHER and rows[0][0].endswith(b"-1")):
        return Format.NBEST_WORDS
    return second if second in (Format.SAUSAGES, Format.LINES) else Format.ARCHIVE


def _row(row: list[bytes], head: bytes) -> Format:
    """The format that has a line of several fields first."""
    real = [bool(re.fullmatch(_REAL, field, re.IGNORECASE)) for field in row]
    if row[1] in (b"[", b"{") and (len(row) < 4 or real[3] or row[2] in b"]}"):
        return Format.SAUSAGES if row[1] == b"[" else Format.LINES
    if (
        len(row) >= 5
        and real[2]
        and real[3]
        and b"." in row[2] + row[3]
        and row[1][:1] != b"-"
        and b"." not in row[1]
    ):
        return Format.CTM
    if row[0].isdigit() and row[1].isdigit() and (2 < len(row) <= 5 or row[3:4] == [b"["]):
        has_costs = re.search(rb"\s" + _REAL + rb"," + _REAL, head)
        return Format.KALDI_LATTICE if has_costs else Format.ATT
    if row[0].endswith(b"-1") and (row[1].isdigit() or not real[1]):
        return Format.NBEST_WORDS
    if real[1] and not all(field.isdigit() for field in row[1:7]):
        return Format.NBEST_TEXT
    return Format.OTHER


def shows_kaldi_costs(source: Source) -> bool:
    """Whether an archive opens with Kaldi's pairs of costs, and so is no list of words or FSTs."""
    head = source.view()[:4096].tobytes()
    return bool(re.search(rb"\0(compact)?lattice[48]|[\r\n]\d+\s+\d+\s.*\d,-?\d", head))


def holds_lattices(path: str) -> bool | None:
    """Whether a file has a recogniser's lattices. None for what may stand in for them."""
    try:
        with Source(Path(path), chunk=1 << 13) as source:
            found = detect(source)
            if found == Format.SLF or (found in LATTICES and shows_kaldi_costs(source)):
                return True
    except ConfnetError:
        return None
    return False if found in NETWORKS | {Format.EMPTY, Format.OTHER, Format.BINARY_TABLE} else None


def key_of(path: str | None) -> str:
    """The key for an object that has none: its file's name, less the extensions."""
    if path is None or path.startswith(("/dev/", "/proc/")):
        return "utterance"
    name = os.path.basename(path).removesuffix(".gz")
    stem, extension = os.path.splitext(name)
    if not extension[1:].isalpha():
        return name
    return stem.removesuffix(".fst").removesuffix(".fsa").removesuffix(".htk") or name


def wrong_kind(source: Source, found: Format, wanted: str, advice: str = "") -> ConfnetError:
    if found == Format.SCRIPT:
        return ConfnetError(f"{source.name} looks like a script file; give it as scp:{source.name}")
    return ConfnetError(
        f"{source.name} holds {found.value}, not {wanted}; {advice}are the arguments swapped?"
    )
