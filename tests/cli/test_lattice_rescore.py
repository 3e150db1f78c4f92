import gzip
import json
import os

import pytest

import confnet
from confnet.evaluate import error_rate
from tests.support import CASES, ROOT, SAMPLE, TEXT, WORDS, kaldi, logged, run

ARPA = ROOT / "tests/data/lm/sample.arpa.gz"
DECODE, SPELLED = SAMPLE / "decode", f"--word-symbol-table={WORDS}"
USUAL = f"--lm={ARPA}", SPELLED, "--acoustic-scale=1/16"


def rescore(*arguments, **options):
    return run("lattice-rescore", *arguments, **options)


def test_a_model_in_its_own_place_changes_nothing_for_kaldi(tmp_path):
    rescore(*USUAL, f"--old-lm={ARPA}", DECODE / "lat.1.gz", tmp_path / "new.gz")
    before, after = (
        kaldi(
            "lattice-best-path", "--acoustic-scale=0.0625", f"ark:gunzip -c {path} |",
            "ark,t:-", "ark,t:-",
        ).stdout
        for path in (DECODE / "lat.1.gz", tmp_path / "new.gz")
    )  # fmt: skip
    assert sorted(before.splitlines()) == sorted(after.splitlines())


def test_the_tuned_config_serves_this_program_and_the_next(tmp_path):
    config, tuned, again = (tmp_path / name for name in ("best.conf", "tuned.ark", "again.ark"))
    done = rescore(*USUAL, f"--references={TEXT}", f"--best-config={config}", DECODE, tuned)
    assert not done.stdout
    rescore(f"--config={config}", f"--lm={ARPA}", SPELLED, DECODE, again)
    assert tuned.read_bytes() == again.read_bytes()
    run("lattice-consensus-decode", f"--config={config}", SPELLED, again, tmp_path / "hyp.txt")
    errors = error_rate(*map(confnet.read_transcripts, (TEXT, tmp_path / "hyp.txt")))
    assert config.read_text().startswith(f"# {errors}\n")


def test_the_config_never_mixes_with_lattices_on_standard_output(tmp_path):
    arguments = *USUAL, f"--references={TEXT}", DECODE / "lat.2.gz"
    assert b"\n--lm-weight=" in rescore(*arguments, tmp_path / "new.ark").stdout
    piped = rescore(*arguments, "ark:-")
    assert piped.stdout == (tmp_path / "new.ark").read_bytes()
    assert any("after tuning" in line and "--lm-weight=" in line for line in logged(piped, "LOG"))


def test_networks_in_give_networks_out(sample_networks, tmp_path):
    confnet.write_networks(sample_networks, tmp_path / "in.jsonl")
    rescore(f"--lm={ARPA}", tmp_path / "in.jsonl", tmp_path / "out.jsonl")
    model, written = confnet.read_lm(ARPA), list(confnet.read_networks(tmp_path / "out.jsonl"))
    for old, new in zip(confnet.read_networks(tmp_path / "in.jsonl"), written, strict=True):
        assert new.posterior == pytest.approx(confnet.rescore(old, model).posterior, abs=1e-4)
    piped = rescore(
        f"--lm={ARPA}", "--input-format=jsonl", "-", "-", stdin=(tmp_path / "in.jsonl").read_bytes()
    )
    assert piped.stdout == (tmp_path / "out.jsonl").read_bytes()


def test_an_unusable_lattice_is_reported_and_kept(tmp_path):
    arc = f"{confnet.read_symbols(WORDS).get_id('THE')} 0,0,"
    (tmp_path / "in.txt").write_text(f"loop\n0 1 {arc}\n1 0 {arc}\n1\n\nfine\n0 1 {arc}\n1\n\n")
    done = rescore(*USUAL, tmp_path / "in.txt", tmp_path / "out.txt")
    assert any("loop: it has a cycle; writing it unchanged" in w for w in logged(done, "WARNING"))
    assert [lat.key for lat in confnet.read_lattices(tmp_path / "out.txt")] == ["loop", "fine"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([SPELLED], "give --lm"),
        ([SPELLED, "--lm=missing.arpa"], "missing.arpa"),
        ([SPELLED, "--lm=cut.arpa"], "cut.arpa"),
        ([SPELLED, "--lm=foreign.arpa"], "hardly matches"),
        (["--lm=openai-community/gpt2"], "give --word-symbol-table"),
        ([*USUAL, "--best-config=best.conf"], "needs --references"),
        ([*USUAL, f"--references={CASES / 'ten-best.txt'}"], "ten-best.txt"),
    ],
)
def test_mistakes_get_one_message_and_leave_no_output(options, cause, tmp_path):
    (tmp_path / "cut.arpa").write_bytes(gzip.decompress(ARPA.read_bytes())[:3000])
    unigrams = "-1 <s>\n-1 </s>\n-1 ja\n"
    (tmp_path / "foreign.arpa").write_text(f"\\data\\\nngram 1=3\n\\1-grams:\n{unigrams}\\end\\\n")
    (error,) = logged(rescore(*options, DECODE, "out.gz", status=255, cwd=tmp_path), "ERROR")
    assert cause in error and sorted(os.listdir(tmp_path)) == ["cut.arpa", "foreign.arpa"]


def test_without_the_extra_only_neural_models_fail(tmp_path):
    (tmp_path / "torch.py").write_text("raise ModuleNotFoundError('torch', name='torch')")
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    rescore(*USUAL, DECODE, tmp_path / "out.gz", env=env)
    done = rescore(*USUAL, "--lm=distilbert/distilgpt2", DECODE, "ark:-", env=env, status=255)
    assert 'pip install ".[neural]"' in logged(done, "ERROR")[0]


def test_a_neural_model_reranks_written_lists(tmp_path):
    pytest.importorskip("transformers", reason="the extra neural is not installed")
    beams = [("Eye sea the see.", -1.0), ("I see the sea.", -2.0)]
    hypotheses = [{"text": text, "score": score} for text, score in beams]
    (tmp_path / "in.jsonl").write_text(json.dumps({"key": "utt", "alternatives": hypotheses}))
    arguments = "--lm=distilbert/distilgpt2", "--progress=true", "in.jsonl", "out.slf"
    done = rescore(*arguments, cwd=tmp_path)
    assert "--lm-text=written" in done.stderr and " tokens/s" in done.stderr
    (lattice,) = confnet.read_lattices(tmp_path / "out.slf")
    assert " ".join(confnet.best_path(lattice)) == "I see the sea."
