import pytest

import confnet
from tests.support import CASES, FORMS, SAMPLE, WORDS, logged, run

PROGRAM = "nbest-center-decode"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "BY DOING FINE"),
        (["--method=consensus"], "BY DOING FINE"),
        (["--n=1"], "I DO INSIDE"),
        (["--n=4"], "I DO FINE"),
    ],
)
def test_the_papers_ten_best(options, words):
    done = run(PROGRAM, *options, CASES / "ten-best.txt", "-")
    assert done.stdout.decode() == f"table1 {words}\n"


def test_the_lists_written_are_kaldis(tmp_path):
    lists = tmp_path / "lists"
    options = "--acoustic-scale=1/16", "--n=10", f"--write-nbest=ark,t:{lists}"
    run(PROGRAM, *options, f"ark:{FORMS}/compact.ark", "ark:/dev/null")
    assert lists.read_bytes() == (FORMS / "nbest.words.txt").read_bytes()


def test_kaldis_lists_give_the_center_of_their_lattices():
    from_lists = run(PROGRAM, "--acoustic-scale=1/16", f"ark:{FORMS}/nbest.ark", "ark,t:-")
    from_lattices = run(
        PROGRAM, "--acoustic-scale=1/16", "--n=10", FORMS / "compact.ark", "ark,t:-"
    )
    assert from_lists.stdout == from_lattices.stdout
    assert len(from_lists.stdout.splitlines()) == 3


def test_an_ordinary_utterance_whose_key_ends_like_a_rank_keeps_it():
    done = run(PROGRAM, "ark:-", "-", stdin=b"speaker-1\n0 1 7 0,0,1\n1\n\n")
    assert done.stdout == b"speaker-1 7\n"


@pytest.mark.parametrize("method", ["center", "consensus"])
def test_threads_give_what_the_library_does(method, sample_lattices, sample_networks, tmp_path):
    options = f"--method={method}", "--acoustic-scale=1/16", f"--word-symbol-table={WORDS}"
    run(PROGRAM, *options, "--num-threads=2", SAMPLE / "decode", tmp_path / "text")
    written = confnet.read_transcripts(tmp_path / "text")
    for lattice, network in zip(sample_lattices, sample_networks, strict=True):
        listed = confnet.nbest_paths(lattice, acoustic_scale=1 / 16)
        center, consensus = (
            confnet.center_hypothesis(listed),
            confnet.nbest_consensus(listed, network),
        )
        assert written[lattice.key] == (center if method == "center" else consensus).words


def test_bad_lattices_are_reported_and_the_rest_decoded():
    options = f"--word-symbol-table={CASES}/words.txt", CASES / "bad.txt"
    done = run(PROGRAM, *options, "-")
    assert done.stdout == run("lattice-consensus-decode", *options, "-").stdout
    failed = len(logged(done, "WARNING"))
    assert logged(done, "LOG")[-1] == f"Done 2 utterances, failed for {failed}."
    assert failed > 3
