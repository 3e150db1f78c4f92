"""lattice-consensus-decode"""

from __future__ import annotations

import contextlib

from confnet.cli import common
from confnet.cli.inputs import (
    LATTICE_INPUT,
)
from confnet.cli.options import Arguments, Option
from confnet.cli.program import Program


def run(args: Arguments) -> int:
    from confnet.cli.aligning import Alignment
    from confnet.formats.kaldi import tables
    from confnet.formats.networks import sausages
    from confnet.formats.words.transcript_writer import write_transcript
    from confnet.io.output import Output

    lattices, *locations = [*args.positional, "", "", ""][:5]
    common.check_paths(
        args,
        [lattices],
        zip(locations, ("transcripts", "numbers", "networks", "times"), strict=True),
    )
    alignment = Alignment(args, lattices)
    with contextlib.ExitStack() as stack:
        outputs = [stack.enter_context(Output(place)) if place else None for place in locations]
        transcripts, risks, stats, times = outputs
        for network, places, risk in alignment.results([*filter(None, outputs)]):
            if transcripts:
                write_transcript(transcripts, network.key, network.word[places], network.symbols)
            if risks:
                risks.write_entry(network.key, tables.float_value(risk, risks.binary))
            if stats:
                sausages.write_stats(stats, network)
            if times:
                chosen = places if args.one_best_times else None
                sausages.write_times(times, network, alignment.reading.frame_shift, chosen)
    return alignment.finish()


main = Program(
    "lattice-consensus-decode",
    "Decode for the fewest word errors, in place of lattice-mbr-decode.\n"
    "Writes word ids, each utterance's expected errors, the slots as a Posterior table, and\n"
    "their times in frames. Give an empty string for an output that is not wanted.",
    "<lattices> <transcripts> [<risk> [<stats> [<times>]]]",
    "--acoustic-scale=0.1 'ark:gunzip -c lat.1.gz |' ark,t:1.tra ark:/dev/null ark:1.sau",
    [
        Option(
            "one-best-times", False, "Write times for the transcript's words, not for every slot"
        ),
        common.DELETION_WEIGHT,
        *LATTICE_INPUT,
        *common.ALIGNMENT,
    ],
    run,
)
