"""What a file holds, judged by its beginning: which outputs may replace it."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from confnet.core.errors import ConfnetError
from confnet.formats.detect import detect
from confnet.formats.head import Head, is_real
from confnet.formats.kaldi.archive import shows_kaldi_costs
from confnet.formats.reading import key_of
from confnet.formats.registry import Format
from confnet.io.source import Source
from confnet.io.stamp import is_stamped

Kind = Literal[
    "lattices", "networks", "transcripts", "a CTM", "numbers", "times", "hits", "a calibration",
    "a report", "a config", "a symbol table", "a script file",
]  # fmt: skip
ALL_KINDS: tuple[Kind, ...] = get_args(Kind)
Rows = list[list[bytes]]

# The names of files that could pass for transcripts, numbers or a script file.
_RECIPE_FILE = re.compile(
    r"(utt2(spk|dur|num_\w+|lang|uniq)|spk2\w+|reco2\w+|segments|stm|glm|num_jobs|utter_id|oov"
    r"|ali\.\d+|frame_s\w+|(wav|feats|cmvn)\.scp|(align_)?lexiconp?(_silprob)?)(\.txt|\.int)?(\.gz)?"
)
_REFERENCES = re.compile(
    r"(?!.*hyp)((.*[._-])?(refs?|references?|truth|gold)([._-].*)?|te[sx]t[._]filt.*"
    r"|[\d-]+\.trans\.txt)",
    re.IGNORECASE,
)
_DOCUMENTS = ".md", ".py", ".sh", ".pl", ".yaml", ".pdf", ".tex"


class Contents(NamedTuple):
    """`holds` is for messages. An output of one of the `kinds` could have written the file.

    What is `precious` is no product of lattices or networks, whatever a pipe did with them.
    """

    holds: str
    kinds: tuple[Kind, ...] = ()
    format: Format | None = None
    precious: bool = False


def contents_of(path: str, inputs: Sequence[str] = ()) -> Contents:
    """The `inputs` are the files that the program reads, whose keys its last output would have."""
    if _RECIPE_FILE.fullmatch(os.path.basename(path)):
        return Contents("a table of a Kaldi recipe", precious=True)
    try:
        with Source(Path(path), chunk=1 << 16) as source:
            return _of_format(detect(source), source) or _of_text(Head(source), path, inputs)
    except ConfnetError:
        return Contents("something that confnet cannot read")


def _of_format(found: Format, source: Source) -> Contents | None:
    """None for a format that transcripts and other tables of text can pass for."""
    if found.name == "empty":
        return Contents(found.holds, ALL_KINDS)
    if found.name == "kaldi-table":
        return _of_binary_table(source.view().tobytes())
    if found.name in ("kaldi", "kaldi-text", "kaldi-single") and shows_kaldi_costs(source):
        return Contents(found.holds, ("lattices",), found, precious=True)
    head = source.peek(4096)
    has_arcs = found.name in ("kaldi-text", "att") and (b"\t" in head or _has_arcs(head))
    if found.name in ("kaldi", "fst", "far") or has_arcs:
        return _of_acceptors(found, source.path or "")
    if found.name == "ctm":
        return Contents(found.holds, ("a CTM", "networks"), found)
    if found.name == "scp":
        return Contents(found.holds, ("a script file",))
    if found.network_writer and (found.name != "jsonl" or b'"slots"' in head):
        return Contents(found.holds, ("networks",), found)
    if found.lattice_writer:
        return Contents(found.holds, ("lattices",), found, precious=True)
    if found.name in ("json", "k2", "srilm", "espnet", "stm", "plf", "decipher", "arpa", "audio"):
        return Contents(found.holds, precious=True)
    return None


def _has_arcs(head: bytes) -> bool:
    """Unlike numbers that are spoken, those of arcs lead from the state 0 to other lines."""
    rows = [line.split() for line in head.splitlines() if line.strip()]
    states = [row[0] for row in rows]
    leads_on = all(row[1] in states for row in rows if len(row) > 2)
    ends = any(len(row) <= 2 for row in rows) and any(len(row) > 2 for row in rows)
    return b"0" in states[:2] and (len(set(states)) < len(states) or (leads_on and ends))


def _of_acceptors(found: Format, path: str) -> Contents:
    """Acceptors are networks if they are chains."""
    from confnet.formats.network_input import read_networks

    if re.match(r"(HCLG|G|L|LG|CLG)(_\w+)?\.fst", os.path.basename(path)):
        return Contents("a decoding graph", precious=True)
    try:
        next(read_networks(Path(path)), None)
    except ConfnetError:
        return Contents("lattices, as FSTs", ("lattices",), found, precious=True)
    return Contents("networks, as FSTs", ("lattices", "networks"), found)


def _of_binary_table(data: bytes) -> Contents:
    """The first object is a run of cells, and its length tells its type."""
    if not (cells := re.match(rb"[^\0]*\0B((?:\x04....)+)", data, re.DOTALL)):
        return Contents("a Kaldi table of matrices or the like", precious=True)
    (count,), rest = struct.unpack_from("<i", cells[1], 1), len(cells[1]) // 5 - 1
    if (count, rest) == (0, 0) or cells.end() + 5 > len(data) >= 1 << 16:  # It does not show.
        return Contents("a Kaldi table", ("transcripts", "numbers", "times", "networks"))
    if rest == 0:
        return Contents("a table of numbers", ("numbers",))
    if rest == count:
        return Contents("transcripts", ("transcripts",))
    if rest == 2 * count:
        return Contents("a table of times", ("times",))
    return Contents("sausage statistics", ("networks",))


def _of_text(head: Head, path: str, inputs: Sequence[str]) -> Contents:
    data, name = head.data, os.path.basename(path)
    rows = [line.split() for line in head.lines()[:200]] or [data.split()]
    if b'"confnet-calibration"' in data[:100]:
        return Contents("a calibration", ("a calibration",))
    if data.startswith(b"<!doctype html>") and b"script-src 'sha256-" in data:
        return Contents("a report", ("a report",))
    if b"\0" in data:
        return Contents("binary data", precious=data.startswith(b"\0B<"))  # One of Kaldi's models.
    if any(row[0].startswith(b"--") and b"=" in row[0] for row in rows[:5]):
        return Contents("a config", ("a config",))
    if re.match(rb"\W*keyword\W+utterance\W+start", data):
        return Contents("hits", ("hits",))
    # What confnet writes has single spaces between fields, and no blank line or comment.
    untidy = re.search(rb"[\t\r]|\n\n|  ", data)
    if not (keyed := _is_a_key(rows[0][0], inputs)):
        if _is_symbol_table(rows):
            return Contents("a symbol table", ("a symbol table",), precious=True)
        if _is_lexicon(rows):
            return Contents("a lexicon", precious=True)
        untidy = untidy or re.match(rb"[#;<{\[\\]|\S*:\s", data)
    if is_stamped(path):
        return _of_table(rows)
    if _are_references(Path(path)):
        return Contents("references", precious=True)
    if name.endswith(_DOCUMENTS):
        return Contents("a script or a document", precious=True)
    if untidy or _are_pairs_of_speakers(rows) or (keyed is False and _lacks_keys(rows)):
        return Contents("text that confnet did not write")
    return _of_table(rows)


def _are_references(path: Path) -> bool:
    """Only the name tells them from transcripts. ESPnet's decodes have a `text` too."""
    if path.name != "text":
        return bool(_REFERENCES.fullmatch(path.name))
    decoded = re.match(r"decode|\w*recog|hyp|out|consensus", path.absolute().parent.name)
    return not decoded or any(path.with_name(name).exists() for name in ("utt2spk", "wav.scp"))


