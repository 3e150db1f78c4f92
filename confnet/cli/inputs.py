"""The options that say how to read lattices and networks."""

from __future__ import annotations

from typing import TYPE_CHECKING

from confnet.cli.options import Arguments, Option, real
from confnet.formats.registry import LABELS, SCORES, Kind, readable

if TYPE_CHECKING:
    from confnet.formats.reading import ReadOptions

WORDS = Option("word-symbol-table", "", "words.txt, to spell the word ids")
FRAME_SHIFT = Option(
    "frame-shift", 0.01, "Seconds in a frame; a decode directory's model may say otherwise", real
)
THREADS = Option("num-threads", 1, "Threads that work on lattices; the output is the same", least=1)
READ_TIMES = Option("read-times", "", "The table of times that goes with sausage statistics")
CTM_CONFIDENCES = Option(
    "ctm-confidences",
    "auto",
    "What a CTM's sixth column holds",
    choices=("auto", "probabilities", "logarithms", "none"),
)


def guesses(kind: Kind) -> tuple[Option, ...]:
    """The options that overrule what is guessed about any input of lattices, or of networks."""
    formats = ("auto", *readable(kind))
    return (
        Option(
            "input-format", "auto", "The input's format, whatever it looks like", choices=formats
        ),
        Option("labels", "auto", "What labels that are numbers are", choices=("auto", *LABELS)),
    )


# For a program that reads lattices.
LATTICE_INPUT = (
    *guesses("lattices"),
    WORDS,
    FRAME_SHIFT,
    THREADS,
    Option(
        "nbest",
        "auto",
        "Join linear lattices keyed utt-1, utt-2... into one for utt; auto leaves ark: and scp: be",
        choices=("auto", "true", "false"),
    ),
    Option("nbest-scores", "auto", "What an N-best list's scores are", choices=("auto", *SCORES)),
    Option("nbest-lm-costs", "", "nbest-to-linear's LM costs, if the input is its words"),
    Option("nbest-acoustic-costs", "", "nbest-to-linear's acoustic costs, likewise"),
)
# For a program that reads networks.
NETWORK_INPUT = (*guesses("networks"), CTM_CONFIDENCES, WORDS, READ_TIMES, FRAME_SHIFT)


def read_options(args: Arguments, location: str) -> ReadOptions:
    """How to read one input, from `WORDS`, `FRAME_SHIFT` and any others of `LATTICE_INPUT`."""
    from confnet.formats.lattice_input import frame_shift_for
    from confnet.formats.reading import ReadOptions
    from confnet.io.symbols import as_symbols

    shift = frame_shift_for(location, args.frame_shift if "frame_shift" in args.given else None)
    lm_costs, acoustic_costs, times = (
        getattr(args, name, None) or None
        for name in ("nbest_lm_costs", "nbest_acoustic_costs", "read_times")
    )
    return ReadOptions(
        as_symbols(args.word_symbol_table or None, args.encoding),
        shift,
        args.encoding,
        nbest={"true": True, "false": False}.get(getattr(args, "nbest", "")),
        nbest_costs=(lm_costs, acoustic_costs),
        times=times,
        input_format=stated(args, "input_format"),
        nbest_scores=stated(args, "nbest_scores"),
        labels=stated(args, "labels"),
        ctm_confidences=getattr(args, "ctm_confidences", "auto"),
    )


def stated(args: Arguments, name: str) -> str | None:
    """An option's value, or None if it is left to be guessed."""
    if args.given.get(name) == 1 and "--inv-acoustic-scale" in args.passed_over:
        return None  # A config such as best.conf describes the lattices, not their networks.
    value: str = getattr(args, name, "auto")
    return None if value == "auto" else value
