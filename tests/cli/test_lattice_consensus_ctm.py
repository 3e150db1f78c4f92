"""lattice-consensus-ctm, on its own and beside Kaldi's lattice-to-ctm-conf."""

import collections

import pytest

from tests.support import FORMS, SAMPLE, TEXT, WORDS, kaldi, logged, real_data, run

PROGRAM, SCALE, ALIGNED = "lattice-consensus-ctm", "--acoustic-scale=0.0625", FORMS / "aligned.ark"


def lines_by_key(done):
    """Each key's rows of start, duration, word and confidence."""
    found = collections.defaultdict(list)
    for key, channel, start, duration, word, confidence in map(
        bytes.split, done.stdout.splitlines()
    ):
        assert channel == b"1"
        found[key.decode()].append((float(start), float(duration), int(word), float(confidence)))
    return found


def words(found):
    return {key: [row[2] for row in rows] for key, rows in found.items()}


@pytest.mark.parametrize("option", ["--decode-mbr=true", "--decode-mbr=false", "--print-silence"])
def test_lines_are_like_kaldis(option):
    arguments = "--inv-acoustic-scale=16", "--frame-shift=0.03", option, f"ark:{ALIGNED}", "-"
    theirs = lines_by_key(kaldi("lattice-to-ctm-conf", *arguments))
    ours = lines_by_key(run(PROGRAM, *arguments))
    assert words(ours) == words(theirs)
    for key, rows in ours.items():
        assert sum(rows[-1][:2]) == pytest.approx(sum(theirs[key][-1][:2]), abs=0.05)
        assert [r[0] for r in rows] == pytest.approx([r[0] for r in theirs[key]], abs=0.2)


def test_best_paths_have_kaldis_words_and_starts():
    folder = real_data("librispeech/gmm/decode_dev_aligned")
    arguments = SCALE, "--decode-mbr=false", f"ark:gunzip -c {folder}/lat.*.gz |", "-"
    theirs = lines_by_key(kaldi("lattice-to-ctm-conf", *arguments))
    ours = lines_by_key(run(PROGRAM, *arguments))
    ties = [key for key, own in words(ours).items() if own != [row[2] for row in theirs[key]]]
    assert ours.keys() == theirs.keys() and len(ties) <= 0.01 * len(ours)
    pairs = [p for key in ours.keys() - ties for p in zip(ours[key], theirs[key], strict=True)]
    assert sum(abs(a[0] - b[0]) <= 0.1 for a, b in pairs) >= 0.9 * len(pairs)


@pytest.mark.parametrize("table", [[], [f"--word-symbol-table={WORDS}"]])
def test_given_words_are_scored_and_missing_keys_skipped(tmp_path, table):
    consensus = words(lines_by_key(run(PROGRAM, SCALE, *table, ALIGNED, "-")))
    given = {
        key: [*consensus[key][:-1], consensus["voice2-02"][1]] for key in ("voice3-02", "voice2-01")
    }
    text = "".join(f"{key} {' '.join(map(str, ids))}\n" for key, ids in given.items())
    (tmp_path / "1best").write_text(text)
    (tmp_path / "times").write_text("voice2-01 0 10 ; 10 20\nvoice2-02 0 10\n")
    one_best, times = f"ark:{tmp_path}/1best", f"ark:{tmp_path}/times"
    done = run(PROGRAM, SCALE, *table, "--decode-mbr=false", ALIGNED, one_best, "-")
    found = lines_by_key(done)
    assert words(found) == given and found["voice2-01"][-1][3] == 0
    assert "voice2-02: it is not in ark:" in logged(done, "WARNING")[0]
    found = lines_by_key(run(PROGRAM, SCALE, *table, ALIGNED, one_best, times, "-"))
    assert words(found) == {"voice2-01": consensus["voice2-01"]}


def test_calibration_is_that_of_the_other_programs(tmp_path):
    options = SCALE, f"--word-symbol-table={WORDS}", "--confidence-digits=3"
    run("lattice-to-confnet", *options, SAMPLE / "decode", tmp_path / "nets.jsonl")
    run("confnet-calibrate", tmp_path / "nets.jsonl", TEXT, tmp_path / "model.json")
    options = *options, f"--calibration={tmp_path}/model.json", "--deletion-weight=2"
    ours = run(PROGRAM, *options, ALIGNED, "-").stdout.decode().split()
    run("lattice-to-confnet", *options, f"--ctm={tmp_path}/a.ctm", ALIGNED, tmp_path / "b.ctm")
    assert (tmp_path / "a.ctm").read_text() == (tmp_path / "b.ctm").read_text()
    spelling = dict(line.split()[::-1] for line in WORDS.read_text().splitlines())
    ours[4::6] = map(spelling.get, ours[4::6])
    assert ours == (tmp_path / "a.ctm").read_text().split()


def test_a_table_is_refused_as_in_kaldi():
    assert "plain file" in logged(run(PROGRAM, ALIGNED, "ark:-", status=255), "ERROR")[0]


@pytest.mark.parametrize(
    ("options", "said", "warns"),
    [
        ([], "0.01 s, from Kaldi's default", False),
        (["--frame-shift=0.0033"], "--frame-shift", True),
    ],
)
def test_the_frame_shift_is_logged_and_short_words_noticed(options, said, warns):
    done = run(PROGRAM, SCALE, *options, SAMPLE / "decode", "-")
    assert sum(said in line for line in logged(done, "LOG")) == 1
    assert sum("implausibly short" in line for line in logged(done, "WARNING")) == warns


def test_lattices_in_seconds_have_no_frame_shift():
    assert "frame shift" not in run(PROGRAM, FORMS / "slf", "-").stderr
