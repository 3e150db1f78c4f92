"""One set of word ids for systems that number, or spell, their words differently."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from confnet.core.errors import ConfnetError
from confnet.core.network import ConfusionNetwork
from confnet.core.symbols import SymbolTable, fold, spell

System = list[ConfusionNetwork]


def share_vocabulary(systems: Sequence[System], names: Sequence[str]) -> list[System]:
    """The systems, with one symbol table. A word is spelled as the first system would spell it.

    The table is the first of the user's own among theirs, if that has all the words.
    """
    tables = {id(n.symbols): n.symbols for system in systems for n in system if n.word.any()}
    table = next((t for t in tables.values() if t is not None and not t.private), None)
    if len(tables) > 1:
        spellings = _spellings(systems, names, table)
        wanted = set(spellings.values())
        if table is None or any(table.get_id(word) is None for word in wanted):
            table = SymbolTable.from_words(wanted, "the systems' words")
        ids = {word: table.get_id(spelling) or 0 for word, spelling in spellings.items()}
        return [[_renumbered(network, ids, table) for network in system] for system in systems]
    table = next(iter(tables.values()), None)
    return [[dataclasses.replace(n, symbols=table) for n in system] for system in systems]


def _words(network: ConfusionNetwork) -> list[str]:
    """The network's distinct words, in the order of their ids."""
    return list(map(str, spell(np.unique(network.word[network.word != 0]), network.symbols)))


def _spellings(
    systems: Sequence[System], names: Sequence[str], table: SymbolTable | None
) -> dict[str, str]:
    """The shared spelling of every word. Words that one system tells apart by case stay apart."""
    spellings: dict[str, str] = {}
    style: Callable[[str], str] = str
    for name, system in zip(names, systems, strict=True):
        if any(network.symbols is None and network.word.any() for network in system):
            raise ConfnetError(
                f"{name} has only word ids, but another system has words; give its symbol table"
            )
        words = sorted({word for network in system for word in _words(network)} - spellings.keys())
        earlier = {fold(spelling): spelling for spelling in reversed(spellings.values())}
        for word in words:
            listed = table and table.get_word(table.match(word) or -1)
            spellings[word] = listed or earlier.get(fold(word)) or style(word)
        if not earlier:
            plain = "".join(word for word in spellings.values() if word.isalpha())
            style = str.upper if plain.isupper() else str.lower if plain.islower() else str
    return spellings


def _renumbered(
    network: ConfusionNetwork, ids: dict[str, int], table: SymbolTable
) -> ConfusionNetwork:
    old = np.unique(np.append(network.word, 0))
    new = np.array([0, *(ids[word] for word in _words(network))], np.int32)
    return dataclasses.replace(network, word=new[np.searchsorted(old, network.word)], symbols=table)


def with_table(system: System, table: SymbolTable, name: str) -> System:
    """A system's networks under a table: those with ids, and those with only words that it has."""
    networks = []
    for network in system:
        words = _words(network)
        if network.symbols is None:
            if unknown := [i for i in words if table.get_word(int(i)) is None]:
                raise ConfnetError(f"{name}: word id {unknown[0]} is not in {table.name}")
            network = dataclasses.replace(network, symbols=table)
        elif all(ids := [table.match(word) or 0 for word in words]):
            network = _renumbered(network, dict(zip(words, ids, strict=True)), table)
        networks.append(network)
    return networks
