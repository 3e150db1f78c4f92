"""The settings of the search. This module imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

from confnet.core.errors import ConfnetError

TokenKind = Literal["auto", "letters", "sentencepiece", "wordpiece", "subword-nmt", "characters"]
Scores = Literal["auto", "logits", "log-probabilities", "probabilities"]

FRAME_SHIFT, LM_WEIGHT, BEAM, LM_BEAM = 0.02, 0.5, 12.0, 11.0
# By default a word's bonus makes up for this much of its language model cost.
BONUS = 2.0


@dataclass(frozen=True, kw_only=True)
class CtcOptions:
    """`confnet.lattice_from_ctc` explains these."""

    frame_shift: float = FRAME_SHIFT
    blank: int | str | None = None
    token_kind: TokenKind = "auto"
    scores: Scores = "auto"
    lm_weight: float = LM_WEIGHT
    word_ins_penalty: float | None = None
    beam: float | None = None

    def __post_init__(self) -> None:
        kinds, scores, penalty = get_args(TokenKind), get_args(Scores), self.word_ins_penalty or 0
        for name, holds, wanted in (
            ("frame_shift", 0 < self.frame_shift <= 1, "in seconds, above 0 and at most 1"),
            ("token_kind", self.token_kind in kinds, f"one of {', '.join(kinds)}"),
            ("scores", self.scores in scores, f"one of {', '.join(scores)}"),
            ("lm_weight", 0 <= self.lm_weight <= 5, "from 0 to 5"),
            ("word_ins_penalty", math.fabs(penalty) <= 50, "from -50 to 50"),
            ("beam", self.beam is None or self.beam >= 1, "at least 1"),
        ):
            if not holds:
                value = getattr(self, name)
                raise ConfnetError(f"{name.replace('_', '-')} must be {wanted}, not {value}")
