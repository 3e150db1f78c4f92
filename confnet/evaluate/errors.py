"""Word and sentence error rates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from confnet.matching.words import checked

Words = Sequence[Hashable]


@dataclass(frozen=True)
class ErrorCounts:
    """Errors against references. Counts add up with ``+``; rates are in percent.

    `missing` counts utterances that had no hypothesis; their words are deletions.
    """

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    sentences: int = 0
    wrong_sentences: int = 0
    missing: int = 0

    def __add__(self, other: ErrorCounts) -> ErrorCounts:
        return ErrorCounts(*map(sum, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        return 100 * self.errors / max(self.words, 1)

    @property
    def ser(self) -> float:
        return 100 * self.wrong_sentences / max(self.sentences, 1)

    def __str__(self) -> str:
        """The first line of Kaldi's compute-wer."""
        return (
            f"%WER {self.wer:.2f} [ {self.errors} / {self.words}, {self.insertions} ins,"
            f" {self.deletions} del, {self.substitutions} sub ]"
        )


def numbered(reference: Words, hypothesis: Words) -> tuple[list[int], list[int]]:
    """Equal words as equal numbers. An id equals its digits, as a file of transcripts has them."""
    numbers: dict[str, int] = {}  # rapidfuzz would compare words by their hashes.
    said, heard = (
        [numbers.setdefault(str(word), len(numbers)) for word in checked(words)]
        for words in (reference, hypothesis)
    )
    return said, heard


def edit_operations(reference: Words, hypothesis: Words) -> list[tuple[str, int, int]]:
    """The fewest edits: ("replace", "delete" or "insert", place in reference, in hypothesis)."""
    coded = numbered(reference, hypothesis)
    return [(op.tag, op.src_pos, op.dest_pos) for op in Levenshtein.editops(*coded)]


def count_errors(reference: Words, hypothesis: Words | None) -> ErrorCounts:
    """The errors of one utterance. A `hypothesis` of None is a missing one.

    >>> print(count_errors("i am doing fine".split(), "by doing fine".split()))
    %WER 50.00 [ 2 / 4, 0 ins, 1 del, 1 sub ]
    """
    edits = [
        edit for edit, _, _ in edit_operations(reference, () if hypothesis is None else hypothesis)
    ]
    replaced, deleted, inserted = map(edits.count, ("replace", "delete", "insert"))
    wrong, missing = int(bool(edits)), int(hypothesis is None)
    return ErrorCounts(len(reference), replaced, deleted, inserted, 1, wrong, missing)


def error_rate(references: Mapping[str, Words], hypotheses: Mapping[str, Words]) -> ErrorCounts:
    """The errors over all the references' utterances."""
    counts = (count_errors(words, hypotheses.get(key)) for key, words in references.items())
    return sum(counts, ErrorCounts())
