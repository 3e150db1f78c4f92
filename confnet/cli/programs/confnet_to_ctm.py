"""confnet-to-ctm"""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

from confnet.cli import common
from confnet.cli.confidences import CALIBRATION, HYPOTHESIS, ConfidenceWriter, calibration_of
from confnet.cli.inputs import (
    NETWORK_INPUT,
    read_options,
)
from confnet.cli.options import Arguments, Option, real
from confnet.cli.program import Program, log
from confnet.cli.references import spelled
from confnet.core.errors import ConfnetError, some_of

if TYPE_CHECKING:
    from confnet.core.network import ConfusionNetwork
    from confnet.formats.words.ctm import CtmWriter
    from confnet.io.output import Output
    from confnet.uses.confidence.api import Confidences

# Even a weak recogniser's networks have a far greater share of the words that were said.
_LEAST_SUPPORT = 0.2


def run(args: Arguments) -> int:
    from confnet.cli.loop import Loop
    from confnet.formats.words.ctm import CtmWriter
    from confnet.formats.words.transcripts import read_transcripts
    from confnet.io.output import Output
    from confnet.uses.confidence.api import word_confidences

    confnets, ctm = args.positional
    locations = [args.gaps, args.utterance_confidences]
    _check(args)
    inputs = [confnets, *filter(None, [args.text])]
    common.check_paths(
        args,
        inputs,
        [(ctm, "a CTM"), (args.gaps, "a CTM"), (args.utterance_confidences, "numbers")],
    )
    reading, model = read_options(args, confnets), calibration_of(args)
    given = read_transcripts(args.text, encoding=args.encoding) if args.text else {}
    given = spelled(given, reading.symbols, args.text)
    loop, done, skipped = Loop(confnets, "networks"), set[str](), []
    gap_count = words = supported = 0
    with contextlib.ExitStack() as stack:
        writer = ConfidenceWriter(stack.enter_context(Output(ctm)), args.confidence_digits, model)
        gaps, utterances = (stack.enter_context(Output(p)) if p else None for p in locations)
        gap_writer = CtmWriter(gaps, args.confidence_digits) if gaps else None
        for network in loop.networks(reading):
            if args.text and network.key not in given:
                skipped.append(network.key)
                continue
            scored = word_confidences(
                network,
                given[network.key] if args.text else args.hypothesis,
                calibration=model,
                deletion_weight=args.deletion_weight,
                gap_threshold=args.gap_threshold,
            )
            writer.write(scored, network)
            if gap_writer:
                _write_gaps(gap_writer, scored, network)
            if utterances:
                _write_utterance(utterances, scored)
            done.add(network.key)
            gap_count += len(scored.gaps)
            words += len(scored.words)
            supported += int((scored.posterior > 0).sum())
        if skipped and not done:
            raise ConfnetError(
                f"{args.text} has no transcript for any network, such as {skipped[0]}"
            )
    if skipped:
        log.warning("%s has no transcript for %s.", args.text, some_of(skipped, "network"))
    if unused := [key for key in given if key not in done]:
        log.warning("%s has no network for %s.", confnets, some_of(unused, "transcript"))
    if args.text:
        if supported < _LEAST_SUPPORT * words:
            log.warning(
                "The networks have only %d of the %d words in %s. Are these the right transcripts?"
                " If they are word ids, give --word-symbol-table.",
                supported, words, args.text,
            )  # fmt: skip
        hint = "; --gaps=FILE lists them" if gap_count and not args.gaps else ""
        log.info("Words that the transcripts probably lack: %d%s.", gap_count, hint)
    else:
        writer.warn_of_drift()
    loop.done -= len(skipped)
    return loop.finish(f", skipped {len(skipped)}.")


def _check(args: Arguments) -> None:
    if args.text and "hypothesis" in args.given:
        raise ConfnetError("give either --text or --hypothesis, not both")
    if args.gaps and not args.text:
        raise ConfnetError("--gaps needs --text: gaps are found in a transcript that you supply")
    if args.gap_threshold > 1:
        raise ConfnetError(f"--gap-threshold must be at most 1, not {args.gap_threshold:g}")


def _write_gaps(writer: CtmWriter, scored: Confidences, network: ConfusionNetwork) -> None:
    import numpy as np

    rows = [(gap.start, gap.end, gap.probability) for gap in scored.gaps]
    start, end, probability = np.array(rows, float).reshape(-1, 3).T
    writer.write(scored.key, [gap.word for gap in scored.gaps], start, end, probability, network)


def _write_utterance(output: Output, scored: Confidences) -> None:
    from confnet.formats.kaldi import tables
    from confnet.io.output import token

    if output.table:
        output.write_entry(scored.key, tables.float_value(scored.utterance, output.binary))
    else:
        output.write_text(f"{token(scored.key)} {scored.utterance:.4f}\n")


main = Program(
    "confnet-to-ctm",
    "Write words with their times and confidences, as a CTM.\n"
    "The words are each network's consensus, its lattice's best path, or a transcript of yours.",
    "<confnets> <ctm>",
    "--calibration=model.json nets.jsonl hyp.ctm",
    [
        HYPOTHESIS,
        Option("text", "", "Transcripts to score, in place of the networks' own words"),
        Option("gaps", "", "Where to write, as a CTM, the words that --text probably lacks"),
        Option("gap-threshold", 0.5, "How likely a missing word must be to count", real, least=0),
        Option("utterance-confidences", "", "Where to write a confidence for each utterance"),
        CALIBRATION,
        common.CONFIDENCE_DIGITS,
        common.DELETION_WEIGHT,
        *NETWORK_INPUT,
    ],
    run,
)
