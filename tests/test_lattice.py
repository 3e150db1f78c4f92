import dataclasses
import math

import numpy as np
import pytest

import confnet
from confnet import Lattice


def test_state_numbers_do_not_decide_the_memory_used():
    lattice = Lattice.from_arrays("utt", [2 * 10**9], [5], ["a"], start=2 * 10**9)
    assert (lattice.num_states, lattice.num_arcs) == (2, 1)
    assert confnet.best_path(lattice) == ["a"]


def test_times_finer_than_a_frame_are_kept():
    lattice = Lattice.from_arrays("utt", [0], [1], np.array(["a"]), times=[1.5, 1.625])
    assert confnet.align(lattice).consensus() == [("a", 1.0, 1.5, 1.625)]


def test_final_costs_count():
    lattice = Lattice.from_arrays("utt", [0, 0], [1, 2], [1, 2], finals={1: math.log(3), 2: 0})
    assert confnet.align(lattice).consensus()[0][:2] == (2, pytest.approx(0.75))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"target": [1, 2]}, "equally long"),
        ({"source": [-1]}, "source must be from 0"),
        ({"source": [0.5]}, "source must be a one-dimensional array of integers"),
        ({"times": [0.0]}, "times must have a number for each of the 2 states"),
        ({"symbols": confnet.SymbolTable({"b": 1})}, "the word a is not in the symbol table"),
        ({"graph_cost": ["x"]}, "could not convert"),
    ],
)
def test_bad_arrays_are_named(changes, cause):
    with pytest.raises(confnet.LatticeError, match=f"lattice utt: .*{cause}"):
        Lattice.from_arrays("utt", **{"source": [0], "target": [1], "words": ["a"], **changes})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"target": np.array([7, -1], np.int32)}, "names a state"),
        ({"start": 9}, "names a state"),
        ({"word": np.array([-4, 0], np.int32)}, "negative word id -4"),
        ({"frames": np.zeros(1, np.int32)}, "differ in length"),
        ({"graph_cost": np.array([-math.inf, 0])}, "minus infinity"),
        ({"graph_cost": np.array([math.inf, 0])}, "no path"),
    ],
)
def test_arrays_spoilt_afterwards_are_refused_by_the_kernels(changes, cause):
    lattice = dataclasses.replace(Lattice.from_arrays("utt", [0], [1], [1]), **changes)
    with pytest.raises(confnet.LatticeError, match=cause):
        confnet.align(lattice)


def test_a_start_that_no_arc_leaves_is_no_empty_path():
    lattice = confnet.Lattice.from_arrays("u", [3, 3], [1, 1], ["a", "b"])
    with pytest.raises(confnet.LatticeError, match="no path"):
        confnet.align(lattice)


def test_an_empty_string_is_no_word():
    lattice = confnet.Lattice.from_arrays("u", [0, 1], [1, 2], ["", "a"])
    assert confnet.best_path(lattice) == ["a"]


@pytest.mark.parametrize("name", ["out.ark", "out.txt", "out.fst", "out.slf"])
@pytest.mark.parametrize("changes", [{"start": 9}, {"target": np.array([7, -1], np.int32)}])
def test_every_writer_refuses_a_state_that_is_not_there(tmp_path, name, changes):
    lattice = Lattice.from_arrays("utt", [0], [1], [1], times=[0, 0.1])
    with pytest.raises(confnet.LatticeError, match="names a state"):
        confnet.write_lattices([dataclasses.replace(lattice, **changes)], tmp_path / name)
    assert not list(tmp_path.iterdir())