def _is_a_key(field: bytes, inputs: Sequence[str]) -> bool | None:
    """Whether an input is named after it, or opens with it as a key. None if none can be seen."""
    if not (files := [*filter(os.path.isfile, inputs)]):
        return None
    if any(os.fsencode(key_of(path)) == field for path in files):
        return True
    # First in a table, or as SLF, a mesh, JSON, a FAR or a zip file has it.
    before = rb'\A\s*|^UTTERANCE=|^name |(key|id|utt)": ?"?|\A.{1,60}\0'
    pattern = rb"(%b)%b(?![\w-])" % (before, re.escape(field))
    for path in files[:4]:
        with contextlib.suppress(ConfnetError), Source(Path(path), chunk=1 << 16) as source:
            if re.search(pattern, head := source.peek(4096), re.MULTILINE | re.DOTALL):
                return not head.startswith(b"<eps>")  # A pipe may name a symbol table.
    return False


def _lacks_keys(rows: Rows) -> bool:
    """As notes and lists of words do. A single line may be named after any file."""
    keys = sum(bool(re.fullmatch(rb"[^,]*[\d_][^,]*", row[0])) for row in rows)
    return len(rows) > 1 and 2 * keys <= len(rows)


def _of_table(rows: Rows) -> Contents:
    values = [row[1:] for row in rows]
    kinds: list[Kind] = []
    if all(len(value) == 1 and is_real(value[0]) for value in values):
        kinds.append("numbers")
    if all(set(v[2::3]) <= {b";"} and len(v) % 3 == 2 and is_real(v[1]) for v in values if v):
        kinds.append("times")
    if all(len(value) == 4 and all(map(is_real, value[1:])) for value in values):
        kinds.append("hits")
    repeats = sum(one[0] == other[0] for one, other in itertools.pairwise(rows))
    scored = all(value and is_real(value[0]) for value in values)
    if repeats and scored and not kinds and not all(map(is_real, itertools.chain(*values))):
        return Contents("N-best lists", precious=True)
    if all(re.fullmatch(rb"\(.*[\d_-].*\)", row[-1]) for row in rows):
        return Contents("references")
    if _has_scores(values) or ("times" in kinds and any(b";" in value for value in values)):
        return Contents("a table with numbers", tuple(kinds))
    if 2 * repeats >= len(rows) or re.match(rb"KW[\w.]*-\d", rows[0][0]):
        return Contents("keywords, or several lines for each key", tuple(kinds))
    return Contents("transcripts", (*kinds, "transcripts"))


