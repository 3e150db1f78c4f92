"""Every form gives one consensus, and the wrong file in the wrong place is named."""

import gzip
import random
import shutil

import pytest

import confnet
from confnet import ConfnetError
from confnet.cli import overwriting
from tests.formats.helpers import EXAMPLES, consensus, lattices, saved
from tests.support import FORMS, SAMPLE, TEXT, WORDS, logged, real_data, run

LATTICES = [
    "compact.txt", "lattice.ark", "lattice.txt", "aligned.ark", "acceptors.ark", "acceptors.txt",
    "voice2-01.fst", "slf/voice2-02.lat", "nbest.ark",
]  # fmt: skip


@pytest.mark.parametrize("name", [*LATTICES, "slf", "nbest.words.txt", "compact.scp"])
def test_every_form_has_the_consensus_of_the_compact_archive(tmp_path, name):
    expected = consensus(FORMS / "compact.ark")
    found = consensus(f"scp:{FORMS / name}" if name.endswith("scp") else FORMS / name)
    assert found.items() <= expected.items() and len(found) == (1 if "voice" in name else 3)
    if name in LATTICES:  # Neither the name nor gzip matters.
        zipped = saved(tmp_path, gzip.compress((FORMS / name).read_bytes()), "voice2-01.dat")
        assert consensus(zipped) == found


@pytest.mark.parametrize(
    "path",
    [
        FORMS / "mbr.stats.ark",
        FORMS / "mbr.stats.txt",
        EXAMPLES / "srilm.mesh",
        EXAMPLES / "call.ctm",
        TEXT,
        WORDS,
    ],
    ids=lambda path: path.name,
)
def test_other_files_are_not_taken_for_lattices(path):
    with pytest.raises(ConfnetError, match=f"{path.name}.*swapped"):
        lattices(path)


@pytest.mark.parametrize("name", LATTICES)
def test_lattices_are_not_taken_for_networks(name):
    with pytest.raises(ConfnetError, match="run lattice-to-confnet first"):
        list(confnet.read_networks(FORMS / name))


@pytest.mark.parametrize(
    "name",
    ["compact.ark", "compact.txt", "slf/voice2-01.lat", "slf", "acceptors.ark", "mbr.stats.txt"],
)
def test_lattices_and_networks_are_not_taken_for_references(name):
    with pytest.raises(ConfnetError, match="not transcripts"):
        confnet.read_transcripts(FORMS / name)


@pytest.mark.parametrize("content", ['{"key": "u", "slots": []}\n', "u 1 2\n", ""])
def test_swapped_arguments_leave_the_lattices_whole(tmp_path, content):
    archive = shutil.copy(SAMPLE / "decode/lat.1.gz", tmp_path)
    done = run("lattice-consensus-decode", saved(tmp_path, content), f"ark:{archive}", status=255)
    assert "swapped" in logged(done, "ERROR")[0] and lattices(archive)


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("a.ark", "ark:./a.ark"),
        ("ark:a.ark", "link"),
        ("scp:a.scp", "ark:a.ark"),
        ("ark:gunzip -cf a.ark|", "ark:|gzip -c >a.ark"),
        ("ark:lattice-copy ark:a.ark ark:- |", "ark,scp:a.ark,b.scp"),
        (".", "lat.1.gz"),
    ],
)
def test_an_output_may_not_be_an_input(tmp_path, monkeypatch, source, output):
    monkeypatch.chdir(tmp_path)
    for name in ("a.ark", "lat.1.gz"):
        shutil.copy(FORMS / "compact.ark", name)
    (tmp_path / "link").symlink_to("a.ark")
    saved(tmp_path, "voice2-01 a.ark:10\n", "a.scp")
    with pytest.raises(ConfnetError, match="is also an input"):
        overwriting.check([source], [], [(output, "lattices")])
    overwriting.check([source], [], [("new.ark", "lattices")])


def test_a_commands_name_is_no_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "old", "cat")
    overwriting.check(["ark:cat /dev/null |"], [], [("cat", "transcripts")])
    with pytest.raises(ConfnetError, match="also another output"):
        overwriting.check([], [], [("cat", "transcripts"), ("ark:cat", "transcripts")])


def shuffled(table):
    words = [word for word in table.words() if table.get_id(word) and word[0] not in "#<"]
    ids = random.Random(0).sample([table.get_id(word) for word in words], len(words))
    return confnet.SymbolTable(dict(zip(words, ids, strict=True)))


def warns(caplog, location, table):
    caplog.clear()
    next(confnet.read_lattices(location, table))
    return "may be from another graph" in caplog.text


def test_a_table_from_another_graph_is_noticed_though_it_has_every_id(caplog):
    table, ids = confnet.read_symbols(WORDS), list(confnet.read_symbols(WORDS).ids())
    assert not warns(caplog, SAMPLE / "decode", table)
    assert warns(caplog, SAMPLE / "decode", shuffled(table)) and "commonest" in caplog.text
    assert warns(caplog, FORMS / "compact.ark", confnet.SymbolTable({f"P{i}_B": i for i in ids}))
    marked = {"#0" if word == "THE" else word: table.get_id(word) for word in table.words()}
    assert warns(caplog, FORMS / "compact.ark", confnet.SymbolTable(marked))


def test_a_table_is_held_against_the_models_graphs(caplog):
    table = confnet.read_symbols(WORDS)
    lower = {word.lower(): table.get_id(word) for word in table.words()}
    assert not warns(caplog, SAMPLE / "decode", confnet.SymbolTable(lower))
    lower["the"], lower["a"] = lower["a"], lower["the"]
    assert warns(caplog, SAMPLE / "decode", confnet.SymbolTable(lower))
    assert f"differs from {WORDS}" in caplog.text


@pytest.mark.parametrize(
    ("decode", "words"),
    [
        ("librispeech/gmm/decode_dev", "librispeech/lang/words.txt"),
        ("librispeech/neural/decode_dev", "librispeech/lang/words.txt"),
        ("third-party/indonesian", "third-party/indonesian/words.txt"),
    ],
)
def test_real_tables_pass_and_foreign_ones_do_not(caplog, decode, words):
    table = confnet.read_symbols(real_data(words))
    for archive in real_data(decode).glob("lat.*.gz"):
        assert not warns(caplog, archive, table)
    assert warns(caplog, real_data(decode), shuffled(table))


def test_an_empty_input_is_named(tmp_path, caplog):
    assert lattices(saved(tmp_path, "\n")) == [] and "input has no lattices" in caplog.text


def test_other_binary_data_is_no_lattice(tmp_path):
    with pytest.raises(ConfnetError, match="none of the formats"):
        lattices(saved(tmp_path, b"RIFF\0\0\0\0WEBP\n\1\2"))


def test_the_lm_weight_given_for_the_acoustic_scale():
    done = run("lattice-consensus-decode", "--acoustic-scale=16", FORMS / "compact.ark", "-")
    assert "acoustic scale is 16" in logged(done, "WARNING")[0]


@pytest.mark.parametrize(
    ("program", "option", "cause"),
    [
        ("lattice-prune-consensus", "--output-format=slf", "a table cannot hold"),
        ("confnet-to-ctm", "--confidence-digits=400", "at most 17"),
    ],
)
def test_an_option_that_cannot_be_met(program, option, cause):
    done = run(program, option, FORMS / "compact.ark", "ark:-", status=255)
    assert cause in logged(done, "ERROR")[0]
