"""Transcripts: Kaldi's ``text`` files, its tables of word ids, and sclite's `trn`.

::

    line := key word...
"""

from __future__ import annotations

import collections
import functools
import io
import itertools
import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence

from confnet.core.errors import ConfnetError
from confnet.core.symbols import Word, fold, without_variant
from confnet.formats.detect import detect, wrong_kind
from confnet.formats.head import Head
from confnet.formats.kaldi import tables
from confnet.formats.kaldi.archive import shows_kaldi_costs
from confnet.formats.reading import ReadOptions
from confnet.formats.registry import UNKNOWN
from confnet.formats.words import trn
from confnet.io import text
from confnet.io.script import read_table
from confnet.io.source import Source
from confnet.io.specifiers import Location, files_of, parse_specifier

# A transcript may open with numbers, but not with a CTM's times or comment, or a log score.
_SCORED = rb"\s*(;;|\S+\s+[12AB]\s+\d+\.\d\d+\s+\d+\.\d\d+\s|\S+[ \t]+-\d+\.\d|\S+ ?\n\d+\t\d+\t)"
_log = logging.getLogger(__name__)
_PUNCTUATION = '.,;:!?"()«»“”„…¿¡。，、！？'


def read_transcripts(location: Location, *, encoding: str = "utf-8") -> dict[str, list[str]]:
    """Each utterance's words, in the file's order. Ids come back as strings of digits."""
    transcripts = dict[str, list[str]]()
    for place, key, words in each_transcript(location, encoding):
        if key in transcripts:
            raise ConfnetError(f"{place}: {key} has a second transcript")
        transcripts[key] = words
    return transcripts


def each_transcript(location: Location, encoding: str) -> Iterator[tuple[str, str, list[str]]]:
    """The place, key and words of each transcript, read as it is needed."""
    if any(map(os.path.isdir, files_of(location))):
        raise ConfnetError(f"{location} is a folder, not transcripts; are the arguments swapped?")
    specifier = parse_specifier(location)
    read = functools.partial(_read, is_table=bool(specifier.kind))
    return read_table(specifier, ReadOptions(encoding=encoding), read)


def _read(
    source: Source, options: ReadOptions, key: str | None, *, is_table: bool
) -> Iterator[tuple[str, str, list[str]]]:
    if key is None:
        found = detect(source)
        mistaken = shows_kaldi_costs(source) or re.match(_SCORED, source.peek(4200))
        if not found.like_transcripts or (mistaken and found is not UNKNOWN):
            raise wrong_kind(source, found, "transcripts")
        if not is_table and trn.recognise(Head(source)):
            return trn.read(source, options)
    return transcripts_in(source, options, key)


def transcripts_in(
    source: Source, _: ReadOptions, key: str | None
) -> Iterator[tuple[str, str, list[str]]]:
    """The place, key and words of each transcript in a text file or a table."""
    for name, place, words in tables.entries(source, key):
        if words is None:
            head = tables.BINARY + source.peek(5)
            cells = tables.take(source, 5 * tables.take_count(source, place), place)
            if cells[::5].strip(b"\4"):
                raise ConfnetError(f"{place}: this is not a vector of word ids")
            ids = tables.kaldi_io().read_vec_int(io.BytesIO(head + cells)).tolist() if cells else []
            words = list(map(str, ids))
        yield place, name, words


def match_references(
    references: Mapping[str, Sequence[str]], vocabulary: Iterable[Word | None], name: str
) -> dict[str, list[str]]:
    """The references, spelled as the recogniser spells them.

    A word that `vocabulary` has only in another letter case or Unicode form, or without a
    variant mark such as ``(2)``, takes that spelling. If the two still have few words in common,
    a warning names the file `name` and the likely cause.

    >>> match_references({"utt": ["The", "cat"]}, ["THE", "CAT"], "text")
    {'utt': ['THE', 'CAT']}
    """
    given = set(vocabulary) - {None}
    known = {str(word) for word in given}
    counts = collections.Counter(itertools.chain.from_iterable(references.values()))
    all_ids = bool(counts) and all(map(text.is_number, counts))
    if given and counts and not all_ids and not any(isinstance(word, str) for word in given):
        raise ConfnetError(
            f"{name}: the references have words, but the hypotheses have only word ids;"
            " give --word-symbol-table"
        )
    spellings = {}
    if strangers := counts.keys() - known:
        ordered = sorted(known, reverse=True)
        composed = {unicodedata.normalize("NFC", word): word for word in ordered}
        folded = {fold(word): word for word in ordered}
        for word in strangers:
            bare = without_variant(word)
            if found := composed.get(unicodedata.normalize("NFC", bare)) or folded.get(fold(bare)):
                spellings[word] = found
    if spellings:
        example = max(sorted(spellings), key=counts.__getitem__)
        _log.info(
            "%s: matched %d words that differ in letter case or form (%s as %s).",
            name, len(spellings), example, spellings[example],
        )  # fmt: skip
    missing = {word: counts[word] for word in strangers - spellings.keys()}
    total, lost, shared = counts.total(), sum(missing.values()), len(counts) - len(missing)
    punctuated = sum(n for word, n in missing.items() if fold(word.strip(_PUNCTUATION)) in folded)
    # The references may be of many more utterances than the vocabulary, or the reverse.
    if 2 * lost > total and 4 * shared < len(known):
        cause = "Are they the right references, and is the symbol table the right one?"
        if all_ids:
            cause = "They look like word ids, while the hypotheses have words."
        elif 2 * punctuated > lost:
            cause = "They have punctuation, which the hypotheses lack."
        _log.warning(
            "Only %d of the %d words in %s are among the recogniser's. %s",
            total - lost, total, name, cause,
        )  # fmt: skip
    elif 25 * punctuated > total:
        _log.warning("%d words in %s count as errors for their punctuation.", punctuated, name)
    return {key: list(map(spellings.get, words, words)) for key, words in references.items()}
