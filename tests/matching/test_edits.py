import numpy as np
import pytest
from rapidfuzz.distance import Editops

from confnet.matching import edits


@pytest.mark.parametrize(("wrong", "gap"), [(0.0, 0), (0.1, 300), (0.6, 0), (0.1, 2500)])
def test_rough_edits_are_true_and_nearly_the_fewest(wrong, gap, monkeypatch):
    rng = np.random.default_rng(0)
    first = rng.integers(65, 900, 9000)
    second = np.where(rng.random(9000) < wrong, rng.integers(65, 900, 9000), first)
    second = np.delete(second[rng.random(9000) >= wrong / 10], np.s_[3000 : 3000 + gap])
    first, second = first.tolist(), second.tolist()
    fewest, sizes, whole = len(edits.edits_between(first, second)), [], edits.edits_between
    monkeypatch.setattr(edits, "edits_between", lambda a, b: sizes.append(len(a)) or whole(a, b))
    rough = edits.rough_edits(first, second)
    text, other = ("".join(map(chr, numbers)) for numbers in (first, second))
    assert Editops(rough, len(first), len(second)).apply(text, other) == other
    assert len(rough) <= 1.01 * fewest
    assert (sizes == [9000]) == (gap > 2000)
