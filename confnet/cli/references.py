"""Transcripts and speakers that a program is given beside its networks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from confnet.cli.options import Arguments, Option
from confnet.cli.program import log
from confnet.core.errors import ConfnetError, some_of
from confnet.matching.rule import NORMALIZE_WORDS, SPLIT_CHARACTERS, WordRule

if TYPE_CHECKING:
    from confnet.core.network import ConfusionNetwork
    from confnet.core.symbols import SymbolTable

UTT2SPK = Option("utt2spk", "", "Each utterance's speaker; by default, its key up to a - or _")
# For a program that compares words, and lacks `common.ALIGNMENT`, which has these too.
EQUAL_WORDS = (
    Option("normalize-words", False, NORMALIZE_WORDS),
    Option("split-characters", False, SPLIT_CHARACTERS),
)


def rule_of(args: Arguments) -> WordRule:
    return WordRule(args.normalize_words, args.split_characters)


def speakers_in(args: Arguments) -> dict[str, str] | None:
    """The table that `UTT2SPK` names, if any."""
    from confnet.io.text import read_rows

    if not args.utt2spk:
        return None
    speakers = {}
    for number, row in read_rows(args.utt2spk, args.encoding):
        if len(row) != 2:
            raise ConfnetError(
                f"{args.utt2spk}, line {number}: expected an utterance and a speaker"
            )
        speakers[row[0]] = row[1]
    return speakers


def spelled(
    lists: dict[str, list[str]], symbols: SymbolTable | None, name: str
) -> dict[str, list[str]]:
    """Lists of words. If they are all ids, and not words of the user's table, it spells them."""
    from confnet.io.text import is_number

    used = {word for words in lists.values() for word in words}
    if symbols is None or not all(map(is_number, used)) or used <= set(symbols.words()):
        return lists
    if unknown := sorted(word for word in used if symbols.get_word(int(word)) is None):
        raise ConfnetError(f"{name}: word id {unknown[0]} is not in {symbols.name}")
    return {key: [str(symbols.get_word(int(i))) for i in ids] for key, ids in lists.items()}


def references_for(
    networks: Sequence[ConfusionNetwork], location: str, symbols: SymbolTable | None, encoding: str
) -> Mapping[str, list[str]]:
    """The references of some networks, spelled as they are. Mismatches are reported."""
    import numpy as np

    from confnet.core.symbols import spell
    from confnet.formats.words.transcripts import read_transcripts
    from confnet.matching.references import match_references

    if not networks:
        raise ConfnetError(f"there are no networks to compare with {location}")
    references = spelled(read_transcripts(location, encoding=encoding), symbols, location)
    missing = [network.key for network in networks if network.key not in references]
    if len(missing) == len(networks):
        keys = (
            f"; their first keys are {missing[0]} and {next(iter(references))}"
            if references
            else ""
        )
        raise ConfnetError(
            f"{location} has no reference for any of the {len(networks)} networks{keys}"
        )
    if missing:
        log.warning("%s has no reference for %s.", location, some_of(missing, "utterance"))
    words = {w for n in networks for w in spell(np.unique(n.word[n.word != 0]), n.symbols)}
    wanted = {
        network.key: references[network.key] for network in networks if network.key in references
    }
    return match_references(wanted, words, location)
