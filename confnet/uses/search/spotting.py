"""Word spotting: find words and phrases in networks, with the posterior of each hit."""

from __future__ import annotations

import collections
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from confnet.core.arrays import F64, I64, Bool, ranges
from confnet.core.errors import ConfnetError
from confnet.core.network import ConfusionNetwork, slot_of_entries, slot_sums
from confnet.core.symbols import SymbolTable, Word, fold, spell

_log = logging.getLogger(__name__)
# A match is not followed across deletions that together are less likely than this.
_FAINT = 1e-12

Phrase = str | Sequence[Word]
Keywords = Mapping[str, Phrase] | Iterable[Phrase]


class Hit(NamedTuple):
    """A place where a keyword may have been said. Times are seconds, or None if unknown."""

    keyword: str
    key: str
    start: float | None
    end: float | None
    posterior: float


class _Span(NamedTuple):
    """The probability that a phrase's first word fills one slot, and its last word another."""

    posterior: float
    first: int
    last: int
    start: float
    end: float


class _Matches(NamedTuple):
    """Beginnings of keywords, found in a network. `head` and `tail` are their outer entries."""

    node: I64
    head: I64
    tail: I64
    posterior: F64

    def at(self, index: I64 | Bool) -> _Matches:
        return _Matches(self.node[index], self.head[index], self.tail[index], self.posterior[index])


def search_keywords(
    networks: Iterable[ConfusionNetwork], keywords: Keywords, *, min_posterior: float = 0.0
) -> list[Hit]:
    """Every hit of some keywords, by keyword and then likeliest first, in one pass.

    `keywords` is a list of phrases, or maps names to phrases. A phrase is a string or a list of
    words, in any letter case; networks without a symbol table take word ids. A warning names each
    keyword with a word that the recogniser does not know.

    >>> slots = [[("new", 0.8)], [("uh", 0.25)], [("york", 0.5), ("work", 0.5)]]
    >>> (hit,) = search_keywords([ConfusionNetwork.from_slots("u", slots)], ["New York"])
    >>> hit.keyword, hit.key, round(hit.posterior, 6)
    ('New York', 'u', 0.3)
    """
    if not 0 <= min_posterior <= 1:
        raise ConfnetError(f"min-posterior must be between 0 and 1, not {min_posterior:g}")
    tree = _Tree(_phrases(keywords))
    hits = [hit for n in networks for hit in tree.search(n) if hit.posterior >= min_posterior]
    tree.report_unknown_words()
    rank = {name: i for i, name in enumerate(tree.phrases)}
    return sorted(hits, key=lambda hit: (rank[hit.keyword], -hit.posterior))


def _phrases(keywords: Keywords) -> dict[str, list[str]]:
    if not isinstance(keywords, Mapping):
        listed = [keywords] if isinstance(keywords, str) else keywords
        keywords = {p if isinstance(p, str) else " ".join(map(str, p)): p for p in listed}
    phrases = {
        name: words.split() if isinstance(words, str) else list(map(str, words))
        for name, words in keywords.items()
    }
    if empty := [name for name, words in phrases.items() if not words]:
        raise ConfnetError(f"the keyword {empty[0]!r} has no words")
    return phrases


