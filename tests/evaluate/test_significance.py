import pytest
from scipy.stats import binomtest

from confnet.evaluate.significance import SignTest, sign_test


@pytest.mark.parametrize(
    ("a", "b"), [(0, 1), (1, 1), (2, 9), (9, 2), (50, 51), (120, 260), (99_000, 100_000)]
)
def test_p_value_is_the_exact_binomial_one(a, b):
    assert SignTest(a, b, 7).p_value == pytest.approx(binomtest(a, a + b).pvalue, rel=1e-7)


def test_nothing_but_ties_is_no_evidence():
    assert SignTest(0, 0, 40).p_value == 1


def test_utterances_are_compared_by_their_number_of_errors():
    references = {key: ["a", "b", "c"] for key in ("first", "second", "level", "absent")}
    a = {"first": ["a", "b"], "second": ["x"], "level": ["a", "x", "c"], "extra": ["a"]}
    b = {"first": ["a"], "second": ["a", "b", "c"], "level": ["b", "c"], "absent": ["a"]}
    assert sign_test(references, a, b) == SignTest(a_better=1, b_better=2, ties=1)
