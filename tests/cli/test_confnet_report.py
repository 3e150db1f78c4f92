import json
import re

import pytest

import confnet
from tests.support import FORMS, TEXT, WORDS, logged, run

PROGRAM = "confnet-report"


@pytest.fixture
def networks(sample_networks, tmp_path):
    confnet.write_networks(sample_networks, tmp_path / "nets.jsonl")
    return tmp_path / "nets.jsonl"


def data_of(done):
    return json.loads(re.search(rb'type="application/json">(.*?)</script>', done.stdout)[1])


def test_references_in_another_letter_case_give_the_same_figures(networks, tmp_path):
    (tmp_path / "lower").write_text(TEXT.read_text().lower())
    upper, lower = (
        data_of(run(PROGRAM, f"--references={text}", networks, "-"))["analyses"]
        for text in (TEXT, tmp_path / "lower")
    )
    assert upper == lower
    assert upper["consensus"]["words"] == 308


def test_a_page_that_is_cut_short_is_warned_of(networks):
    done = run(PROGRAM, "--max-candidates=1", networks, "-")
    assert len(data_of(done)["utterances"]) == 1
    assert "only the 1 least confident of the 24" in logged(done, "WARNING")[0]


def test_networks_without_a_reference_are_warned_of(networks, tmp_path):
    (tmp_path / "text").write_text(TEXT.read_text().partition("\n")[2])
    done = run(PROGRAM, f"--references={tmp_path}/text", networks, "-")
    assert "lacks 1 of the utterances, such as voice1-01" in logged(done, "WARNING")[0]


def test_calibration_and_deletion_weight_reach_the_page(networks, tmp_path):
    run("confnet-calibrate", networks, TEXT, tmp_path / "model.json")
    plain, calibrated, weighted = (
        data_of(run(PROGRAM, option, networks, "-"))
        for option in ("--title=x", f"--calibration={tmp_path}/model.json", "--deletion-weight=9")
    )
    assert calibrated["calibrated"] and calibrated["confidenceSum"] != plain["confidenceSum"]
    assert weighted["consensusWords"] < plain["consensusWords"]


def test_kaldis_sausages_are_drawn():
    options = f"--word-symbol-table={WORDS}", f"--references={TEXT}"
    data = data_of(run(PROGRAM, *options, f"ark:{FORMS}/mbr.stats.ark", "-"))
    assert (data["total"], data["unmatched"], data["analyses"]["bestPath"]) == (3, 21, None)


def test_bad_input_leaves_no_page(networks, tmp_path):
    other, empty, page = tmp_path / "other", tmp_path / "empty.jsonl", tmp_path / "page.html"
    other.write_text("stranger HELLO\n")
    empty.touch()
    for arguments, cause in [
        ((f"--references={other}", networks, page), f"{other} has none of the networks'"),
        ((empty, page), "no networks"),
        ((f"--references={other}", networks, other), "is also an input"),
        ((networks, f"ark:{page}"), "not a Kaldi table"),
    ]:
        (message,) = logged(run(PROGRAM, *arguments, status=255), "ERROR")
        assert cause in message
        assert not page.exists()


def test_references_of_word_ids_and_a_table_of_times_are_read(tmp_path):
    (tmp_path / "stats").write_text("u [ 1 0.6 2 0.4 ] [ 3 1 ]\n")
    (tmp_path / "times").write_text("u 10 20 ; 20 50\n")
    (tmp_path / "words").write_text("<eps> 0\nBY 1\nI 2\nDO 3\n")
    (tmp_path / "text").write_text("u 2 3\n")
    options = "--word-symbol-table=words", "--references=text", "--read-times=ark:times"
    (utterance,) = data_of(run(PROGRAM, *options, "ark:stats", "-", cwd=tmp_path))["utterances"]
    assert (utterance["errors"], utterance["rank"]) == (1, [2, 1])
    assert utterance["start"] == [0.1, 0.2]


@pytest.mark.parametrize(
    ("option", "heard", "said"),
    [("--normalize-words", "Hello,", "hello"), ("--split-characters", "天气", "天 气")],
)
def test_words_are_compared_by_the_one_rule(tmp_path, option, heard, said):
    network = confnet.ConfusionNetwork.from_slots("u", [[(heard, 1.0)]])
    confnet.write_networks([network], tmp_path / "nets.jsonl")
    (tmp_path / "said.txt").write_text(f"u {said}\n")

    def errors(*options):
        done = run(
            "confnet-report", *options, "--references=said.txt", "nets.jsonl", "-", cwd=tmp_path
        )
        return int(re.search(rb'"errors":(\d+)', done.stdout)[1])

    assert errors() > 0 == errors(option)


@pytest.mark.parametrize(
    ("script", "cause"), [("", "there are no recordings"), ("call wav.scp\n", "has no segment")]
)
def test_sounds_that_cannot_be_placed_are_refused(tmp_path, script, cause):
    (tmp_path / "wav.scp").write_text(script)
    (tmp_path / "segments").write_text("utt other 0 1\n")
    words = "--wav-scp=wav.scp", "--segments=segments", FORMS / "mbr.stats.txt", "page.html"
    assert cause in logged(run("confnet-report", *words, cwd=tmp_path, status=255), "ERROR")[0]
