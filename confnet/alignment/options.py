"""The settings of the method. This module imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import math
import os
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from confnet.core.errors import ConfnetError
from confnet.matching.rule import NORMALIZE_WORDS, SPLIT_CHARACTERS, WordRule

if TYPE_CHECKING:
    from confnet.core.lexicon import Lexicon

Times = Literal["lattice", "estimate", "ignore"]
PrunedMass = Literal["restore", "renormalize", "delete"]


def _setting(default: Any, text: str, *choices: str) -> Any:
    return field(default=default, metadata={"help": text, "choices": choices})


@dataclass(frozen=True, kw_only=True)
class AlignOptions:
    """How a lattice becomes a network. Each field is also an option of the programs.

    An arc's cost is ``(lm_scale * graph + acoustic_scale * acoustic + word_ins_penalty)
    / posterior_scale``. An `acoustic_scale` of None means the lattice's own (HTK's
    ``1 / lmscale``), or else 1. docs/method.md explains the rest.
    """

    acoustic_scale: float | None = _setting(None, "Scale on acoustic costs: 1 / LM weight")
    lm_scale: float = _setting(1.0, "Scale on graph (language model) costs")
    word_ins_penalty: float = _setting(0.0, "Cost added for each word, after scaling")
    posterior_scale: float = _setting(1.0, "Divides the whole score; above 1 flattens posteriors")
    prune_threshold: float = _setting(0.001, "Links with a lower posterior are not aligned")
    keep_share: float | None = _setting(
        None, "Align this share of the links (0 to 1), in place of a threshold"
    )
    pruned_mass: PrunedMass = _setting(
        "restore", "What becomes of pruned links' posteriors", "restore", "renormalize", "delete"
    )
    times: Times = _setting(
        "lattice",
        "Times for clustering: the lattice's (estimated if it has none), estimated from phone"
        " or word counts, or none",
        "lattice",
        "estimate",
        "ignore",
    )
    overlap_weight: float = _setting(0.01, "How much overlap in time draws rival words together")
    phonetic_similarity: bool = _setting(True, "Weigh rival words by their sound, given a lexicon")
    use_posteriors: bool = _setting(True, "Weigh both similarity measures by posteriors")
    uniform_pronunciations: bool = _setting(
        False, "Add the cost of a uniform pronunciation model; needs a lexicon"
    )
    lexicon: Lexicon | str | os.PathLike[str] | None = _setting(
        None, "lexicon.txt, lexiconp.txt or align_lexicon.txt"
    )
    non_words: Collection[str | int] = _setting(
        (), "Silence and noise words or ids, separated by commas: they fill no slot"
    )
    normalize_words: bool = _setting(False, NORMALIZE_WORDS)
    split_characters: bool = _setting(False, SPLIT_CHARACTERS)

    @property
    def rule(self) -> WordRule:
        """Which words are equal."""
        return WordRule(self.normalize_words, self.split_characters)

    def __post_init__(self) -> None:
        for setting in fields(self):
            value, choices = getattr(self, setting.name), setting.metadata["choices"]
            if choices and value not in choices:
                _refuse(setting.name, value, f"one of {', '.join(choices)}")
            is_number = setting.type in ("float", "float | None")
            if is_number and value is not setting.default and not hasattr(value, "__float__"):
                _refuse(setting.name, repr(value), "a number")
            if isinstance(value, float) and not math.isfinite(value):
                _refuse(setting.name, value, "a finite number")
        if self.posterior_scale <= 0:
            _refuse("posterior_scale", self.posterior_scale, "above 0")
        for name in ("acoustic_scale", "lm_scale", "overlap_weight"):
            if (getattr(self, name) or 0) < 0:
                _refuse(name, getattr(self, name), "at least 0")
        if not 0 <= self.prune_threshold <= 1:
            _refuse("prune_threshold", self.prune_threshold, "between 0 and 1")
        if self.keep_share is not None and not 0 < self.keep_share <= 1:
            _refuse("keep_share", self.keep_share, "above 0 and at most 1")
        if isinstance(self.lexicon, Collection) and not isinstance(self.lexicon, str):
            kind = type(self.lexicon).__name__
            _refuse("lexicon", f"a {kind}", "a path, or a Lexicon({word: pronunciations})")
        if self.uniform_pronunciations and self.lexicon is None:
            raise ConfnetError("uniform-pronunciations needs a lexicon")
        words = [self.non_words] if isinstance(self.non_words, str) else self.non_words
        object.__setattr__(self, "non_words", frozenset(words))


def _refuse(name: str, value: object, wanted: str) -> None:
    raise ConfnetError(f"{name.replace('_', '-')} must be {wanted}, not {value}")


class AlignKeywords(TypedDict, total=False):
    """The fields of `AlignOptions`, for functions that take them as keywords."""

    acoustic_scale: float | None
    lm_scale: float
    word_ins_penalty: float
    posterior_scale: float
    prune_threshold: float
    keep_share: float | None
    pruned_mass: PrunedMass
    times: Times
    overlap_weight: float
    phonetic_similarity: bool
    use_posteriors: bool
    uniform_pronunciations: bool
    lexicon: Lexicon | str | os.PathLike[str] | None
    non_words: Collection[str | int]
    normalize_words: bool
    split_characters: bool