class _Tree:
    """The keywords as a prefix tree, so that all of them are followed at once. Node 0 is the root.

    A *token* is the number of a word of the keywords: of its folded spelling.
    """

    def __init__(self, phrases: dict[str, list[str]]) -> None:
        self.phrases = phrases
        self._tokens: dict[str, int] = {}
        self._ending: dict[int, list[str]] = collections.defaultdict(list)
        self._overlaps_itself: set[int] = set()
        children: dict[int, int] = {}
        for name, words in phrases.items():
            node = 0
            tokens = [self._tokens.setdefault(fold(word), len(self._tokens)) for word in words]
            for token in tokens:
                node = children.setdefault(node << 32 | token, len(children) + 1)
            self._ending[node].append(name)
            if any(tokens[:size] == tokens[-size:] for size in range(1, len(tokens))):
                self._overlaps_itself.add(node)
        # The last edge is above every other, so that any search for one lands on an edge.
        self._edges, self._children = np.array([*sorted(children.items()), (2**62, 0)]).T
        self._is_end = np.bincount(list(self._ending), minlength=len(children) + 1) > 0
        self._has_children = np.bincount(self._edges[:-1] >> 32, minlength=len(children) + 1) > 0
        self._spelled = [w for w in self._tokens if not w.isdigit()]
        self._seen: set[int] = set()
        self._met_words = False
        self._tables: dict[int, SymbolTable] = {}

    def search(self, network: ConfusionNetwork) -> Iterator[Hit]:
        spans: dict[int, list[_Span]] = collections.defaultdict(list)
        slot = slot_of_entries(network)
        for matches in self._matches(network, slot):
            node, head, tail, posterior = matches.at(self._is_end[matches.node])
            columns = posterior, slot[head], slot[tail], network.start[head], network.end[tail]
            for end, *span in zip(node.tolist(), *(c.tolist() for c in columns), strict=True):
                spans[end].append(_Span(*span))
        for end, found in spans.items():
            for best, total in _merged(found, end in self._overlaps_itself):
                timed = not math.isnan(best.start + best.end)
                start, stop = (best.start, max(best.start, best.end)) if timed else (None, None)
                for name in self._ending[end]:
                    yield Hit(name, network.key, start, stop, min(total, 1.0))

    def _matches(self, network: ConfusionNetwork, slot: I64) -> Iterator[_Matches]:
        """The matches of one word, then those of two, and so on."""
        token = self._tokens_of(network)
        useful = np.flatnonzero((token >= 0) & (network.posterior > 0))
        deletion = slot_sums(network, network.word == 0)
        # Crossing slots a to b - 1 has the probability exp(toll[a] - toll[b]).
        toll = np.append(0.0, -np.log(np.maximum(deletion, _FAINT / 2)).cumsum())
        reach = np.searchsorted(toll, toll - math.log(_FAINT), "right")
        node: I64 = np.zeros(len(useful), np.int64)
        head = tail = useful
        posterior = network.posterior[useful]
        while len(node):
            edge = np.searchsorted(self._edges, wanted := node << 32 | token[tail])
            grown = _Matches(self._children[edge], head, tail, posterior)
            matches = _summed(grown.at(self._edges[edge] == wanted))
            yield matches
            node, head, tail, posterior = matches.at(self._has_children[matches.node])
            after = slot[tail] + 1
            match, place = ranges(*np.searchsorted(slot[useful], [after, reach[after]]))
            node, head, tail = node[match], head[match], useful[place]
            crossing = np.exp(toll[after[match]] - toll[slot[tail]])
            posterior = posterior[match] * crossing * network.posterior[tail]

    def _tokens_of(self, network: ConfusionNetwork) -> I64:
        """Each entry's token, or -1."""
        symbols = network.symbols
        if symbols is None and self._spelled and network.word.any():
            raise ConfnetError(
                f"{network.key} has word ids, but the keywords have words, such as"
                f" {self._spelled[0]}; give --word-symbol-table"
            )
        if symbols is not None and not symbols.private:
            self._tables[id(symbols)] = symbols
        self._met_words |= symbols is not None and symbols.private
        ids, entry = np.unique(network.word, return_inverse=True)
        tokens = [self._tokens.get(fold(str(word)), -1) for word in spell(ids, symbols)]
        self._seen.update(tokens)
        return np.where(ids == 0, -1, np.array(tokens, np.int64))[entry]

    def report_unknown_words(self) -> None:
        tables = self._tables.values()
        if self._met_words and self._tokens and not self._spelled and self._seen <= {-1}:
            raise ConfnetError(
                "the keywords are word ids, but the networks have words; give --word-symbol-table"
            )
        place = next((table.name for table in tables), "any network")
        for name, words in self.phrases.items():
            unknown = [
                word
                for word in words
                if self._tokens[fold(word)] not in self._seen
                and not any(table.match(word) for table in tables)
            ]
            if unknown:
                _log.warning(
                    "Keyword %s cannot be found: %s is not in %s.", name, unknown[0], place
                )


def _summed(matches: _Matches) -> _Matches:
    """Add up matches that differ only in where their inner words lie."""
    node, head, tail, posterior = matches.at(np.lexsort(matches[:3]))
    first = np.flatnonzero(np.diff([node, head, tail], prepend=-1).any(axis=0))
    total = np.add.reduceat(posterior, first) if len(first) else posterior
    return _Matches(node[first], head[first], tail[first], total)


def _merged(spans: list[_Span], overlaps_itself: bool) -> Iterator[tuple[_Span, float]]:
    """Hits: the likeliest span of each, and the sum over its spans.

    A hit's spans all cover one slot. No path has two of them, so the sum is a probability.
    A phrase such as "no no" can overlap itself on a path, so its spans must share their first.
    """
    covering: dict[int, list[int]] = collections.defaultdict(list)
    slots = [
        range(span.first, (span.first if overlaps_itself else span.last) + 1) for span in spans
    ]
    for i, covered in enumerate(slots):
        for slot in covered:
            covering[slot].append(i)
    left = [span.posterior for span in spans]
    for i in sorted(range(len(spans)), key=lambda i: -left[i]):
        if left[i]:
            total, slot = max((sum(left[j] for j in covering[s]), s) for s in slots[i])
            yield spans[i], total
            for j in covering[slot]:
                left[j] = 0.0
