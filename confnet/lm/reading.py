"""Open a language model of either kind."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from confnet.lm.neural.model import NeuralModel
    from confnet.lm.neural.spelling import Text
    from confnet.lm.ngram import NgramModel

BATCH_TOKENS = 512

_ARPA_ENDINGS = (".arpa", ".lm", ".gz", "|")


def read_lm(
    location: str | os.PathLike[str],
    *,
    device: str = "cpu",
    batch_tokens: int = BATCH_TOKENS,
    text: Text = "auto",
    unknown_cost: float | None = None,
    encoding: str = "utf-8",
) -> NgramModel | NeuralModel:
    """A model for `rescore`: an ARPA file, or a causal Hugging Face model's name or folder.

    For a neural model, which needs the extra ``neural``:
        device: as torch names it, such as "cuda:0".
        batch_tokens: the most tokens in a batch, unless one sentence has more.
        text: "spoken" if the words have neither letter case nor punctuation, else "written".
    For an ARPA file:
        unknown_cost: the cost of a word outside the model.
    """
    if is_ngram(location):
        from confnet.lm.arpa import read_arpa

        return read_arpa(location, encoding=encoding, unknown_cost=unknown_cost)
    from confnet.lm.neural.model import NeuralModel

    return NeuralModel(os.fspath(location), device, batch_tokens, text)


def is_ngram(location: str | os.PathLike[str]) -> bool:
    """Whether a location is a file or a stream, or is named like one."""
    name = os.fspath(location).rstrip()
    if os.path.exists(name):
        return not os.path.isdir(name)
    return name == "-" or name.endswith(_ARPA_ENDINGS)
