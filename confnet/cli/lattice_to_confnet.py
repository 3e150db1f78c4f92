"""lattice-to-confnet"""

from __future__ import annotations

import contextlib

from confnet.cli import common
from confnet.cli.options import Arguments, Option
from confnet.cli.program import Program


def run(args: Arguments) -> int:
    from confnet.cli.aligning import Alignment
    from confnet.formats.ctm import CtmWriter
    from confnet.formats.networks import network_writer
    from confnet.formats.output import Output
    from confnet.formats.transcripts import write_transcript

    lattices, confnets = args.positional
    locations = [confnets, args.transcripts, args.ctm]
    common.check_paths(args, [lattices], locations)
    alignment = Alignment(args, lattices)
    with contextlib.ExitStack() as stack:
        outputs = [stack.enter_context(Output(place)) if place else None for place in locations]
        networks, transcripts, ctm = outputs
        write_network = network_writer(networks) if networks else None
        ctm_writer = CtmWriter(ctm, args.confidence_digits) if ctm else None
        for network, places, _ in alignment.results([*filter(None, outputs)]):
            if write_network:
                write_network(network)
            if transcripts:
                write_transcript(transcripts, network.key, network.word[places], network.symbols)
            if ctm_writer:
                ctm_writer.write_entries(network, places)
    return alignment.finish()


main = Program(
    "lattice-to-confnet",
    "Build confusion networks from lattices, and write their consensus in the same pass.\n"
    "The networks' format follows from the extension; an ark: table gets sausage statistics.",
    "<lattices> <confnets>",
    "--acoustic-scale=0.1 --word-symbol-table=words.txt --transcripts=hyp.txt lat.1.gz nets.jsonl",
    [
        Option("transcripts", "", "Where to write the consensus transcripts"),
        Option("ctm", "", "Where to write the consensus with times and confidences"),
        common.CONFIDENCE_DIGITS,
        common.DELETION_WEIGHT,
        *common.LATTICE_INPUT,
        *common.ALIGNMENT,
    ],
    run,
)
