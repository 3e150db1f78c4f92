import gzip
import math
import shutil

import numpy as np
import pytest

import confnet
from confnet import ConfnetError
from confnet.formats.htk import slf_writer
from confnet.io.output import Output
from tests.formats.helpers import EXAMPLES, KEYS, consensus, lattices, rounded, saved, slots_of
from tests.support import FORMS, WORDS, random_lattice, real_data, run

HTK, SPHINX = (EXAMPLES / "htk.lat").read_text(), (EXAMPLES / "pocketsphinx.slf").read_text()


def pair(header, first, second, words=("a", "b")):
    """Two rival links."""
    links = f"J=0 S=0 E=1 W={words[0]} {first}\nJ=1 S=0 E=1 W={words[1]} {second}\n"
    return f"VERSION=1.0\n{header}\nN=2 L=2\nI=0 t=0\nI=1 t=0.5\n{links}"


def timed(path):
    (lattice,) = lattices(path)
    return [
        (e.word, round(e.posterior, 3), e.start, e.end) for e in confnet.align(lattice).consensus()
    ]


def test_htks_node_time_ends_a_word():
    # THE leads by 5 / lmscale + 0.5 = 1.
    assert timed(EXAMPLES / "htk.lat") == [("THE", 0.731, 0, 0.3), ("RIVER", 1, 0.3, 0.75)]
    assert lattices(EXAMPLES / "htk.lat")[0].key == "htk"


@pytest.mark.parametrize("content", [SPHINX, SPHINX.partition("\n")[2]], ids=["named", "unnamed"])
def test_pocketsphinxs_node_time_starts_a_word(tmp_path, content):
    assert timed(saved(tmp_path, content)) == [("the", 0.75, 0.1, 0.4), ("river", 1, 0.4, 0.9)]


def test_pocketsphinxs_posteriors_come_back_at_any_scale():
    (lattice,) = lattices(EXAMPLES / "pocketsphinx.slf")
    for scale in (None, 0.05):
        found = confnet.arc_posteriors(lattice, acoustic_scale=scale)[:6]
        np.testing.assert_allclose(found, [1, 0.75, 0.25, 0.75, 0.25, 0], atol=1e-12)


def test_words_on_the_outer_nodes_are_kept(tmp_path):
    assert timed(saved(tmp_path, SPHINX.replace("!SENT_END", "bank")))[-1][0] == "bank"
    assert timed(saved(tmp_path, HTK.replace("0.00 W=!NULL", "0.00 W=OH")))[0][0] == "OH"


def test_long_names_any_order_and_gaps_in_the_numbers(tmp_path):
    lines = HTK.splitlines()
    body = "\n".join(" ".join(reversed(line.split())) for line in reversed(lines[5:]))
    text = (
        "\n".join([*lines[:4], "NODES=6 LINKS=6", body])
        .replace("I=3", "I=900")
        .replace("S=3", "S=900")
        .replace("E=3", "E=900")
    )
    for name in ("time", "WORD", "START", "END", "acoustic", "language", "var"):
        text = text.replace(f" {name[0]}=", f" {name}=").replace(f"\n{name[0]}=", f"\n{name}=")
    assert timed(saved(tmp_path, text)) == timed(EXAMPLES / "htk.lat")


@pytest.mark.parametrize(
    ("header", "first", "second", "lead"),
    [
        ("", "a=-1 l=-1", "a=-2 l=-3", 3),
        ("lmscale=4", "a=-1 l=-1", "a=-3 l=-2", 1.5),
        ("lmscale=4 acscale=2", "a=-1", "a=-3", 1),
        ("lmscale=0", "a=-1 l=-9", "a=-2 l=-1", 1),
        ("base=10", "l=-1", "l=-1.5", 0.5 * math.log(10)),
        ("base=0", "a=0.5 l=0.6", "l=0.1", math.log(3)),
        ("prscale=2", "r=-1", "r=-2", 2),
        ("", "n=-1", "n=-2", 1),
        ("", "l=-1 p=0.1", "l=-2 p=0.9", 1),
    ],
)
def test_scores(tmp_path, header, first, second, lead):
    (lattice,) = lattices(saved(tmp_path, pair(header, first, second)))
    assert confnet.arc_posteriors(lattice)[0] == pytest.approx(1 / (1 + math.exp(-lead)))


def test_the_penalty_falls_on_words_and_the_users_scale_wins(tmp_path):
    path = saved(tmp_path, pair("lmscale=2 wdpenalty=-2", "a=0", "a=0", ("a", "!NULL")))
    assert slots_of(path) == [{None: 0.73, "a": 0.27}]
    path = saved(tmp_path, pair("lmscale=2", "a=0", "a=-10"))
    assert slots_of(path, acoustic_scale=0.1) == [{"a": 0.73, "b": 0.27}]


@pytest.mark.parametrize(
    ("field", "word"),
    [
        ('"new york"', "new york"), ("'a b'", "a b"), ("'EM", "'EM"), ("\\'EM", "'EM"),
        ("didn't", "didn't"), ('"say \\"a\\""', 'say "a"'), ("caf\\303\\251", "café"),
        ("a\\\\b", "a\\b"), ("a=b", "a=b"), ("#1", "#1"), ('"QUOTE', '"QUOTE'), ("河", "河"),
        ("READ(2)", "READ"), ("''", "''"),
    ],
)  # fmt: skip
def test_quoting(tmp_path, field, word):
    assert timed(saved(tmp_path, pair("", "a=0", "a=-9", (field, "x"))))[0][0] == word


