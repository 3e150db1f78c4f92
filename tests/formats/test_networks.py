"""Every network format, written and read, and confnet-copy."""

import json
import shutil

import numpy as np
import pytest

import confnet
from confnet import ConfnetError, ConfusionNetwork, Entry
from tests.formats.helpers import EXAMPLES, rounded, saved
from tests.support import FORMS, WORDS, logged, run

# Each format: where it goes, how near its posteriors come back, and whether entries keep times.
FORMATS = {
    "jsonl": ("{}/a.jsonl", None, 0, True),
    "jsonl.gz": ("{}/a.jsonl.gz", None, 0, True),
    "mesh": ("{}/a.mesh", None, 1e-8, True),
    "text": ("{}/a.txt", None, 2e-3, False),
    "sausages": ("ark:{}/a", None, 1e-6, False),
    "text sausages": ("ark,t:{}/a", None, 1e-6, False),
    "ark": ("{}/a.ark", None, 1e-6, False),
    "far": ("{}/a.far", None, 1e-6, False),
    "fsts": ("ark:{}/a", "fst", 1e-6, False),
    "text fsts": ("ark,t:{}/a", "fst", 1e-6, False),
}


def networks(location, words=None, **options):
    return list(confnet.read_networks(location, words, **options))


def copied(folder, given, name, words=None):
    location, form, *_ = FORMATS[name]
    if name == "far":
        pytest.importorskip("pywrapfst")
    confnet.write_networks(given, location.format(folder), format=form)
    return networks(location.format(folder), words)


def columns(network, *fields):
    """A field of each entry, in an order that rounding cannot change."""
    entries = [e for slot in network.slots for e in sorted(slot, key=lambda e: str(e.word))]
    return [[getattr(entry, field) for field in fields] for entry in entries]


@pytest.mark.parametrize("name", FORMATS)
def test_write_then_read(tmp_path, sample_networks, name):
    *_, tolerance, keeps_times = FORMATS[name]
    given = [ConfusionNetwork.from_slots("a-silence", []), *sample_networks]
    for ours, theirs in zip(copied(tmp_path, given, name, WORDS), given, strict=True):
        assert (ours.key, ours.first.tolist()) == (theirs.key, theirs.first.tolist())
        assert columns(ours, "word") == columns(theirs, "word")
        np.testing.assert_allclose(
            columns(ours, "posterior"), columns(theirs, "posterior"), atol=tolerance
        )
        if keeps_times:
            assert columns(ours, "start", "end") == columns(theirs, "start", "end")
        else:
            assert np.isnan(ours.start).all()
        if "jsonl" in name and len(theirs):
            assert ours.best_path() == theirs.best_path()


@pytest.mark.parametrize("name", FORMATS)
def test_ids_stay_ids(tmp_path, name):
    slots = [{5: 0.75, None: 0.25}, {7: 1.0}]
    given = ConfusionNetwork.from_slots("u", [slot.items() for slot in slots])
    assert rounded(copied(tmp_path, [given], name)[0]) == slots


@pytest.mark.parametrize("name", ["jsonl", "mesh", "text", "far", "fsts", "text fsts"])
def test_awkward_words_need_no_table(tmp_path, name):
    words = [
        "}",
        "{",
        "[",
        "-",
        "0",
        "1.5",
        "nan",
        "河",
        "a\u200db",
        "<b>",
        "align",
        "%s",
        "a\xa0b",
    ]
    if name == "text fsts":  # There 0 is epsilon, unless <eps> is.
        words.remove("0")
    given = ConfusionNetwork.from_slots("u", [[(word, 1.0)] for word in words])
    assert rounded(copied(tmp_path, [given], name)[0]) == [{word: 1} for word in words]


@pytest.mark.parametrize("name", ["utt.fst", "utt.fst.txt", "utt.att"])
def test_a_single_fst(tmp_path, sample_networks, name):
    confnet.write_networks(sample_networks[:1], tmp_path / name)
    (network,) = networks(tmp_path / name)
    assert (network.key, rounded(network)) == ("utt", rounded(sample_networks[0]))


def test_made_up_ids_never_reach_a_kaldi_table(tmp_path):
    given = [ConfusionNetwork.from_slots("u", [[("a", 1.0)]])]
    for source in (given, copied(tmp_path, given, "fsts")):
        with pytest.raises(ConfnetError, match="--word-symbol-table"):
            confnet.write_networks(source, f"ark:{tmp_path}/stats")


def test_sausages_keep_a_time_for_each_slot(tmp_path):
    timed = [[Entry(5, 0.75, 0.0, 0.4), Entry(6, 0.25, 0.0, 0.8)], [Entry(7, 1.0, 0.9, 1.2)]]
    given = [
        ConfusionNetwork.from_slots(k, s) for k, s in (("a", timed), ("b", [[(5, 1)]]), ("c", []))
    ]
    for kind in ("ark", "ark,t"):
        places = {
            "location": f"{kind}:{tmp_path}/s",
            "times": f"{kind}:{tmp_path}/t",
            "frame_shift": 0.03,
        }
        confnet.write_networks(given, **places)
        first, second, third = networks(**places)
        np.testing.assert_allclose(
            [first.start, first.end], [[0, 0, 0.9], [0.5, 0.5, 1.2]], atol=1e-5
        )
        assert second.slots == [[Entry(5, 1.0)]] and len(third) == 0