def _has_scores(values: Rows) -> bool:
    """Columns of fractions or negative numbers. In a single line, one of them may be a word."""
    columns = [*zip(*filter(None, values), strict=False)]
    count = sum(all(map(is_real, c)) and bool(re.search(rb"\.\d|-", b" ".join(c))) for c in columns)
    return count > (len(columns) > 1 and len(columns[0]) == 1)


def _is_symbol_table(rows: Rows) -> bool:
    if not all(len(row) == 2 and row[1].isdigit() and len(row[1]) < 11 for row in rows):
        return False
    if all(re.search(rb"[^#]\d", row[0]) for row in rows):  # The keys of isolated digits.
        return False
    ids = sorted(int(row[1]) for row in rows)
    counts_up = (len(ids) >= 10 or ids[0] == 0 < ids[-1]) and ids == list(
        range(ids[0], ids[0] + len(ids))
    )
    return counts_up or (rows[0][0].startswith(b"<") and len(set(ids)) == len(ids))


def _is_lexicon(rows: Rows) -> bool:
    """Keys that are words, with no digit, before a few short symbols that come again and again."""
    worded = sum(not re.search(rb"[\d_]", row[0]) for row in rows)
    symbols = [symbol for row in rows for symbol in row[2:]]
    few = 2 * len(set(symbols)) < len(symbols) and sum(map(len, symbols)) < 5 * len(symbols)
    return len(rows) >= 10 and worded > 0.9 * len(rows) and few


def _are_pairs_of_speakers(rows: Rows) -> bool:
    return len(rows) > 1 and all(
        len(row) == 2 and row[0].startswith((row[1] + b"-", row[1] + b"_")) for row in rows
    )
