"""Fit ctc-to-confnet's language model to the input: check its words, and tune its weights."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

from confnet.alignment.aligner import Aligner
from confnet.cli.options import Arguments
from confnet.cli.program import log
from confnet.cli.references import references_for
from confnet.core.errors import LatticeError
from confnet.core.lattice import Lattice
from confnet.core.network import ConfusionNetwork
from confnet.core.threads import in_order
from confnet.ctc.decoder import Decoder, Utterance
from confnet.ctc.options import BONUS
from confnet.evaluate import ErrorCounts, count_errors
from confnet.lm.ngram import NgramModel

# A step up or down multiplies the weight by the one, or adds the other to the penalty.
_WEIGHT_STEP, _PENALTY_STEP, _MOST_STEPS = 1.3, 0.5, 8
_ENOUGH_WORDS = 10


def check_vocabulary(lm: NgramModel, lattices: list[Lattice], aligner: Aligner) -> None:
    """Warn if the model lacks most words of the first best paths."""
    words = [str(w) for lat in lattices[:10] if not lat.defect for w in aligner.best_path(lat)]
    unknown = [word for word in words if lm.word_id(word) == lm.ngrams.unknown]
    if len(words) >= _ENOUGH_WORDS and 2 * len(unknown) > len(words):
        log.warning(
            "%s lacks %d of the first %d words, such as %s. Is it a model of these words?",
            lm.name, len(unknown), len(words), unknown[0],
        )  # fmt: skip


def tune(
    args: Arguments, decoder: Decoder, aligner: Aligner, batches: list[list[Utterance]]
) -> None:
    """Climb from the decoder's weight and penalty to those with the fewest errors, and set them."""
    given = decoder.options

    def networks() -> Iterator[ConfusionNetwork]:
        def work(batch: list[Utterance]) -> list[ConfusionNetwork | LatticeError]:
            return list(aligner.align_many(decoder.lattices(batch)))

        for results in in_order(work, batches, args.num_threads):
            yield from (result for result in results if not isinstance(result, LatticeError))

    def settle(point: tuple[int, int]) -> None:
        # The bonus grows with the weight, so that the two can be tuned almost apart.
        weight = min(round(given.lm_weight * _WEIGHT_STEP ** point[0], 2), 5.0)
        bonus = BONUS * weight if decoder.lm else 0.0
        start = -bonus if given.word_ins_penalty is None else given.word_ins_penalty
        penalty = round(start + _PENALTY_STEP * point[1], 2)
        decoder.options = dataclasses.replace(given, lm_weight=weight, word_ins_penalty=penalty)

    references = references_for(list(networks()), args.references, None, args.encoding)

    @functools.cache
    def counts(point: tuple[int, int]) -> ErrorCounts:
        settle(point)
        scored = (
            count_errors(references[net.key], [e.word for e in net.consensus(args.deletion_weight)])
            for net in networks()
            if net.key in references
        )
        return sum(scored, ErrorCounts())

    moves = [(0, 0), (0, 1), (0, -1), *([(1, 0), (-1, 0)] if decoder.lm else [])]
    best = 0, 0
    for _ in range(_MOST_STEPS):
        near = [(best[0] + up, best[1] + right) for up, right in moves]
        best = min(near, key=lambda point: counts(point).errors)
    settle(best)
    weight = f"--lm-weight={decoder.options.lm_weight:g} " if decoder.lm else ""
    log.info("%s before tuning", counts((0, 0)))
    log.info(
        "%s with %s--word-ins-penalty=%g", counts(best), weight, decoder.options.word_ins_penalty
    )
