"""Read and write networks, in whichever format a location has or calls for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from confnet.errors import ConfnetError
from confnet.formats import sausages
from confnet.formats.output import Output
from confnet.formats.reading import ReadOptions
from confnet.formats.specifiers import Location, parse_specifier
from confnet.formats.symbols import as_symbols
from confnet.network import ConfusionNetwork
from confnet.symbols import SymbolTable


def read_networks(
    location: Location,
    words: SymbolTable | Location | None = None,
    *,
    frame_shift: float = 0.01,
    encoding: str = "utf-8",
) -> Iterator[ConfusionNetwork]:
    """Each network of a file or a Kaldi specifier, read as it is needed.

    words: a symbol table, or the path of one, to spell word ids with.
    """
    return networks_in(location, ReadOptions(as_symbols(words, encoding), frame_shift, encoding))


def networks_in(location: Location, options: ReadOptions) -> Iterator[ConfusionNetwork]:
    from confnet.formats import jsonl

    with options.open(parse_specifier(location).name) as source:
        yield from jsonl.read(source, options)


def write_networks(networks: Iterable[ConfusionNetwork], location: Location) -> None:
    """Write networks to a Kaldi specifier, or to a file in the format that its extension names."""
    with Output(location) as output:
        write = network_writer(output)
        for network in networks:
            write(network)


def network_writer(output: Output) -> Callable[[ConfusionNetwork], None]:
    """A function that adds one network to an open output."""
    if output.table:
        return lambda network: sausages.write_stats(output, network)
    if output.extension not in (".jsonl", ".json", ""):
        raise ConfnetError(f"{output.name}: no network format has the extension {output.extension}")
    from confnet.formats import jsonl

    return lambda network: jsonl.write(output, network)
