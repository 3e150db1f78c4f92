"""Every result that tests/data/cases/README.md states."""

import json

import pytest

from tests.support import CASES, logged, run

TABLE = f"--word-symbol-table={CASES}/words.txt"


def decode(name, *options):
    done = run("lattice-to-confnet", *options, f"ark:{CASES / name}", "-")
    return done, {
        record["key"]: record["slots"] for record in map(json.loads, done.stdout.splitlines())
    }


@pytest.fixture(scope="module")
def good():
    done, networks = decode("good.txt", TABLE)
    assert not logged(done, "WARNING")
    return networks


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("deletion", [{"a": 1}, {"b": 0.5, "c": 0.3, None: 0.2}]),
        ("own-times", [{"a": 0.6, "b": 0.4}]),
        ("not-a-path", [{"b": 0.6, "a": 0.4}, {"c": 0.4, "a": 0.3, "d": 0.3}]),
        ("one-path", [{"a": 1}, {"b": 1}]),
        ("one-state", []),
        ("dead-end", [{"a": 1}]),
        ("final-cost", [{"b": 0.75, "a": 0.25}]),
        ("no-frames", [{"a": 1}, {"a": 1}, {"b": 1}]),
        ("huge-costs", [{"a": 0.73106, "b": 0.26894}]),
    ],
)
def test_good_lattices(good, key, expected):
    found = [
        [(entry["word"], round(entry["posterior"], 5)) for entry in slot] for slot in good[key]
    ]
    assert found == [list(slot.items()) for slot in expected]


def test_each_entry_has_its_own_times(good):
    assert [(e["start"], e["end"]) for e in good["own-times"][0]] == [(0, 0.1), (0, 0.3)]
    _, slower = decode("good.txt", "--frame-shift=0.03")
    assert [(e["word"], e["start"], e["end"]) for e in slower["own-times"][0]] == [
        (1, 0, 0.3),
        (2, 0, 0.9),
    ]


def test_the_consensus_need_not_be_a_path(tmp_path):
    done = run(
        "lattice-consensus-decode", f"ark:{CASES}/good.txt", "ark,t:-", f"ark,t:{tmp_path}/risk"
    )
    assert {b"not-a-path 2 3 ", b"one-state "} <= set(done.stdout.splitlines())
    assert "not-a-path 1 " in (tmp_path / "risk").read_text().splitlines()


def test_an_archive_of_single_paths_gets_one_warning():
    lattices = b"one \n0 1 1\n1 2 2\n2\n\ntwo \n0 1 3\n1\n\n"
    (warning,) = logged(run("lattice-to-confnet", "ark:-", "-", stdin=lattices), "WARNING")
    assert "mean nothing" in warning


def test_bad_lattices_are_named_and_counted(tmp_path):
    done, _ = decode("bad.txt", TABLE, f"--transcripts={tmp_path}/text")
    assert (tmp_path / "text").read_text() == "before a\nempty\nafter b\n"
    causes = [
        "empty: it is empty",
        "cycle: it has a cycle",
        "not-a-number: a cost is not a number",
        "unknown-word: word id 99",
    ]
    for warning, cause in zip(logged(done, "WARNING"), causes, strict=True):
        assert cause in warning
    assert "may not match" in warning
    assert logged(done, "LOG")[-1] == "Done 2 lattices, failed for 4."


def test_nothing_usable_is_a_failure():
    done = run(
        "lattice-consensus-decode", "ark:-", "ark,t:-", stdin=b"lost \n0 1 1\n2\n\n", status=1
    )
    assert "lost: it has no path" in logged(done, "WARNING")[0]


def test_the_paper_s_ten_best_example():
    done, networks = decode("ten-best.txt")
    record = json.loads(done.stdout)
    slots = networks["table1"]
    assert [slot[i]["word"] for slot, i in zip(slots, record["best_path"], strict=True)] == [
        "I",
        "DO",
        "INSIDE",
    ]
    assert [slot[0]["word"] for slot in slots] == ["BY", "DOING", "FINE"]
    assert [slot[0]["posterior"] * 0.79 for slot in slots] == pytest.approx(
        [0.45, 0.49, 0.28], abs=1e-5
    )
