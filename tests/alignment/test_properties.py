import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import confnet
from confnet.alignment.aligner import Aligner
from tests.support import path_probabilities, random_lattice

lattices = st.builds(random_lattice, st.integers(0, 10**6), timed=st.booleans())
settings = st.builds(
    confnet.AlignOptions,
    prune_threshold=st.sampled_from([0, 0.001, 0.05, 0.4, 1]),
    keep_share=st.sampled_from([None, None, 0.01, 0.5]),
    pruned_mass=st.sampled_from(["restore", "renormalize", "delete"]),
    times=st.sampled_from(["lattice", "estimate", "ignore"]),
    use_posteriors=st.booleans(),
)


@given(lattices, st.sampled_from([0.1, 1.0, 30.0]))
def test_posteriors_equal_those_from_listing_all_paths(lattice, scale):
    expected, listed = np.zeros(len(lattice.word)), path_probabilities(lattice, scale)
    for path, probability in listed:
        expected[path] += probability
    assert confnet.arc_posteriors(lattice, acoustic_scale=scale) == pytest.approx(
        expected, abs=1e-12
    )
    best, _ = max(listed, key=lambda item: item[1])
    assert confnet.best_path(lattice, acoustic_scale=scale) == [
        f"w{w}" for w in lattice.word[best] if w
    ]


@given(lattices)
def test_without_pruning_an_entry_has_the_probability_of_the_paths_through_it(lattice):
    aligner = Aligner(confnet.AlignOptions(prune_threshold=0))
    slot, network = aligner.arc_slots(lattice), aligner.align(lattice)
    for s, entries in enumerate(network.slots):
        expected = {}
        for path, probability in path_probabilities(lattice):
            word = next((f"w{lattice.word[arc]}" for arc in path if slot[arc] == s), None)
            expected[word] = expected.get(word, 0) + probability
        found = {entry.word: entry.posterior for entry in entries}
        for word in expected.keys() | found.keys():
            assert found.get(word, 0) == pytest.approx(expected.get(word, 0), abs=1e-8)


@given(lattices, settings)
def test_slots_are_sorted_and_sum_to_one(lattice, options):
    for slot in confnet.align(lattice, options).slots:
        posteriors = [entry.posterior for entry in slot]
        assert sum(posteriors) == pytest.approx(1, abs=1e-8)
        assert posteriors == sorted(posteriors, reverse=True)
        assert min(posteriors) >= 0
        assert len({entry.word for entry in slot}) == len(slot)


@given(lattices, settings)
def test_every_surviving_path_runs_through_the_slots_in_order(lattice, options):
    aligner = Aligner(options)
    slot, network = aligner.arc_slots(lattice), aligner.align(lattice)
    surviving = [path for path, _ in path_probabilities(lattice) if slot[path].min() > -2]
    assert surviving
    for path in surviving:
        spoken = [arc for arc in path if lattice.word[arc]]
        assert (np.diff(slot[spoken], prepend=-1) > 0).all()
        for arc in spoken:
            assert f"w{lattice.word[arc]}" in [entry.word for entry in network.slots[slot[arc]]]
    assert [entry.word for entry in network.best_path()] == aligner.best_path(lattice)


@given(lattices, settings, st.integers(0, 10**6), st.booleans())
def test_renumbering_states_and_reordering_arcs_changes_nothing(lattice, options, seed, ties):
    if ties:
        costs = {
            "graph_cost": lattice.graph_cost.round(),
            "acoustic_cost": 0 * lattice.acoustic_cost,
        }
        lattice = dataclasses.replace(lattice, **costs)
    rng = np.random.default_rng(seed)
    number = np.append(rng.permutation(lattice.num_states), -1).astype(np.int32)
    # Arcs that carry the same word, cost and frames are told apart only by their listing.
    order = (
        np.argsort(number[lattice.source], kind="stable")
        if ties
        else rng.permutation(len(lattice.word))
    )
    source, target, *rest = (array[order] for array in lattice.arrays())
    other = confnet.Lattice(
        lattice.key, number[source], number[target], *rest, number[lattice.start],
        lattice.num_states, lattice.symbols,
    )  # fmt: skip
    assert confnet.align(other, options).slots == confnet.align(lattice, options).slots


def test_a_batch_gives_what_each_lattice_gives_alone():
    batch = [dataclasses.replace(random_lattice(seed), symbols=None) for seed in range(30)]
    batch[7] = dataclasses.replace(batch[7], target=batch[7].source)
    results = Aligner(confnet.AlignOptions()).align_many(batch)
    assert results.pop(7).cause == "it has a cycle"
    assert [r.slots for r in results] == [confnet.align(b).slots for b in batch[:7] + batch[8:]]
