"""Programs and files from the last release, 3ef044f, still work."""

import functools
import json
import re

import pytest

import confnet
from tests import surface
from tests.support import ROOT, SAMPLE, run

RELEASED = ROOT / "tests/data/released"
SURFACE = json.loads((RELEASED / "surface.json").read_text())
names_now = functools.cache(surface.names)


def breaks(old, new):
    """Why a call that suited the parameters `old` might not suit `new`."""
    known = {name: (i, kind, default) for i, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in known:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and known[name][1] != kind:
            yield f"{name} is no longer {kind}"
        elif kind == "POSITIONAL_OR_KEYWORD" and known[name][0] != place:
            yield f"{name} has moved"
        elif default is not None and known[name][2] != default:
            yield f"{name} has another default"
    for name, kind, default in new:
        if default is None and "VAR_" not in kind and name not in [row[0] for row in old]:
            yield f"{name} is newly required"


def test_each_kind_of_break_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert [*breaks([a], [a, b])] == []
    assert [*breaks([a, b], [a])] == ["b is gone"]
    assert [*breaks([b], [a, b])] == ["b has moved", "a is newly required"]
    assert [*breaks([a], [["a", "KEYWORD_ONLY", None]])] == ["a is no longer POSITIONAL_OR_KEYWORD"]
    assert [*breaks([b], [[*b[:2], "2"]])] == ["b has another default"]


def test_public_names_keep_their_parameters():
    assert SURFACE["names"].keys() - names_now().keys() == set()
    found = {
        name: [*breaks(old, names_now()[name])] for name, old in SURFACE["names"].items() if old
    }
    assert {name: causes for name, causes in found.items() if causes} == {}


@pytest.mark.parametrize("name", SURFACE["programs"])
def test_programs_keep_their_arguments_and_flags(name):
    old, new = SURFACE["programs"][name], surface.program(name)
    assert re.search(rf"^{name} = ", (ROOT / "pyproject.toml").read_text(), re.M)
    assert new["arguments"][0] <= old["arguments"][0] <= old["arguments"][1] <= new["arguments"][1]
    for flag, (kind, default) in old["flags"].items():
        assert set(kind.split("|")) <= set(new["flags"][flag][0].split("|")), flag
        assert new["flags"][flag][1] == default, flag


def test_stored_networks_open_whole(tmp_path):
    stored = RELEASED / "networks.jsonl"
    records = [json.loads(line) for line in stored.read_text().splitlines()]
    for record, network in zip(records, confnet.read_networks(stored), strict=True):
        assert network.key == record["key"]
        assert network.slots == [[confnet.Entry(**e) for e in slot] for slot in record["slots"]]
    run("confnet-copy", stored, tmp_path / "copy.jsonl")
    assert (tmp_path / "copy.jsonl").read_bytes() == stored.read_bytes()


def test_a_stored_calibration_gives_the_confidences_that_it_gave():
    model = f"--calibration={RELEASED / 'calibration.json'}"
    done = run("confnet-to-ctm", "--confidence-digits=4", model, RELEASED / "networks.jsonl", "-")
    assert done.stdout == (RELEASED / "calibrated.ctm").read_bytes()


def test_a_stored_config_gives_the_transcripts_that_it_gave():
    config = f"--config={RELEASED / 'best.conf'}"
    done = run("lattice-consensus-decode", config, SAMPLE / "decode", "-")
    assert done.stdout == (RELEASED / "best.txt").read_bytes()
