"""From a sweep's transcripts to a folder of results, for confnet-score and the scoring stage."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from confnet.cli import sweeping
from confnet.cli.options import Arguments, Option
from confnet.cli.program import log
from confnet.cli.references import speakers_in, spelled
from confnet.core.errors import ConfnetError
from confnet.sweep.grid import Grid

if TYPE_CHECKING:
    from confnet.sweep.decoding import Hypotheses
    from confnet.sweep.scores import Scores

OPTIONS = (
    *sweeping.GRID,
    Option(
        "mode",
        "all",
        "Score all references, counting those without a hypothesis as deleted, or those present",
        choices=("all", "present"),
    ),
    Option("ref-filter", "", "Shell command that the references pass through"),
    Option("hyp-filter", "", "Shell command that the hypotheses pass through"),
    Option("utt2spk", "", "Each utterance's speaker, for wer_details/per_spk"),
    Option("overwrite", False, "Replace the files of another program's scoring"),
    *sweeping.DECODING,
)


def score(args: Arguments, grid: Grid, decoded: Iterable[Hypotheses], inputs: str) -> int:
    """Score against the last argument but one, and write into the last.

    `decoded` is not started until the other inputs have been found good. `inputs` names it.
    """
    from confnet.formats.words.transcripts import read_transcripts
    from confnet.io.output import Output
    from confnet.sweep import directory, files
    from confnet.sweep.scores import Scores
    from confnet.sweep.transcripts import by_setting, filtered, words_of

    *_, text, folder = args.positional
    if not folder or (Path(folder).exists() and not Path(folder).is_dir()):
        raise ConfnetError(f"cannot write into '{folder}': it is not a folder")
    if not args.overwrite:
        directory.check_free(Path(folder))
    speakers = speakers_in(args)
    read = read_transcripts(text, encoding=args.encoding)
    joined = filtered({key: " ".join(words) for key, words in read.items()}, args.ref_filter)
    references = {key: words_of(words) for key, words in joined.items()}
    if not any(references.values()):
        raise ConfnetError(f"{text}: there are no reference words")

    utterances, settings = _distinct(decoded, inputs), grid.settings()
    first = filtered(by_setting(utterances, 0), args.hyp_filter)
    references = _paired(references, first, args.mode, text, inputs)
    references = _matched(args, references, utterances, text)
    scores = Scores(
        references,
        (
            (setting, filtered(by_setting(utterances, number), args.hyp_filter))
            for number, setting in enumerate(settings)
        ),
    )
    written = files.scoring_files(scores, folder, sweeping.fixed_options(args), speakers)
    directory.write(Path(folder), written)
    _warn_of_edge(grid, scores)
    with Output("-") as output:
        output.write_text(written["scoring_kaldi/summary.txt"])
    log.info("Scored %d utterances; the results are in %s", len(references), folder)
    return 0


def _distinct(decoded: Iterable[Hypotheses], inputs: str) -> list[Hypotheses]:
    """The utterances in sorted order, so that it does not matter how jobs shared them."""
    found: dict[str, Hypotheses] = {}
    for utterance in decoded:
        if found.setdefault(utterance.key, utterance) is not utterance:
            raise ConfnetError(f"{inputs}: {utterance.key} has a second lattice")
    if not any(utterance.texts for utterance in found.values()):
        raise ConfnetError(f"{inputs}: there is no usable lattice")
    return [found[key] for key in sorted(found)]


def _paired(
    references: dict[str, list[str]], hypotheses: dict[str, str], mode: str, text: str, inputs: str
) -> dict[str, list[str]]:
    """The references to score. Says which utterances have only one side."""
    from confnet.sweep.files import some_of

    missing = [key for key in references if key not in hypotheses]
    extra = [key for key in hypotheses if key not in references]
    if len(missing) == len(references):
        raise ConfnetError(
            f"{text} and {inputs} have no utterance in common:"
            f" one has {some_of(missing, 1)}, and the other {some_of(extra, 1) or 'none'}"
        )
    if extra:
        log.warning("No reference, so not scored (%d): %s", len(extra), some_of(extra))
    if missing:
        fate = "counted as deleted" if mode == "all" else "not scored"
        log.warning("No hypothesis, so %s (%d): %s", fate, len(missing), some_of(missing))
    return {key: words for key, words in references.items() if mode == "all" or key in hypotheses}


def _matched(
    args: Arguments, references: dict[str, list[str]], utterances: list[Hypotheses], text: str
) -> dict[str, list[str]]:
    """The references, spelled as the lattices spell their words."""
    from confnet.formats.words.transcripts import match_references
    from confnet.io.symbols import read_symbols

    if args.hyp_filter:  # The recipe has its own idea of which spellings are equal.
        return references
    heard = {word for u in utterances for line in u.texts for word in line.split(" ") if word}
    if not any(utterance.spelled for utterance in utterances):
        return match_references(references, map(int, heard), text)
    if os.path.isfile(args.word_symbol_table):
        symbols = read_symbols(args.word_symbol_table, encoding=args.encoding)
        references = spelled(references, symbols, text)
        heard.update(symbols.words())
    return match_references(references, heard, text)


def _warn_of_edge(grid: Grid, scores: Scores) -> None:
    best = scores.consensus.setting.lmwt
    if len(grid.lmwt) > 2 and best in (grid.lmwt[0], grid.lmwt[-1]):
        option = "--min-lmwt" if best == grid.lmwt[0] else "--max-lmwt"
        log.info("The best LM weight, %s, ends the range; try moving %s.", best.text, option)
