"""confnet-combine"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

from confnet.cli import common
from confnet.cli.confidences import CONSENSUS_OUTPUTS, NetworkOutputs
from confnet.cli.options import Arguments, Option, real
from confnet.cli.program import Program, log
from confnet.cli.references import UTT2SPK, references_for, speakers_in
from confnet.core.errors import ConfnetError

if TYPE_CHECKING:
    from confnet.core.network import ConfusionNetwork
    from confnet.core.symbols import SymbolTable
    from confnet.uses.combine.ballot import Ballot

Item = TypeVar("Item")


def run(args: Arguments) -> int:
    from confnet.cli.loop import Loop
    from confnet.io.symbols import read_symbols
    from confnet.uses.combine.api import as_shares
    from confnet.uses.combine.ballot import ballots_of

    *inputs, confnets = args.positional
    if args.weights and args.references:
        raise ConfnetError("give either --weights or --references to tune them on, not both")
    shares = as_shares(args.weights or None, len(inputs))
    paths = _each("word-symbol-table", args.word_symbol_table.split(","), inputs)
    shifts = _each("frame-shift", args.frame_shift or [0.01], inputs)
    times = args.read_times or [""] * len(inputs)
    if len(times) != len(inputs):
        raise ConfnetError(
            f"--read-times has {len(times)} values for {len(inputs)} systems; give one each,"
            " between commas, and leave empty those that are not needed"
        )
    side_files = filter(None, [args.calibration, args.references, args.utt2spk, *paths, *times])
    common.check_paths(
        Arguments([]),
        [*inputs, *side_files],
        [(confnets, "networks"), (args.transcripts, "transcripts"), (args.ctm, "a CTM")],
    )
    tables = {path: read_symbols(path, encoding=args.encoding) for path in paths if path}
    with NetworkOutputs(args, confnets) as writer:
        systems = [
            _read(location, tables.get(path), timing, shift, args.encoding)
            for location, path, timing, shift in zip(inputs, paths, times, shifts, strict=True)
        ]
        ballots = ballots_of(systems, inputs)
        if args.references:
            weights = _tune(args, ballots, next(iter(tables.values()), None))
            shares = as_shares(weights, len(inputs))
        loop = Loop(inputs[0], "utterances")
        for ballot in loop.each(ballots):
            network = ballot.network(shares)
            places = network.winners(args.deletion_weight)
            writer.write(network, places[network.word[places] != 0])
    writer.finish()
    partial = sum(not ballot.present.all() for ballot in ballots)
    return loop.finish(f", {partial} of them without every system.")


def _numbers(text: str) -> tuple[float, ...]:
    """Kaldi joins weights with colons."""
    return tuple(map(real, text.replace(":", ",").split(","))) if text else ()


def _locations(text: str) -> list[str]:
    """The commas of a specifier's options, as in ark,t:times.txt, do not end it."""
    return re.findall(r",((?:(?:ark|scp)(?:,\w{1,3})*:)?[^,]*)", f",{text}") if text else []


def _each(option: str, values: Sequence[Item], inputs: list[str]) -> list[Item]:
    if len(values) not in (1, len(inputs)):
        raise ConfnetError(
            f"--{option} has {len(values)} values for {len(inputs)} systems; give one, or one each"
        )
    return list(values) * (len(inputs) // len(values))


def _read(
    location: str, table: SymbolTable | None, times: str, frame_shift: float, encoding: str
) -> list[ConfusionNetwork]:
    """A system's networks. The table spells ids, and does not limit a system that has words."""
    from confnet.formats.lattice_input import frame_shift_for
    from confnet.formats.network_input import read_networks
    from confnet.uses.combine.vocabulary import with_table

    shift = frame_shift_for(location, frame_shift)
    networks = [*read_networks(location, times=times or None, frame_shift=shift, encoding=encoding)]
    return networks if table is None else with_table(networks, table, location)


def _tune(args: Arguments, ballots: list[Ballot], table: SymbolTable | None) -> Sequence[float]:
    import numpy as np

    from confnet.uses.combine.tuning import Scoreboard

    networks = [ballot.tally(np.ones(len(ballot.present))) for ballot in ballots]
    references = references_for(networks, args.references, table, args.encoding)
    board = Scoreboard(ballots, references, args.deletion_weight)
    weights, percent = board.tune(), 100 / max(board.words, 1)
    for name, alone in zip(args.positional, board.alone(), strict=False):
        log.info("%%WER %.2f with all the weight on %s", percent * board.errors(alone).sum(), name)
    if not all(ballot.present.all() for ballot in ballots if ballot.key in references):
        log.info("Those rates include the other systems' words where a system lacks an utterance.")
    shown = ":".join(f"{weight:g}" for weight in weights)
    log.info("%%WER %.2f with --weights=%s", percent * board.errors(weights).sum(), shown)
    if (errors := board.held_out_errors(speakers_in(args), folds=5)) is not None:
        log.info("%%WER %.2f with weights tuned on held-out folds", percent * errors)
    return weights


main = Program(
    "confnet-combine",
    "Vote among systems: align their networks or CTMs, and add their posteriors.\n"
    "Words are matched by spelling in any letter case, and utterances by key.",
    "<confnets-1> <confnets-2> ... <confnets-out>",
    "--weights=0.6:0.4 --transcripts=hyp.txt a.jsonl b.ctm both.jsonl",
    [
        Option("weights", (), "One for each system, as in 0.6:0.4; equal by default", _numbers),
        Option("references", "", "Transcripts to tune the weights on"),
        UTT2SPK,
        *CONSENSUS_OUTPUTS,
        Option("word-symbol-table", "", "words.txt for all systems, or one each, between commas"),
        Option("read-times", (), "Tables of times for sausage statistics, one each", _locations),
        Option(
            "frame-shift",
            (),
            "Seconds in a frame (0.01): for all, or one each",
            _numbers,
        ),
    ],
    run,
)