def test_srilms_mesh(tmp_path):
    (network,) = networks(EXAMPLES / "srilm.mesh")
    assert rounded(network) == [{"the": 0.8, "a": 0.2}, {"cat": 0.9, None: 0.1}]
    assert [entry[2:] for entry in network.consensus()] == [(0.1, 0.3), (0.3, 0.7)]
    saved(tmp_path, "numaligns 1\nposterior 4\nalign 0 a 3 b 1\n", "old.cn")
    shutil.copy(EXAMPLES / "srilm.mesh", tmp_path)
    old, new = networks(tmp_path)
    assert (old.key, rounded(old), new.key) == ("old", [{"a": 0.75, "b": 0.25}], "utt1")


def test_a_ctm_is_a_network_of_one_word_a_slot():
    first, second = networks(EXAMPLES / "call.ctm")
    assert (first.key, second.key) == ("call-A", "call-B")
    assert first.best_path() == [Entry("hello", 0.9, 0.1, 0.3), Entry("there", 0.4, 0.4, 0.7)]
    assert second.slots == [[Entry("hi", 1.0, 0.8, 1.05)]]


@pytest.mark.parametrize(
    "content", ["u 1 2 1 b\nu 1 0 1 a\n", "1 1 0.0 1.0 a 1.01\n1 1 2.0 1.0 b NA lex\n"]
)
def test_ctms_in_other_styles(tmp_path, content):
    (network,) = networks(saved(tmp_path, content))
    assert network.consensus() == [Entry("a", 1, 0, 1), Entry("b", 1, 2, 3)]


def test_a_ctm_copied_keeps_its_doubtful_words(tmp_path):
    content = "u 1 0.10 0.20 hello 0.90\nu 1 0.40 0.30 there 0.40\n"
    confnet.write_networks(networks(saved(tmp_path, content)), tmp_path / "a.ctm")
    assert (tmp_path / "a.ctm").read_text() == content


def test_a_ctm_keeps_the_consensus(tmp_path, sample_networks):
    confnet.write_networks(sample_networks, tmp_path / "a.ctm")
    for ours, theirs in zip(networks(tmp_path / "a.ctm"), sample_networks, strict=True):
        pairs = [(entry.word, round(entry.posterior, 2)) for entry in theirs.consensus()]
        assert [entry[:2] for entry in ours.best_path()] == pairs


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"key": "u", "slots": []}\n{"key": "v", "slo', "line 2: this is not valid JSON"),
        ('{"version": 2, "key": "u", "slots": []}', "version is '2'"),
        ('{"key": "u", "slots": [[{"word": "a"}]]}', "numeric"),
        ('{"key": "u", "slots": [[{"word": "a", "posterior": -1}]]}', "a posterior is -1"),
        ("name u\nnumaligns 2000000000\nalign 0 a 1\n", "truncated"),
        ("name u\nnumaligns 1\nalign 0 a\n", "line 3: this does not fit"),
        ("u { a 1 } { b", "line 1: slot 2"),
        ("u [ 1 1 ]\nv [ 1 ]\n", "line 2: slot 1"),
        ("u [ 1 7 ]\n", "does not hold posteriors"),
        ("u 1 0.0 0.5 a\nu 1 0.5\n", "line 2: a CTM has"),
        ("u 1 0.0 0.5 a 0.5\nu 1 0.5 0.5 a -3.2\n", "line 2: a confidence must be from 0 to 1"),
        ("u 1 1.0e308 0.5 a\n", "past the limit"),
        ("just some words\n", "none of the formats"),
    ],
)
def test_damage_is_named(tmp_path, content, cause):
    with pytest.raises(ConfnetError, match=f"input.*{cause}"):
        networks(saved(tmp_path, content))


def test_ids_outside_the_table_draw_one_warning(caplog):
    networks(FORMS / "mbr.stats.txt", confnet.SymbolTable({"a": 1}))
    assert caplog.text.count("symbol table may not match") == 1


@pytest.mark.parametrize(
    ("location", "form", "cause"),
    [
        ("a.xyz", None, "use one of .* .jsonl"),
        ("ark:a", "mesh", "table cannot hold"),
        ("a", "xml", "no network format"),
    ],
)
def test_unknown_output_formats(tmp_path, monkeypatch, location, form, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConfnetError, match=cause):
        confnet.write_networks([], location, format=form)
    assert not list(tmp_path.iterdir())


def test_confnet_copy_converts_and_prunes(tmp_path):
    content = b"u { a 0.6 b 0.2 c 0.15 <eps> 0.05 } { <eps> 0.95 d 0.05 }\n"
    for flag, line in (
        ("--prune-threshold=0.1", b"u { a 0.632 b 0.211 c 0.158 }\n"),
        ("--max-entries=2", b"u { a 0.75 b 0.25 } { <eps> 0.95 d 0.05 }\n"),
    ):
        done = run("confnet-copy", flag, "--format=text", "-", "-", stdin=content)
        assert (done.stdout, logged(done, "LOG")[-1]) == (line, "Done 1 networks.")
    run("confnet-copy", "-", "-", status=1)


def test_confnet_copy_carries_times_and_words(tmp_path):
    times, stats = f"ark:{tmp_path}/times", f"ark:{tmp_path}/stats"
    run(
        "confnet-copy",
        f"--read-times={FORMS}/mbr.times.ark",
        f"--write-times={times}",
        FORMS / "mbr.stats.ark",
        stats,
    )
    done = run("confnet-copy", f"--read-times={times}", f"--word-symbol-table={WORDS}", stats, "-")
    first = json.loads(done.stdout.splitlines()[0])["slots"][0]
    assert first == [{"word": "WE", "posterior": 1, "start": 0, "end": 0.54}]


def test_a_ctm_with_a_lettered_channel_and_whole_seconds(tmp_path):
    (network,) = confnet.read_networks(saved(tmp_path, "u A 0 1 a 0.9\nu A 1 2 b 0.8\n"))
    assert network.consensus() == [("a", 0.9, 0, 1), ("b", 0.8, 1, 3)]
