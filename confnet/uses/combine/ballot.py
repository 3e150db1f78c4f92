"""Several systems' posteriors for one utterance, in shared slots."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from confnet.core.arrays import F64, I32, I64, Bool
from confnet.core.errors import ConfnetError
from confnet.core.network import ConfusionNetwork, slot_of_entries
from confnet.core.symbols import SymbolTable
from confnet.uses.combine.slot_pairs import align_slots
from confnet.uses.combine.vocabulary import share_vocabulary

_log = logging.getLogger(__name__)
# Systems whose utterances differ in length by this factor do not share a clock.
_SKEW = 1.4


class Ballot(NamedTuple):
    """Entries in order of slot. `votes`, `start` and `end` have a column for each system.

    A system gives a slot that it lacks to the deletion. The slots do not depend on the systems'
    weights, so that many weights can be tried on one ballot.
    """

    key: str
    slot: I64
    word: I32
    votes: F64
    start: F64
    end: F64
    present: Bool
    symbols: SymbolTable | None

    def shares(self, weights: F64) -> F64:
        """The weights of the systems that have this utterance; equal if they all have none."""
        shares = weights * self.present if weights @ self.present > 0 else 1.0 * self.present
        return np.asarray(shares / shares.sum())

    def network(self, weights: F64) -> ConfusionNetwork:
        """The network of weighted votes, without entries and slots that get none."""
        network = self.tally(weights)
        return network.subset(network.posterior > 0) if len(network) else network

    def tally(self, weights: F64) -> ConfusionNetwork:
        votes = self.votes * self.shares(weights)
        posterior, timed = votes.sum(axis=1), votes * ~np.isnan(self.start)
        with np.errstate(invalid="ignore"):
            start, end = (
                (np.nansum(times * timed, axis=1) / timed.sum(axis=1)).round(6)
                for times in (self.start, self.end)
            )
        order = np.lexsort((-posterior.round(12), self.slot))
        first = np.append(np.flatnonzero(np.diff(self.slot, prepend=-1)), len(order))
        columns = self.word[order], posterior.round(12)[order], start[order], end[order]
        return ConfusionNetwork(self.key, first, *columns, None, self.symbols)


def ballots_of(
    systems: Sequence[Iterable[ConfusionNetwork]], names: Sequence[str] | None = None
) -> list[Ballot]:
    """A ballot for each utterance, in the first system's order. `names` are for messages."""
    names = names or [f"system {number}" for number in range(1, len(systems) + 1)]
    shared = share_vocabulary([list(system) for system in systems], names)
    keyed = [_by_key(system, name) for system, name in zip(shared, names, strict=True)]
    keys = list(dict.fromkeys(key for system in keyed for key in system))
    for system, name in zip(keyed, names, strict=True):
        if missing := [key for key in keys if key not in system]:
            shown = ", ".join([*missing[:5], "..."] if len(missing) > 5 else missing)
            _log.warning(
                "%s lacks %d of the %d utterances (%s); the other systems decide there.",
                name, len(missing), len(keys), shown,
            )  # fmt: skip
    _drop_skewed_times(keyed, names)
    return [_ballot([system.get(key) for system in keyed]) for key in keys]


def _by_key(system: list[ConfusionNetwork], name: str) -> dict[str, ConfusionNetwork]:
    keyed: dict[str, ConfusionNetwork] = {}
    for network in system:
        if network.key in keyed:
            raise ConfnetError(f"{name}: {network.key} has a second network")
        keyed[network.key] = network
    return keyed


def _drop_skewed_times(systems: list[dict[str, ConfusionNetwork]], names: Sequence[str]) -> None:
    """Times at the wrong frame shift would mislead the alignment, and spoil the mean."""
    ends = [
        {key: np.nanmax(n.end) for key, n in system.items() if (n.end > 0).any()}
        for system in systems
    ]
    clock = next((number for number, known in enumerate(ends) if known), 0)
    for system, own, name in zip(systems, ends, names, strict=True):
        ratios = [end / ends[clock][key] for key, end in own.items() if key in ends[clock]]
        # One short utterance may differ so much by a word.
        if sum(own.values()) > 10 and ratios and not 1 / _SKEW < np.median(ratios) < _SKEW:
            _log.warning(
                "The times of %s are %.2g times those of %s, so they are not used."
                " Was it made with the right frame shift?",
                name, np.median(ratios), names[clock],
            )  # fmt: skip
            for key, network in system.items():
                unknown = np.full(len(network.word), np.nan)
                system[key] = dataclasses.replace(network, start=unknown, end=unknown)


def _ballot(networks: list[ConfusionNetwork | None]) -> Ballot:
    """Align each system in turn to the mean of those before it."""
    ballot, equal = None, np.ones(len(networks))
    placed: dict[int, tuple[ConfusionNetwork, I64]] = {}
    for system, network in enumerate(networks):
        if network is None:
            continue
        own = np.arange(len(network))
        size = len(own)
        if ballot is not None:
            old, new = align_slots(ballot.tally(equal), network)
            moved, own, size = np.flatnonzero(old >= 0), np.flatnonzero(new >= 0), len(old)
            placed = {s: (earlier, moved[slots]) for s, (earlier, slots) in placed.items()}
        placed[system] = network, own
        ballot = _count(placed, size, len(networks))
    assert ballot is not None
    return ballot


def _count(placed: dict[int, tuple[ConfusionNetwork, I64]], size: int, systems: int) -> Ballot:
    """The ballot of some networks, given where each one's slots go among `size` shared ones."""
    parts = []
    for system, (network, slots) in placed.items():
        lacking = np.flatnonzero(np.bincount(slots, minlength=size) == 0)
        blank = np.full(len(lacking), np.nan)
        parts.append((
            np.append(slots[slot_of_entries(network)] << 32 | network.word, lacking << 32),
            np.full(len(network.word) + len(lacking), system),
            np.append(network.posterior, np.ones(len(lacking))),
            np.append(network.start, blank),
            np.append(network.end, blank),
        ))  # fmt: skip
    keys, voter, posterior, starts, ends = map(np.concatenate, zip(*parts, strict=True))
    distinct, seen, entry = np.unique(keys, return_index=True, return_inverse=True)
    votes = np.zeros((len(distinct), systems))
    start, end = np.full((2, *votes.shape), np.nan)
    np.add.at(votes, (entry, voter), posterior)
    start[entry, voter], end[entry, voter] = starts, ends
    order = np.lexsort((seen, distinct >> 32))  # So that a tie goes to the earlier system.
    distinct, present = distinct[order], np.isin(np.arange(systems), list(placed))
    columns = distinct >> 32, distinct.astype(np.int32), votes[order], start[order], end[order]
    return Ballot(network.key, *columns, present, network.symbols)
