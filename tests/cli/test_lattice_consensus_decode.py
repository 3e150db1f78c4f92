import numpy as np
import pytest

import confnet
from confnet.evaluate import error_rate
from tests.support import FORMS, LEXICON, ROOT, WORDS, kaldi, real_data, run

DECODE, SCALE = "lattice-consensus-decode", "--acoustic-scale=0.0625"


def numbers(path):
    lines = (line.replace(";", " ").split() for line in path.read_text().splitlines())
    return {key: np.array(values, float) for key, *values in lines}


@pytest.mark.parametrize(
    "source",
    [
        "ark:compact.ark",
        "ark:compact.txt",
        "scp:compact.scp",
        "ark:lattice.ark",
        "ark:lattice.txt",
        "ark:aligned.ark",
    ],
)
def test_every_form_gives_the_transcripts_that_kaldi_gives(source):
    assert (
        run(DECODE, SCALE, source, "ark:-", cwd=FORMS).stdout
        == (FORMS / "mbr.trans.ark").read_bytes()
    )


def test_risks_and_times_are_close_to_kaldi_s(tmp_path):
    outputs = ["ark,t:trans", "ark,t:risk", "ark,t:stats", "ark,t:times"]
    run(
        DECODE, SCALE, f"--word-symbol-table={WORDS}", FORMS / "compact.ark", *outputs, cwd=tmp_path
    )
    assert (tmp_path / "trans").read_text() == (FORMS / "mbr.trans.txt").read_text()
    for key, risk in numbers(FORMS / "mbr.risk.txt").items():
        assert numbers(tmp_path / "risk")[key] == pytest.approx(risk, abs=0.02)
    stats = (tmp_path / "stats").read_text().splitlines()
    for line, times in zip(stats, numbers(tmp_path / "times").values(), strict=True):
        assert len(times) == 2 * line.count("[")
        assert (np.diff(times) >= 0).all()
    assert numbers(tmp_path / "times")["voice2-01"][:4] == pytest.approx([0, 54, 54, 65], abs=0.1)


def test_one_best_times_match_kaldi_s(tmp_path):
    for name, program in (
        ("ours", lambda *a: run(DECODE, *a)),
        ("kaldi", lambda *a: kaldi("lattice-mbr-decode", *a)),
    ):
        program(
            SCALE,
            "--one-best-times",
            f"ark:{FORMS}/aligned.ark",
            "",
            "",
            "",
            f"ark,t:{tmp_path / name}",
        )
    for key, times in numbers(tmp_path / "kaldi").items():
        assert numbers(tmp_path / "ours")[key] == pytest.approx(times, abs=2)


def test_a_file_of_non_words_and_a_lexicon(tmp_path):
    (tmp_path / "noise").write_text("THE\n")
    options = [
        f"--word-symbol-table={WORDS}",
        f"--lexicon={LEXICON}",
        f"--non-words-file={tmp_path}/noise",
    ]
    done = run(DECODE, SCALE, *options, "--non-words=IN,A", FORMS / "compact.ark", "-")
    assert (
        done.stdout.split(b"\n")[0]
        == b"voice2-01 WE SHOULD MEET AT STATION LITTLE BEFORE NINE MORNING"
    )


@pytest.mark.parametrize("config", [[], [f"--config={ROOT}/conf/paper.conf"]])
@pytest.mark.parametrize(("system", "weight", "limit"), [("gmm", 16, 58.1), ("neural", 10, 10.76)])
def test_real_error_rates(tmp_path, system, weight, limit, config):
    root = real_data("librispeech")
    options = [
        *config,
        f"--inv-acoustic-scale={weight}",
        f"--word-symbol-table={root}/lang/words.txt",
    ]
    run(DECODE, *options, root / system / "decode_dev", tmp_path / "text")
    references = confnet.read_transcripts(root / "data/dev/text")
    assert error_rate(references, confnet.read_transcripts(tmp_path / "text")).wer <= limit


@pytest.mark.parametrize(("system", "weight"), [("gmm", 16), ("neural", 10)])
def test_real_best_paths_are_kaldi_s(system, weight):
    root = real_data("librispeech")
    lattices = confnet.read_lattices(root / system / "decode_dev")
    found = {
        lat.key: list(map(str, confnet.best_path(lat, acoustic_scale=1 / weight)))
        for lat in lattices
    }
    assert found == confnet.read_transcripts(root / f"kaldi-results/{system}.best-path.txt")
