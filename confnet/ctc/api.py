"""The public function."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from confnet.core.lattice import Lattice
from confnet.ctc.decoder import Decoder, Utterance
from confnet.ctc.options import FRAME_SHIFT, LM_WEIGHT, CtcOptions, Scores, TokenKind
from confnet.ctc.token_files import listed, read_tokens
from confnet.lm.arpa import read_arpa
from confnet.lm.ngram import NgramModel


def lattice_from_ctc(
    posteriors: Any,
    tokens: Iterable[str] | Mapping[str, int] | str | os.PathLike[str],
    *,
    frame_shift: float = FRAME_SHIFT,
    key: str = "utterance",
    blank: int | str | None = None,
    lm: NgramModel | str | os.PathLike[str] | None = None,
    lm_weight: float = LM_WEIGHT,
    word_ins_penalty: float | None = None,
    beam: float | None = None,
    token_kind: TokenKind = "auto",
    scores: Scores = "auto",
) -> Lattice:
    """The word lattice of one utterance, summed over the alignments of a CTC model.

    posteriors: an array or tensor with a row for each frame and a column for each token.
        `scores` says if it holds logits, log probabilities or probabilities.
    tokens: a list, a map to ids, or the path of a vocab.json or tokens.txt. `token_kind` says how
        they spell words.
    frame_shift: the seconds from one frame to the next.
    blank: its column or its name. By default it is found by name, or taken to be the last column
        if the tokens lack one.
    lm: an n-gram model from `read_lm`, or the path of an ARPA file. An arc's graph cost is
        `lm_weight` times the model's cost, plus `word_ins_penalty`. That is by default
        ``-2 * lm_weight`` with a model, and 0 without.
    beam: what is less likely than the best by this natural logarithm is dropped: by default 12,
        or 11 with a model.

    >>> import confnet
    >>> rows = [[0.1, 0.0, 0.9, 0.0], [0.3, 0.0, 0.0, 0.7], [0.0, 1.0, 0.0, 0.0]]
    >>> lattice = confnet.lattice_from_ctc(rows, ["<pad>", "|", "a", "t"])
    >>> [(e.word, round(e.posterior, 2), e.end) for e in confnet.align(lattice).consensus()]
    [('at', 0.63, 0.04)]
    """
    options = CtcOptions(
        frame_shift=frame_shift, blank=blank, token_kind=token_kind, scores=scores,
        lm_weight=lm_weight, word_ins_penalty=word_ins_penalty, beam=beam,
    )  # fmt: skip
    if isinstance(tokens, str | os.PathLike):
        tokens = read_tokens(tokens)
    names = listed(tokens, "the tokens")
    decoder = Decoder(names, read_arpa(lm) if isinstance(lm, str | os.PathLike) else lm, options)
    return decoder.lattices([Utterance(key, decoder.reader.frames(key, posteriors))])[0]
