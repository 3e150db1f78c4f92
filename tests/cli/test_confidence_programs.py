"""confnet-to-ctm, confnet-calibrate, and --calibration on lattice-to-confnet."""

import subprocess
import sys

import pytest

import confnet
from tests.networks import network
from tests.support import CASES, FORMS, SAMPLE, TEXT, WORDS, logged, run

SCALE, TABLE = "--acoustic-scale=1/16", f"--word-symbol-table={WORDS}"


def rows(done):
    return [line.split() for line in done.stdout.decode().splitlines()]


@pytest.fixture(scope="module")
def nets(sample_networks, tmp_path_factory):
    confnet.write_networks(sample_networks, path := tmp_path_factory.mktemp("uses") / "nets.jsonl")
    return path


@pytest.fixture(scope="module")
def model(nets):
    path = nets.with_name("model.json")
    done = run("confnet-calibrate", f"--utt2spk={SAMPLE}/data/utt2spk", nets, TEXT, path)
    fitted, folds, before, after = logged(done, "LOG")[-4:]
    assert "24 utterances, 3 speakers" in fitted and "3 folds by speaker" in folds
    assert float(after.split()[2].strip(",")) > float(before.split()[2].strip(","))
    return path


def test_known_cases(tmp_path):
    table = f"--word-symbol-table={CASES}/words.txt"
    run("lattice-to-confnet", table, CASES / "good.txt", nets := tmp_path / "n.jsonl")
    found = rows(run("confnet-to-ctm", nets, "-"))
    assert ["own-times", "1", "0.00", "0.10", "a", "0.60"] in found
    assert [row[4:] for row in found if row[0] == "not-a-path"] == [["b", "0.60"], ["c", "0.40"]]
    assert [row[5] for row in found if row[0] == "one-path"] == ["1.00", "1.00"]
    found = rows(
        run("confnet-to-ctm", "--hypothesis=best-path", "--confidence-digits=3", nets, "-")
    )
    assert [row[4:] for row in found if row[0] == "not-a-path"] == [["a", "0.400"], ["c", "0.400"]]


def test_a_supplied_transcript_with_its_gaps(tmp_path):
    slots = {"by": 0.6, "i": 0.4}, {"am": 0.9}, {"fine": 1.0}
    confnet.write_networks([network(*slots), network(*slots, key="v")], tmp_path / "nets.jsonl")
    (tmp_path / "text").write_text("u I fine\nw hello\n")
    options = "--text=text", "--gaps=gaps.ctm", "--utterance-confidences=ark,t:utterances"
    done = run("confnet-to-ctm", *options, "nets.jsonl", "-", cwd=tmp_path)
    assert done.stdout == b"u 1 0.00 0.50 I 0.40\nu 1 1.00 0.50 fine 1.00\n"
    assert (tmp_path / "gaps.ctm").read_text() == "u 1 0.50 0.50 am 0.90\n"
    assert float((tmp_path / "utterances").read_text().split()[1]) == pytest.approx(1.4 / 2.9)
    assert logged(done, "WARNING") == [
        "text has no transcript for 1 network (v).",
        "nets.jsonl has no network for 1 transcript (w).",
    ]


def test_kaldis_own_tables_are_scored():
    options = TABLE, f"--text=ark:{FORMS}/mbr.trans.ark", f"--read-times=ark:{FORMS}/mbr.times.ark"
    supplied = run("confnet-to-ctm", *options, f"ark:{FORMS}/mbr.stats.ark", "-")
    own = run("confnet-to-ctm", *options[::2], f"ark:{FORMS}/mbr.stats.ark", "-")
    assert supplied.stdout == own.stdout
    assert all(row[4].isupper() and float(row[3]) > 0 for row in rows(own))


