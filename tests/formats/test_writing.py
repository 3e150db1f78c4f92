"""What is written must mean the same to other programs, and when it is read back."""

import dataclasses

import pytest

import confnet
from tests.formats.helpers import KEYS, consensus, lattices
from tests.support import FORMS, WORDS


def test_htk_is_slf_and_has_the_scale_that_was_given(tmp_path):
    path = tmp_path / "a.htk"
    confnet.write_lattices(lattices(FORMS / "aligned.ark", WORDS), path, acoustic_scale=1 / 16)
    assert "lmscale=16\n" in path.read_text()
    assert consensus(path, scale=None) == consensus(FORMS / "aligned.ark")


@pytest.mark.parametrize(("name", "warnings"), [("compact.ark", 1), ("aligned.ark", 0)])
def test_unaligned_times_in_slf_get_one_warning(tmp_path, caplog, name, warnings):
    confnet.write_lattices(lattices(FORMS / name, transition_ids=True), f"{tmp_path}/slf/")
    assert caplog.text.count("lattice-align-words") == warnings


def test_a_key_that_looks_like_a_path_comes_back_from_slf(tmp_path):
    lattice = dataclasses.replace(lattices(FORMS / "aligned.ark")[0], key="a/b.wav")
    confnet.write_lattices([lattice], tmp_path / "a.slf")
    assert lattices(tmp_path / "a.slf")[0].key == "a/b.wav"


def test_the_warning_of_lost_alignments_says_how_to_keep_them(tmp_path, caplog):
    given = lattices(FORMS / "compact.ark", transition_ids=True)
    confnet.write_lattices(given, tmp_path / "a.ark")
    kept = lattices(tmp_path / "a.ark", transition_ids=True)
    assert kept[0].transition_ids.tolist() == given[0].transition_ids.tolist() and not caplog.text
    confnet.write_lattices(lattices(FORMS / "compact.ark"), tmp_path / "a.ark")
    assert "transition_ids=True" in caplog.text


@pytest.mark.parametrize("extra", [0, 20_000])
def test_far_members_compose_with_a_grammar_that_has_the_whole_table(tmp_path, extra):
    fst = pytest.importorskip("pywrapfst")
    words = tmp_path / "words.txt"
    words.write_text(WORDS.read_text() + "".join(f"x{i} {10**6 + i}\n" for i in range(extra)))
    given, path = lattices(FORMS / "compact.ark", words), tmp_path / "a.far"
    confnet.write_lattices(given, path, acoustic_scale=1 / 16)
    table, grammar = fst.SymbolTable.read_text(str(words)), fst.VectorFst()
    grammar.set_start(grammar.add_state()).set_final(0)
    for word, _ in table:
        grammar.add_arc(0, fst.Arc(word, word, None, 0))
    grammar.set_input_symbols(table).set_output_symbols(table).arcsort()
    members = dict(fst.FarReader.open(str(path)))
    assert [*members] == KEYS
    for member in members.values():
        assert (
            fst.compose(member, grammar).num_states() and fst.compose(grammar, member).num_states()
        )
    assert consensus(path, None) == consensus(FORMS / "compact.ark")
    assert path.stat().st_size < 5 * words.stat().st_size + 200_000
