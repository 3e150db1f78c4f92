"""confnet-search"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from confnet.cli import common
from confnet.cli.options import Arguments, Option, real
from confnet.cli.program import Program, log
from confnet.cli.references import spelled
from confnet.errors import ConfnetError

if TYPE_CHECKING:
    from confnet.network import ConfusionNetwork


def run(args: Arguments) -> int:
    from confnet.formats import hits as results
    from confnet.formats.keywords import read_keywords
    from confnet.formats.networks import networks_in
    from confnet.formats.output import Output
    from confnet.formats.symbols import as_symbols
    from confnet.search import search_keywords

    confnets, listed, location = args.positional
    common.check_paths(args, [confnets, listed, *filter(None, [args.utter_id])], [location])
    reading = common.read_options(args, confnets)
    keywords = spelled(read_keywords(listed, encoding=args.encoding), reading.symbols, listed)
    numbers = as_symbols(args.utter_id or None, args.encoding)
    done = 0

    def networks() -> Iterator[ConfusionNetwork]:
        nonlocal done
        for network in networks_in(confnets, reading):
            done += 1
            yield network

    with Output(location) as output:
        kaldi = args.format == "kaldi" if "format" in args.given else output.table or args.utter_id
        if output.binary or (output.table and not kaldi):
            raise ConfnetError(f"{location}: write to a plain file, or Kaldi's results to ark,t:")
        if args.utter_id and not kaldi:
            raise ConfnetError("--utter-id is for --format=kaldi")
        hits = search_keywords(networks(), keywords, min_posterior=args.min_posterior)
        if kaldi:
            results.write_results(output, hits, reading.frame_shift, numbers)
        else:
            results.write_table(output, hits, keywords)
    found = len({hit.keyword for hit in hits})
    log.info(
        "Done %d networks: %d hits for %d of %d keywords.", done, len(hits), found, len(keywords)
    )
    return 0 if done else 1


main = Program(
    "confnet-search",
    "Find words and phrases, with the times and posterior of each hit.\n"
    "Each line of the keywords is an id and its words, as in Kaldi; NIST's XML is read too.",
    "<confnets> <keywords> <hits>",
    "--min-posterior=0.1 nets.jsonl keywords.txt hits.txt",
    [
        Option("min-posterior", 0.0, "Leave out hits with a lower posterior", real, least=0),
        Option(
            "format",
            "table",
            "A table to read, or Kaldi's result lines, which ark,t: and --utter-id imply",
            choices=("table", "kaldi"),
        ),
        Option("utter-id", "", "Kaldi's utter_id file, to number the results' utterances"),
        common.WORDS,
        common.READ_TIMES,
        common.FRAME_SHIFT,
    ],
    run,
)
