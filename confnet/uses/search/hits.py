"""Search results: a table to read, or the result lines of Kaldi's kws-search.

::

    result := keyword-id utterance start-frame end-frame cost        cost is -log(posterior)
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from confnet.core.errors import ConfnetError
from confnet.core.symbols import SymbolTable
from confnet.io.output import Output, token
from confnet.uses.search.spotting import Hit

_HEADER = ("keyword", "utterance", "start", "end", "posterior", "words")


def write_table(output: Output, hits: Sequence[Hit], keywords: Mapping[str, Sequence[str]]) -> None:
    rows = [_HEADER]
    for keyword, key, start, end, posterior in hits:
        begins, ends = ("-" if time is None else f"{time:.2f}" for time in (start, end))
        words = " ".join(keywords[keyword])
        rows.append((token(keyword), token(key), begins, ends, f"{posterior:.6g}", words))
    widths = [max(len(row[i]) for row in rows) for i in range(5)]
    form = "{{:<{}}}  {{:<{}}}  {{:>{}}}  {{:>{}}}  {{:<{}}}  {{}}\n".format(*widths)
    output.write_text("".join(form.format(*row) for row in rows))


def write_results(
    output: Output, hits: Sequence[Hit], frame_shift: float, numbers: SymbolTable | None
) -> None:
    """`numbers` is Kaldi's utter_id. Without it, utterances keep their keys."""
    for keyword, key, start, end, posterior in hits:
        if start is None or end is None:
            raise ConfnetError(f"{output.name}: Kaldi's results need times, but {key} has none")
        if numbers is not None and numbers.get_id(key) is None:
            raise ConfnetError(f"{numbers.name} has no number for the utterance {key}")
        utterance = token(key) if numbers is None else numbers.get_id(key)
        frames = round(start / frame_shift), round(end / frame_shift)
        value = f"{utterance} {frames[0]} {frames[1]} {abs(math.log(posterior)):.7g}\n"
        if output.table:
            output.write_entry(keyword, value.encode(errors="surrogateescape"))
        else:
            output.write_text(f"{token(keyword)} {value}")
