import math
import shutil
import subprocess

import numpy as np
import pytest
from sklearn.metrics import log_loss, roc_auc_score

from confnet import ConfnetError
from confnet.evaluate.confidence import auc, calibration_error, correct_words, nce, reliability
from confnet.evaluate.folds import speaker_folds


def test_nce_and_auc_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    score = rng.uniform(0.1, 0.9, 500).round(1)
    right = rng.random(500) < score
    assert auc(score, right) == pytest.approx(roc_auc_score(right, score))
    baseline = log_loss(right, np.full(500, right.mean()))
    assert nce(score, right) == pytest.approx(1 - log_loss(right, score) / baseline)


def test_measures_are_undefined_without_both_kinds_of_word():
    assert math.isnan(nce([0.9, 0.8], [True, True]))
    assert math.isnan(auc([0.9, 0.8], [False, False]))
    assert math.isnan(calibration_error([], []))
    with pytest.raises(ConfnetError, match="2 confidences for 1 words"):
        nce([0.9, 0.8], [True])


def test_reliability_puts_certainty_in_the_last_bin():
    score, right = [0.0, 0.9, 1.0, 0.95], [False, True, False, True]
    low, high = reliability(score, right)
    assert low == (0.0, 0.1, 1, 0.0, 0.0)
    assert high == pytest.approx((0.9, 1.0, 3, 0.95, 2 / 3))
    assert calibration_error(score, right) == pytest.approx(0.75 * (0.95 - 2 / 3))


def test_a_match_is_worth_a_deletion_and_an_insertion():
    assert correct_words(["a", "b"], ["b", "c"]).tolist() == [True, False]
    assert correct_words([], ["a"]).tolist() == [False]
    assert correct_words(["a"], []).tolist() == []


@pytest.mark.skipif(not shutil.which("sctk"), reason="SCTK is not on PATH")
def test_nce_agrees_with_sclite_where_alignments_tie(tmp_path):
    rng = np.random.default_rng(0)
    stm, ctm, scores, right = [], [], [], []
    for number in range(100, 200):
        said, heard = (rng.choice(list("abcd"), rng.integers(1, 12)).tolist() for _ in "ab")
        score = rng.choice([0.0, 0.2, 0.5, 0.9, 1.0], len(heard)).tolist()
        stm.append(f"u{number} 1 s 0 99 {' '.join(said)}\n")
        ctm += [f"u{number} 1 {i} 1 {word} {score[i]}\n" for i, word in enumerate(heard)]
        scores, right = scores + score, [*right, *correct_words(said, heard)]
    (tmp_path / "stm").write_text("".join(stm))
    (tmp_path / "ctm").write_text("".join(ctm))
    command = "sctk sclite -r stm stm -h ctm ctm -o sum stdout"
    table = subprocess.check_output(command.split(), cwd=tmp_path, text=True)
    total = next(line for line in table.splitlines() if "Sum/Avg" in line)
    assert nce(scores, right) == pytest.approx(float(total.split("|")[-2]), abs=0.001)


def test_folds_keep_speakers_whole():
    keys = [f"u{i}" for i in range(12)]
    folds = speaker_folds(keys, {key: str(i % 3) for i, key in enumerate(keys)}, 5)
    assert folds == [0, 1, 2] * 4
    assert speaker_folds(["a-1", "a-2", "a_3"], None, 2) == [0, 1, 0]
    with pytest.raises(ConfnetError, match="no line for u1"):
        speaker_folds(keys, {"u0": "a"}, 2)


def test_more_folds_than_speakers_give_each_speaker_one():
    assert speaker_folds(["a-1", "b-1", "a-2"], None, 10**15) == [0, 1, 0]
