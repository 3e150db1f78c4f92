"""ctc-to-confnet"""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, get_args

from confnet.cli import common
from confnet.cli.confidences import CONSENSUS_OUTPUTS, NetworkOutputs
from confnet.cli.inputs import THREADS
from confnet.cli.options import Arguments, Option, real
from confnet.cli.program import Program, log
from confnet.core.errors import ConfnetError, LatticeError
from confnet.ctc.options import FRAME_SHIFT, LM_WEIGHT, CtcOptions, Scores, TokenKind

if TYPE_CHECKING:
    from confnet.alignment.aligner import Aligner
    from confnet.cli.contents import Kind
    from confnet.core.lattice import Lattice
    from confnet.ctc.decoder import Decoder, Utterance

# The lattices' costs are already scaled.
_SCALES = ("acoustic-scale", "inv-acoustic-scale", "lm-scale", "word-ins-penalty")


def run(args: Arguments) -> int:
    options = CtcOptions(**{f.name: getattr(args, f.name) for f in dataclasses.fields(CtcOptions)})
    if not args.tokens:
        raise ConfnetError("give the model's vocab.json or tokens.txt with --tokens")
    if "lm_weight" in args.given and not args.lm:
        raise ConfnetError("--lm-weight needs a model; give an ARPA file with --lm")

    from confnet.alignment.aligner import Aligner
    from confnet.cli.loop import Loop
    from confnet.core.network_batch import batched
    from confnet.ctc.decoder import Decoder
    from confnet.ctc.numbering import Numbering
    from confnet.ctc.token_files import read_tokens
    from confnet.formats.writing import WriteOptions, opened
    from confnet.io.output import Output
    from confnet.io.symbols import as_symbols
    from confnet.lm.arpa import read_arpa

    posteriors, confnets = args.positional
    table = args.write_symbol_table or _beside(args.lattices)
    if args.word_symbol_table and not table:
        raise ConfnetError("new words are added to the symbol table, so give --write-symbol-table")
    outputs: list[tuple[str, Kind]] = [
        (confnets, "networks"),
        (args.transcripts, "transcripts"),
        (args.ctm, "a CTM"),
        (args.lattices, "lattices"),
        (table, "a symbol table"),
    ]
    common.check_paths(args, [posteriors], outputs)
    tokens = read_tokens(args.tokens, args.encoding)
    decoder = Decoder(
        tokens, read_arpa(args.lm, encoding=args.encoding) if args.lm else None, options
    )
    aligner = Aligner(dataclasses.replace(common.align_options(args), word_ins_penalty=0.0))
    numbering = Numbering(as_symbols(args.word_symbol_table or None, args.encoding))
    batches: Iterable[list[Lattice]] = _lattices(args, decoder, aligner)
    if table:
        batches = map(numbering.renumber, batches)

    with contextlib.ExitStack() as stack:
        writer = stack.enter_context(NetworkOutputs(args, confnets))
        words = stack.enter_context(Output(table)) if table else None
        if args.lattices:
            write = stack.enter_context(opened(args.lattices, "lattices", None, WriteOptions()))
        loop = Loop(posteriors, "utterances", threads=args.num_threads, outputs=writer.outputs)
        for lattices, networks in loop.over(batches, aligner.align_many):
            for batch in batched(n for n in networks if not isinstance(n, LatticeError)):
                writer.write_batch(batch, batch.consensus(args.deletion_weight))
            for lattice in lattices if args.lattices else ():
                if not lattice.defect:
                    write(lattice)
        if words:
            words.write_text(numbering.text())
            log.info("The words' ids are in %s.", table)
    writer.finish()
    return loop.finish()


def _lattices(args: Arguments, decoder: Decoder, aligner: Aligner) -> Iterator[list[Lattice]]:
    from confnet.cli import ctc_tuning
    from confnet.core.threads import in_order
    from confnet.ctc.matrices import read_matrices
    from confnet.formats.reading import ReadOptions

    matrices = read_matrices(args.positional[0], ReadOptions(encoding=args.encoding))
    batches: Iterable[list[Utterance]] = decoder.batches(matrices)
    if args.references:
        batches = list(batches)
        ctc_tuning.tune(args, decoder, aligner, batches)
    for number, lattices in enumerate(in_order(decoder.lattices, batches, args.num_threads)):
        if decoder.lm and number == 0:
            ctc_tuning.check_vocabulary(decoder.lm, lattices, aligner)
        yield lattices


def _beside(lattices: str) -> str:
    """The default place of the lattices' symbol table: lat.ark has lat.words.txt."""
    from confnet.io.specifiers import files_of

    if not lattices:
        return ""
    if not (files := files_of(lattices, writing=True)) or files[0].startswith("/dev/"):
        raise ConfnetError("--lattices is no file, so give --write-symbol-table for their words")
    return os.path.splitext(files[0].rstrip("/").removesuffix(".gz"))[0] + ".words.txt"


main = Program(
    "ctc-to-confnet",
    "Build confusion networks from the posteriors of a CTC model.\n"
    "They may be a .npz, a folder of .npy or a Kaldi table, with a row for each frame.",
    "<posteriors> <confnets>",
    "--tokens=vocab.json --lm=lm.arpa.gz --ctm=words.ctm logits.npz nets.jsonl",
    [
        Option("tokens", "", "The model's vocab.json or tokens.txt"),
        Option("blank", None, "The blank's column or name; by default it is found"),
        Option("token-kind", "auto", "How tokens spell words", choices=get_args(TokenKind)),
        Option("scores", "auto", "What the matrices hold", choices=get_args(Scores)),
        Option("frame-shift", FRAME_SHIFT, "Seconds from one row to the next", real),
        Option("lm", "", "An n-gram model, as an ARPA file"),
        Option("lm-weight", LM_WEIGHT, "Scale on the model's costs", real),
        Option("word-ins-penalty", None, "Cost of each word: -2 * LM weight, or 0 without", real),
        Option("references", "", "Transcripts to tune the weight and penalty on"),
        Option("beam", None, "Wider keeps more rivals: 12, or 11 with --lm", real),
        Option("lattices", "", "Where to write the word lattices"),
        Option("write-symbol-table", "", "Where to write the ids; lat.words.txt for lat.ark"),
        Option("word-symbol-table", "", "words.txt whose ids to keep; new words get the next ones"),
        *CONSENSUS_OUTPUTS,
        THREADS._replace(help="Threads that search; the output is the same"),
        *(option for option in common.ALIGNMENT if option.name not in _SCALES),
    ],
    run,
)
