import itertools

import numpy as np
import pytest

import confnet
from confnet.evaluate import count_errors
from confnet.matching import placement
from confnet.matching.placement import place_reference, place_words
from tests.support import random_lattice, words_of


def case(seed):
    rng = np.random.default_rng(seed)
    words = [f"w{i}" for i in rng.integers(1, 7, rng.integers(0, 5))]  # No lattice has w6.
    return confnet.align(random_lattice(seed, states=6)), words


def cost_of(network, words, slots):
    chosen = dict(zip(slots, words, strict=True))
    right = (
        sum(entry.posterior for entry in slot if entry.word == chosen.get(s))
        for s, slot in enumerate(network.slots)
    )
    return len(network) - sum(right) + list(slots).count(-1)


def all_placements(slots, words):
    for choice in itertools.product(range(-1, slots), repeat=words):
        placed = [slot for slot in choice if slot >= 0]
        if all(a < b for a, b in itertools.pairwise(placed)):
            yield choice


@pytest.mark.parametrize("seed", range(60))
def test_no_placement_has_fewer_expected_errors(seed):
    network, words = case(seed)
    placed = place_words(network, words)
    least = min(cost_of(network, words, p) for p in all_placements(len(network), len(words)))
    assert placed.expected_errors == pytest.approx(least)
    assert cost_of(network, words, placed.slot.tolist()) == pytest.approx(least)
    found = np.flatnonzero(placed.entry >= 0)
    assert words_of(network.entries(placed.entry[found])) == [words[i] for i in found]


@pytest.mark.parametrize("weight", [1.0, 3.0])
def test_a_references_wrong_slots_and_insertions_are_the_word_errors(weight):
    for seed in range(200):
        network, words = case(seed)
        placed = place_reference(network, words, weight)
        wrong = (placed.slot_entry != network.winners(weight)).sum() + (placed.slot < 0).sum()
        assert wrong == count_errors(words, words_of(network.consensus(weight))).errors


def test_a_missed_word_goes_to_the_slot_that_has_it():
    network = confnet.ConfusionNetwork.from_slots("u", [[("a", 0.4)], [("b", 0.01)], [("c", 0.4)]])
    assert place_reference(network, ["B"]).slot.tolist() == [1]


def test_a_band_changes_nothing(sample_networks, monkeypatch):
    cases = [(n, words_of(n.best_path())[1:] + ["a"] * 3) for n in sample_networks]
    whole = [place_words(*given).slot.tolist() for given in cases]
    monkeypatch.setattr(placement, "_WHOLE_TABLE", 0)
    monkeypatch.setattr(placement, "_REACH", 3)
    assert [place_words(*given).slot.tolist() for given in cases] == whole


def test_words_against_ids_are_refused():
    network = confnet.ConfusionNetwork.from_slots("u", [[(7, 1.0)]])
    assert place_words(network, ["7"]).expected_errors == 0
    with pytest.raises(confnet.ConfnetError, match="give a symbol table"):
        place_words(network, ["seven"])
    with pytest.raises(confnet.ConfnetError, match="not one string"):
        place_words(network, "7 7")
