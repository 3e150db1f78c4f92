"""A network on one line, for reading at a terminal. Posteriors have three digits.

::

    line := key ("{" (word posterior)+ "}")*          <eps> is the deletion
"""

from __future__ import annotations

from collections.abc import Iterator

from confnet.formats import slots, text
from confnet.formats.output import Output, token
from confnet.formats.reading import ReadOptions, Spelling
from confnet.formats.source import Source
from confnet.network import ConfusionNetwork


def write(output: Output, network: ConfusionNetwork) -> None:
    groups = [
        "".join(f"{word} {posterior:.3g} " for word, posterior, _, _ in slot)
        for slot in slots.labelled(network, "<eps>")
    ]
    body = "".join(f" {{ {group}}}" for group in groups or ["<eps> 1 "])
    output.write_text(f"{token(network.key)}{body}\n")


def read(source: Source, options: ReadOptions) -> Iterator[ConfusionNetwork]:
    spelling = Spelling(options.symbols)
    for number, line in text.lines(source):
        (key, *row), place = text.fields(line), f"{source.name}, line {number}"
        entries = slots.parse_bracketed(row, "{}", place)
        yield slots.assemble(key, *slots.numbered(entries, spelling, place), place)