def test_times_may_be_scaled_or_absent(tmp_path):
    assert timed(saved(tmp_path, pair("tscale=0.5", "a=0", "a=-9")))[0][3] == 0.25
    assert timed(saved(tmp_path, "N=2 L=1\nJ=0 S=0 E=1 W=a\n")) == [("a", 1, None, None)]


def test_a_folder_skips_other_files_and_counts_damaged_ones(tmp_path):
    for path in (FORMS / "slf").iterdir():
        saved(tmp_path, gzip.compress(path.read_bytes()), f"{path.stem}.x.gz")
    shutil.copy(FORMS / "mbr.trans.txt", tmp_path)
    assert list(consensus(tmp_path)) == KEYS
    saved(tmp_path, HTK[:-30], "z-cut.lat")
    saved(tmp_path, "", "z-empty.lat")
    *_, cut, empty = lattices(tmp_path)
    assert (cut.key, empty.key, empty.num_states) == ("z-cut", "z-empty", 0)
    assert "z-cut.lat, line" in cut.defect


def test_joined_files_keep_their_dialects(tmp_path):
    found = lattices(saved(tmp_path, HTK + SPHINX + HTK, "all.slf"))
    assert [x.key for x in found] == ["htk", "all_2", "htk"]
    assert [confnet.align(x).consensus()[0].start for x in found] == [0, 0.1, 0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("J=5 S=4 E=5 a=0.0 l=0.0\n", "", "line 5: it is truncated, with only 5 links"),
        ("N=6", "N=2000000000", "only 6 nodes"),
        ("S=4 E=5", "S=4 E=77", "line 17: there is no node 77"),
        ("S=4 E=5", "S=4", "line 17: a link needs"),
        ("a=-30.0", "a=-30,0", "line 16: .*not a number"),
        ("I=5", "I=4", "line 11: this node is defined twice"),
        ("I=5", "I=5 L=sub", "sub-lattices"),
        ("lmscale=10.0", "lmscale=x", "line 4: lmscale must be a number"),
        ("lmscale=10.0", "base=1", "base"),
        ("lmscale=10.0", "start=9", "no such node"),
        ("J=3 S", "oops S", "line 15: SLF has only name=value"),
    ],
)
def test_damage_names_its_line(tmp_path, old, new, cause):
    with pytest.raises(ConfnetError, match=cause):
        lattices(saved(tmp_path, HTK.replace(old, new)))


def test_a_cycle_is_one_lattices_fault(tmp_path):
    (lattice,) = lattices(saved(tmp_path, HTK.replace("S=2 E=3", "S=3 E=1")))
    with pytest.raises(confnet.LatticeError, match="cycle"):
        confnet.align(lattice)


def copied(tmp_path, given, words=None):
    with Output(tmp_path / "out.slf") as output:
        for lattice in given:
            slf_writer.write(output, lattice)
    return lattices(tmp_path / "out.slf", words)


@pytest.mark.parametrize("has_times", [True, False])
def test_write_then_read(tmp_path, has_times):
    given = [random_lattice(seed, timed=has_times) for seed in range(40)]
    given += lattices(EXAMPLES / "htk.lat") + lattices(FORMS / "compact.ark", WORDS)
    for ours, theirs in zip(copied(tmp_path, given), given, strict=True):
        assert (ours.key, confnet.best_path(ours)) == (theirs.key, confnet.best_path(theirs))
        found = confnet.arc_posteriors(ours)[: len(theirs.word)]
        np.testing.assert_allclose(found, confnet.arc_posteriors(theirs), atol=1e-4)
        inner = np.flatnonzero(theirs.target >= 0)
        assert ours.frames[inner].tolist() == theirs.frames[inner].tolist()


def test_awkward_words_are_written_so_as_to_read_back(tmp_path):
    words = ["'N'", '"a"', "a b", "\\101", "né", "x\ny"]
    given = confnet.Lattice.from_arrays("a key", range(6), range(1, 7), words)
    (lattice,) = copied(tmp_path, [given])
    assert (lattice.key, rounded(confnet.align(lattice))) == ("a key", [{w: 1} for w in words])


def test_real_pocketsphinx_lattices_beat_their_best_paths():
    references = confnet.read_transcripts(real_data("librispeech/data/dev/text"))
    found = consensus(real_data("librispeech/sphinx/lattices"), None, None)
    from rapidfuzz.distance import Levenshtein

    errors = sum(Levenshtein.distance(references[k], found[k].upper().split()) for k in found)
    assert len(found) == 70
    assert 100 * errors / sum(len(references[key]) for key in found) <= 66.8


def test_other_peoples_lattices_decode():
    folder = real_data("third-party")
    assert consensus(folder / "theanolm.slf", None, None) == {
        "utterance 123": "it didn't elaborate"
    }
    assert consensus(folder / "sphinx4.slf", None, None)["test"].startswith("the green one")
    assert len(consensus(folder / "indonesian", folder / "indonesian/words.txt", 0.1)) == 217


def test_absurd_times_spoil_one_lattice(tmp_path):
    vosk = (EXAMPLES / "vosk.json").read_text()
    for content in (HTK.replace("t=0.90", "t=1e308"), vosk.replace("1.6", "1e308")):
        assert "past the limit" in lattices(saved(tmp_path, content))[0].defect


def test_a_lattice_with_nan_fails_alone_and_can_be_written(tmp_path):
    one = "UTTERANCE=%s\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=%s\n.\n"
    path = saved(tmp_path, one % ("bad", "nan") + one % ("good", "-1"))
    run("lattice-prune-consensus", path, tmp_path / "pruned.slf")
    for bad, good in (lattices(path), lattices(tmp_path / "pruned.slf")):
        assert confnet.best_path(good) == ["a"]
        with pytest.raises(confnet.LatticeError, match=r"bad.*NaN"):
            confnet.align(bad)