def test_both_programs_calibrate_alike_and_never_round_to_certainty(nets, model):
    option = f"--calibration={model}"
    later = run("confnet-to-ctm", option, nets, "-")
    direct = run("lattice-to-confnet", SCALE, TABLE, option, "--ctm=-", SAMPLE / "decode", "")
    raw = rows(run("confnet-to-ctm", nets, "-"))
    assert later.stdout == direct.stdout and not logged(later, "WARNING")
    assert [row[:5] for row in rows(later)] == [row[:5] for row in raw] and rows(later) != raw
    coarse = {
        row[5] for row in rows(run("confnet-to-ctm", option, "--confidence-digits=1", nets, "-"))
    }
    assert max(coarse) == "0.9" and min(coarse) > "0.0"


def test_a_model_is_applied_without_scikit_learn(nets, model):
    code = (
        "import sys; from confnet.cli.programs.confnet_to_ctm import main;"
        "sys.exit(main(sys.argv[1:]) or bool({'sklearn', 'scipy'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, f"--calibration={model}", nets, "-"]
    assert subprocess.run(command, capture_output=True).returncode == 0


def test_a_model_for_another_scale_draws_a_warning(model):
    options = "--acoustic-scale=1", TABLE, f"--calibration={model}", "--ctm=-"
    done = run("lattice-to-confnet", *options, SAMPLE / "decode", "")
    assert any("another recogniser or acoustic scale" in line for line in logged(done, "WARNING"))


def test_word_ids_can_be_calibrated(sample_networks, tmp_path):
    confnet.write_networks(sample_networks, stats := f"ark:{tmp_path}/stats")
    table, text = sample_networks[0].symbols, confnet.read_transcripts(TEXT)
    ids = (" ".join([key, *(str(table.get_id(w) or 9999) for w in text[key])]) for key in text)
    (tmp_path / "ids").write_text("\n".join(ids))
    run("confnet-calibrate", "--folds=0", stats, "ids", "m.json", cwd=tmp_path)
    bare, spelled = (
        rows(run("confnet-to-ctm", "--calibration=m.json", *given, stats, "-", cwd=tmp_path))
        for given in ([], [TABLE])
    )
    assert [row[5] for row in bare] == [row[5] for row in spelled]
    assert len({row[5] for row in bare}) > 20


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("confnet-to-ctm --gaps=gaps NETS out", "--gaps needs --text"),
        ("confnet-to-ctm --text=other NETS out", "other has no transcript for any network"),
        ("confnet-to-ctm --calibration=one NETS out", "one is not a model from confnet-calibrate"),
        ("confnet-to-ctm --calibration=none NETS out", "cannot read none"),
        ("confnet-to-ctm --text=one NETS one", "also an input"),
        ("confnet-calibrate NETS one out", "too little data"),
        ("confnet-calibrate NETS other out", "no reference for any of the 24 networks"),
        ("confnet-calibrate --utt2spk=one NETS one out", "one, line 1: expected an utterance"),
        ("lattice-to-confnet --calibration=one NETS out", "give that too"),
    ],
)
def test_mistakes_get_one_message_and_no_output(nets, tmp_path, command, cause):
    (tmp_path / "one").write_text(TEXT.read_text().splitlines()[0])
    (tmp_path / "other").write_text("stranger HELLO\n")
    words = [nets if word == "NETS" else word for word in command.split()]
    (error,) = logged(run(*words, status=255, cwd=tmp_path), "ERROR")
    assert cause in error
    assert sorted(path.name for path in tmp_path.iterdir()) == ["one", "other"]


@pytest.mark.parametrize(("text", "warned"), [("u 2 3\n", True), ("u i zebra\n", False)])
def test_transcripts_that_the_networks_hardly_support_are_warned_of(tmp_path, text, warned):
    confnet.write_networks([network({"by": 0.6, "i": 0.4}, {"do": 1.0})], tmp_path / "n.jsonl")
    (tmp_path / "text").write_text(text)
    warnings = logged(run("confnet-to-ctm", "--text=text", "n.jsonl", "-", cwd=tmp_path), "WARNING")
    assert ["only 0 of the 2 words" in warning for warning in warnings] == [True] * warned
