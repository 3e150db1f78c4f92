"""confnet-copy"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from confnet.cli import common
from confnet.cli.options import Arguments, Option, real
from confnet.cli.program import Program, log

if TYPE_CHECKING:
    from confnet.network import ConfusionNetwork


def run(args: Arguments) -> int:
    from confnet.formats.networks import networks_in, write_networks

    source, destination = args.positional
    common.check_paths(args, [source], [destination, args.write_times])
    reading, done = common.read_options(args, source), 0

    def networks() -> Iterator[ConfusionNetwork]:
        nonlocal done
        for network in networks_in(source, reading):
            done += 1
            if args.prune_threshold or args.max_entries:
                network = network.pruned(args.prune_threshold, args.max_entries or None)
            yield network

    write_networks(
        networks(),
        destination,
        format=args.format,
        times=args.write_times or None,
        frame_shift=reading.frame_shift,
    )
    log.info("Done %d networks.", done)
    return 0 if done else 1


main = Program(
    "confnet-copy",
    "Convert networks between formats, and prune their slots.\n"
    "The input is recognised by its content. The output's format follows from its extension\n"
    "(.jsonl, .mesh, .txt, .ctm, .fst, .far); an ark: table gets sausage statistics.",
    "<confnets-in> <confnets-out>",
    "--max-entries=3 --format=text nets.jsonl -",
    [
        Option(
            "format",
            None,
            "The output's format, whatever its name",
            choices=("jsonl", "sausages", "mesh", "fst", "text", "ctm"),
        ),
        Option(
            "prune-threshold", 0.0, "Drop entries with a lower posterior", real, least=0, most=1
        ),
        Option("max-entries", 0, "Keep at most this many entries in a slot; 0 keeps all", least=0),
        common.READ_TIMES,
        Option("write-times", "", "Where to write the slots' times, as a Kaldi table"),
        common.WORDS,
        common.FRAME_SHIFT,
    ],
    run,
)
