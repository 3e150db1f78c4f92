"""nbest-center-decode"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools

from confnet.cli import common
from confnet.cli.options import Arguments, Option
from confnet.cli.program import Program, log


def run(args: Arguments) -> int:
    from confnet import decode
    from confnet.align.aligner import Aligner
    from confnet.arrays import I32
    from confnet.cli.batch import process
    from confnet.cli.mistakes import Mistakes
    from confnet.decode.sequences import Sequences
    from confnet.errors import LatticeError
    from confnet.formats.output import Output
    from confnet.formats.transcripts import write_transcript
    from confnet.lattice import Lattice

    location, destination = args.positional
    common.check_paths(args, [location], [destination, args.write_nbest])
    reading = dataclasses.replace(common.read_options(args, location), expect_lists=True)
    aligner = Aligner(common.align_options(args))

    def choose(lattice: Lattice) -> tuple[I32, Sequences | None] | LatticeError:
        try:
            found = decode.sequences_of(aligner, lattice, args.n)
            if args.method == "center":
                i = decode.center_index(found.first, found.word, decode.posteriors_of(found))
            else:
                i = decode.consensus_index(found.first, found.word, aligner.align(lattice))
        except LatticeError as error:
            return error
        words = found.word[found.first[i] : found.first[i + 1]].copy()
        return words, found if args.write_nbest else None

    mistakes, done, failed = Mistakes(aligner), 0, 0
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(Output(destination))
        lists = stack.enter_context(Output(args.write_nbest)) if args.write_nbest else None
        batches = process(location, reading, lambda batch: [*map(choose, batch)], args.num_threads)
        for lattices, results in batches:
            mistakes.watch(lattices)
            for lattice, result in zip(lattices, results, strict=True):
                if isinstance(result, LatticeError):
                    log.warning("%s: %s", location, result)
                    failed += 1
                    if lattice.num_states == 0 and not lattice.defect:
                        write_transcript(output, lattice.key, lattice.word[:0], lattice.symbols)
                    continue
                (words, found), done = result, done + 1
                write_transcript(output, lattice.key, words, lattice.symbols)
                if lists and found:
                    for rank, (low, high) in enumerate(itertools.pairwise(found.first), 1):
                        key = f"{lattice.key}-{rank}"
                        write_transcript(lists, key, found.word[low:high], lattice.symbols)
            output.flush()
    log.info("Done %d utterances, failed for %d.", done, failed)
    return 0 if done else 1


main = Program(
    "nbest-center-decode",
    "Choose from each N-best list the hypothesis with the fewest expected word errors.\n"
    "A lattice's list is its N best distinct word sequences.",
    "<nbest-or-lattices> <transcripts>",
    "--acoustic-scale=0.1 --n=300 'ark:gunzip -c lat.1.gz |' ark,t:1.tra",
    [
        Option(
            "n",
            None,
            "Hypotheses to use; by default 300 of a lattice, or all of a list",
            int,
            (),
            1,
        ),
        Option(
            "method",
            "center",
            "Expect errors from the list itself, or from the lattice's confusion network",
            choices=("center", "consensus"),
        ),
        Option("write-nbest", "", "Where to write the lists, as transcripts KEY-1, KEY-2, ..."),
        *(
            option._replace(help="Join linear lattices keyed utt-1, utt-2... into a list for utt")
            if option.name == "nbest"
            else option
            for option in common.LATTICE_INPUT
        ),
        *common.ALIGNMENT,
    ],
    run,
)
