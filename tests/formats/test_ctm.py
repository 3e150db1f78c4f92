"""CTMs: what is recognised as one, what their columns mean, and what survives a copy."""

import math
import shutil
import subprocess

import pytest

import confnet
from confnet import ConfnetError
from confnet.formats.detect import detect
from confnet.io.source import Source
from tests.formats.helpers import saved
from tests.support import ROOT, logged, run

FAULTS = ROOT / "tests/data/faults"


def best(location):
    return {n.key: [entry[:2] for entry in n.best_path()] for n in confnet.read_networks(location)}


@pytest.mark.parametrize("program", ["confnet-copy", "confnet-to-ctm"])
def test_file_and_channel_survive_json_lines(tmp_path, program):
    run("confnet-copy", "--max-entries=2", FAULTS / "two-sides.ctm", tmp_path / "a.jsonl")
    run(program, tmp_path / "a.jsonl", tmp_path / "a.ctm")
    given = (FAULTS / "two-sides.ctm").read_text()
    assert (tmp_path / "a.ctm").read_text() == given.replace("\n", " 1.00\n")


def test_sclite_scores_a_copy_of_two_sides(tmp_path):
    if not shutil.which("sctk"):
        pytest.skip("sctk is not on PATH")
    run("confnet-copy", FAULTS / "two-sides.ctm", tmp_path / "a.ctm")
    command = ["sctk", "sclite", "-r", FAULTS / "two-sides.stm", "stm", "-h", tmp_path / "a.ctm"]
    done = subprocess.run([*command, "ctm", "-o", "rsum", "stdout"], capture_output=True, text=True)
    (total,) = (line for line in done.stdout.splitlines() if "| Sum " in line)
    assert total.replace("|", " ").split()[1:8] == ["2", "3", "3", "0", "0", "0", "0"]


def test_a_spoken_zero_is_a_word():
    assert best(FAULTS / "zero.ctm") == {"rec": [("100", 0.9), ("0", 0.9), ("7", 0.9)]}


def test_rover_gives_no_confidences():
    assert best(FAULTS / "rover.ctm") == {"rec": [("open", 1.0), ("up", 1.0)]}


def test_logarithms_are_noticed_once_for_the_file(tmp_path):
    done = run("confnet-to-ctm", FAULTS / "log-confidences.ctm", "-")
    assert done.stdout == b"call A 0.30 0.20 open 0.61\ncall A 0.60 0.30 up 0.14\n"
    assert sum("logarithms" in line for line in logged(done, "LOG")) == 1
    path = saved(tmp_path, "u 1 0.0 1.0 a 0\nv 1 0.0 1.0 b -1\nw 1 0.0 1.0 c -0.5\n")
    assert [words[0][1] for words in best(path).values()] == [1, math.exp(-1), math.exp(-0.5)]


def test_percentages_are_refused_before_any_network(tmp_path):
    networks = confnet.read_networks(saved(tmp_path, "u 1 0.0 1.0 a 1\nv 1 0.0 1.0 b 87\n"))
    with pytest.raises(ConfnetError, match="line 2: a confidence must be from 0 to 1, not '87'"):
        next(networks)


def test_lines_may_come_in_any_order(tmp_path):
    path = saved(tmp_path, "u A 2.0 1 c\nv 1 0.0 1 x\nu B 0.0 1 y\nu A 0.5 1 b\n")
    assert best(path) == {"u-A": [("b", 1), ("c", 1)], "u-B": [("y", 1)], "v": [("x", 1)]}


@pytest.mark.parametrize(
    ("content", "is_ctm"),
    [
        ("rec 1 0 1 open\nrec 1 1 2 up\n", True),
        ("rec 1 0 1 17 0.5\nrec 1 1 2 4 1\n", True),
        ("4076 A 0 1 open\n", True),
        (";; nothing was said\n", True),
        (";; a comment\n;; and another\nrec 1 0.5 1 open NA lex spk\n", True),
        (";; an STM\nrec A spk 0.00 1.00 open up\n", False),
        ("rec A 7 0.00 1.00 open up\n", False),
        ("0 1 5 5 0.5\n0 1 6 7 0.25\n", False),
        ("u1 1 5 5 9\nu2 2 6 7 8\n", False),
        ("u1 pay 1.50 2.50 now\nu2 thank you\nu3 goodbye\n", False),
        ("u1 -3 1 2 three\nu1 -4 1 2 tree\n", False),
    ],
)
def test_a_ctm_is_recognised_by_evidence(tmp_path, content, is_ctm):
    with Source(saved(tmp_path, content)) as source:
        assert (detect(source).name == "ctm") == is_ctm


def test_rows_are_flat():
    pandas = pytest.importorskip("pandas")
    (network,) = confnet.read_networks(FAULTS / "log-confidences.ctm")
    frame = pandas.DataFrame(network.rows())
    assert list(frame[frame.best].word) == ["open", "up"]
    assert list(frame.groupby("slot").posterior.sum()) == pytest.approx([1, 1])
    assert (list(frame["rank"]), set(frame.channel)) == ([0, 1, 0, 1], {"A"})


def test_a_file_may_return_after_many_lines(tmp_path):
    lines = [f"u{n // 10} 1 {n % 10}.0 1 w{n}\n" for n in range(25_000)]
    found = best(saved(tmp_path, "".join(lines) + "u0 1 0.5 0.2 late 0.25\nu1 2 0.0 1 other\n"))
    assert list(found)[:4] == ["u0", "u1-1", "u1-2", "u2"] and len(found) == 2501
    assert found["u0"][:3] == [("w0", 1), ("late", 0.25), ("w1", 1)]
    assert sum(map(len, found.values())) == 25_002


def test_the_option_overrules_the_guess(tmp_path):
    path = saved(tmp_path, "u 1 0.0 1.0 a -1\nu 1 1.0 1.0 b 0\n")
    for kind, expected in [
        ("auto", "1.00 0.00"),
        ("logarithms", "0.37 1.00"),
        ("none", "1.00 1.00"),
    ]:
        done = run("confnet-to-ctm", f"--ctm-confidences={kind}", path, "-")
        assert " ".join(done.stdout.decode().split()[5::6]) == expected


def test_alternatives_are_named(tmp_path):
    with pytest.raises(ConfnetError, match="line 2: alternatives"):
        best(saved(tmp_path, "u 1 0.0 1.0 a\nu 1 * * <ALT_BEGIN>\n"))
