"""The tables of Kaldi's wer_details: errors by utterance, by speaker and by word."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Mapping, Sequence

from confnet.evaluate.errors import ErrorCounts, count_errors, edit_operations
from confnet.sweep.transcripts import Transcripts, words_of

References = Mapping[str, Sequence[str]]

_GAP = "***"
_KINDS = {"C": "correct", "S": "substitution", "I": "insertion", "D": "deletion"}


def _columns(reference: Sequence[str], hypothesis: Sequence[str]) -> list[tuple[str, str, str]]:
    """An alignment: the reference's word, the hypothesis's, and a key of `_KINDS`."""
    columns, done = list[tuple[str, str, str]](), 0
    for edit, place, other in edit_operations(reference, hypothesis):
        columns += [(word, word, "C") for word in reference[done:place]]
        if edit == "insert":
            columns.append((_GAP, hypothesis[other], "I"))
        elif edit == "delete":
            columns.append((reference[place], _GAP, "D"))
        else:
            columns.append((reference[place], hypothesis[other], "S"))
        done = place + (edit != "insert")
    return columns + [(word, word, "C") for word in reference[done:]]


def per_utterance(references: References, transcripts: Transcripts) -> Iterator[str]:
    for key, reference in references.items():
        columns = _columns(reference, words_of(transcripts.get(key, "")))
        widths = [max(map(len, column)) for column in columns]
        for row, label in enumerate(("ref", "hyp", "op ")):
            cells = (column[row].center(n) for column, n in zip(columns, widths, strict=True))
            yield f"{key} {label}  {'  '.join(cells)}".rstrip(" ")
        kinds = [column[2] for column in columns]
        yield f"{key} #csid " + " ".join(str(kinds.count(kind)) for kind in "CSID")


def per_word(references: References, transcripts: Transcripts) -> Iterator[str]:
    tally = collections.Counter(
        (_KINDS[kind], said, heard)
        for key, reference in references.items()
        for said, heard, kind in _columns(reference, words_of(transcripts.get(key, "")))
    )
    for row in sorted(tally, key=lambda row: (row[0], -tally[row], row)):
        yield f"{row[0]:<12} {row[1]:>20} {row[2]:>20} {tally[row]:>6}"


def per_speaker(
    references: References, transcripts: Transcripts, speakers: Mapping[str, str]
) -> Iterator[str]:
    """An utterance that `speakers` lacks is its own speaker."""
    totals: dict[str, ErrorCounts] = collections.defaultdict(ErrorCounts)
    for key, reference in references.items():
        totals[speakers.get(key, key)] += count_errors(
            reference, words_of(transcripts.get(key, ""))
        )
    yield _row("SPEAKER", "id", "#SENT", "#WORD", "Corr", "Sub", "Ins", "Del", "Err", "S.Err")
    for name, c in [*sorted(totals.items()), ("SUM", sum(totals.values(), ErrorCounts()))]:
        correct = c.words - c.substitutions - c.deletions
        counts = correct, c.substitutions, c.insertions, c.deletions, c.errors
        rates = (f"{100 * count / max(c.words, 1):.2f}" for count in counts)
        yield _row(name, "raw", c.sentences, c.words, *counts, c.wrong_sentences)
        yield _row(name, "sys", c.sentences, c.words, *rates, f"{c.ser:.2f}")


def _row(speaker: str, kind: str, *cells: object) -> str:
    return f"{speaker:<15} {kind:<3}" + "".join(f" {cell:>10}" for cell in cells)
