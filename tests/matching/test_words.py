"""The forms in which the Python API takes words."""

import math

import numpy as np
import pytest

import confnet
from confnet import ConfnetError, evaluate
from tests.networks import network

NETWORK = network({"by": 0.6, "i": 0.4}, {"do": 0.9})
IDS = confnet.ConfusionNetwork.from_slots("u", [[(1, 0.6), (2, 0.4)], [(3, 1.0)]])


@pytest.mark.parametrize("words", ["by do", NETWORK.consensus()])
@pytest.mark.parametrize(
    "use",
    [
        lambda words: evaluate.error_rate({"u": ["by"]}, {"u": words}),
        lambda words: evaluate.correct_words(words, ["by"]),
        lambda words: evaluate.oracle([NETWORK], {"u": words}),
        lambda words: evaluate.correct_ranks([NETWORK], {"u": words}),
        lambda words: confnet.word_confidences(NETWORK, words),
        lambda words: confnet.center_hypothesis([(words, 1.0)]),
        lambda words: confnet.write_report([NETWORK], "-", {"u": words}),
    ],
)
def test_a_string_or_entries_are_not_taken_for_words(use, words):
    with pytest.raises(ConfnetError, match="list of words"):
        use(words)


def test_ids_equal_their_digits():
    found = [entry.word for entry in IDS.consensus()]
    assert evaluate.error_rate({"u": ["2", "3"]}, {"u": found}).errors == 1
    assert evaluate.correct_words(["2", "3"], found).tolist() == [False, True]
    assert evaluate.count_errors(np.array([2, 3]), np.array(found)).errors == 1
    assert evaluate.oracle_errors(IDS, ["2", 2**40]) == 1


def test_sentence_marks_and_variants_do_not_count_against_a_transcript():
    scored = confnet.word_confidences(NETWORK, ["<s>", "I(2)", "do", "</s>"])
    assert (scored.words, scored.confidence.tolist()) == (["I(2)", "do"], [0.4, 0.9])


def test_keywords_may_be_lists_of_words_or_ids():
    assert confnet.search_keywords([IDS], [[2, 3]]) == [("2 3", "u", None, None, 0.4)]
    (hit,) = confnet.search_keywords([NETWORK], [["I", "DO"]])
    assert (hit.keyword, hit.posterior) == ("I DO", pytest.approx(0.36))


@pytest.mark.parametrize(
    "use",
    [
        lambda: NETWORK.consensus(math.nan),
        lambda: NETWORK.consensus(-1),
        lambda: evaluate.confidence_quality([math.nan, 0.5], [True, False]),
        lambda: evaluate.reliability([0.5], [True], bins=0),
        lambda: evaluate.alignment_gap([NETWORK.to_lattice()], pairs=-1),
    ],
)
def test_numbers_out_of_range_are_refused(use):
    with pytest.raises(ConfnetError):
        use()
