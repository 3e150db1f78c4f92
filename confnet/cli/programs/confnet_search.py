"""confnet-search"""

from __future__ import annotations

from confnet.cli import common
from confnet.cli.inputs import (
    NETWORK_INPUT,
    read_options,
)
from confnet.cli.options import Arguments, Option, real
from confnet.cli.program import Program
from confnet.cli.references import spelled
from confnet.core.errors import ConfnetError


def run(args: Arguments) -> int:
    from confnet.cli.loop import Loop
    from confnet.io.output import Output
    from confnet.io.symbols import as_symbols
    from confnet.uses.search import hits as results
    from confnet.uses.search.keywords import read_keywords
    from confnet.uses.search.spotting import search_keywords

    confnets, listed, location = args.positional
    common.check_paths(
        args, [confnets, listed, *filter(None, [args.utter_id])], [(location, "hits")]
    )
    reading = read_options(args, confnets)
    keywords = spelled(read_keywords(listed, encoding=args.encoding), reading.symbols, listed)
    numbers = as_symbols(args.utter_id or None, args.encoding)
    loop = Loop(confnets, "networks")
    with Output(location) as output:
        kaldi = args.format == "kaldi" if "format" in args.given else output.table or args.utter_id
        if output.binary or (output.table and not kaldi):
            raise ConfnetError(f"{location}: write to a plain file, or Kaldi's results to ark,t:")
        if args.utter_id and not kaldi:
            raise ConfnetError("--utter-id is for --format=kaldi")
        hits = search_keywords(loop.networks(reading), keywords, min_posterior=args.min_posterior)
        if kaldi:
            results.write_results(output, hits, reading.frame_shift, numbers)
        else:
            results.write_table(output, hits, keywords)
    found = len({hit.keyword for hit in hits})
    return loop.finish(f": {len(hits)} hits for {found} of {len(keywords)} keywords.")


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
        *NETWORK_INPUT,
    ],
    run,
)
