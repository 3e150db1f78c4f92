"""confnet-score"""

from __future__ import annotations

from confnet.cli import common, scoring, sweeping
from confnet.cli.options import Arguments
from confnet.cli.program import Program


def run(args: Arguments) -> int:
    lattices, references, _ = args.positional
    grid = sweeping.grid_of(args)
    common.check_paths(args, [lattices, references], [])
    return scoring.score(args, grid, sweeping.decode(args, lattices, grid), lattices)


main = Program(
    "confnet-score",
    "Sweep LM weight, penalty and posterior scale, and write Kaldi's wer_* files.\n"
    "Prints the error rates of best path and consensus. The best setting is written to\n"
    "<out-dir>/scoring_kaldi/best.conf, for --config.",
    "<lattices> <references> <out-dir>",
    "--word-symbol-table=graph/words.txt exp/tri3b/decode data/test/text exp/tri3b/consensus",
    scoring.OPTIONS,
    run,
)
