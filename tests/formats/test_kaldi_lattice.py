"""Kaldi's lattices, binary and text, whole and damaged."""

import gzip
import struct
import tracemalloc

import numpy as np
import pytest

import confnet
from confnet import ConfnetError
from confnet.formats.kaldi import archive
from confnet.formats.reading import ReadOptions
from tests.formats.helpers import (
    EXAMPLES,
    KEYS,
    consensus,
    kaldi_binary,
    lattices,
    rounded,
    same_lattices,
    saved,
    slots_of,
    string,
)
from tests.support import CASES, FORMS, SAMPLE, WORDS, kaldi, logged, run

ONE_ARC = [(None, [(1, 1, (0.5, 1, [4]), 1)]), ((0, 0, []), [])]
BINARY, TEXT = (FORMS / "compact.ark").read_bytes(), (FORMS / "compact.txt").read_bytes()


@pytest.mark.parametrize("arc_type", ["compactlattice44", "compactlattice84"])
def test_compact_arc_types(tmp_path, arc_type):
    states = [((0.25, 4, [9]), []), (None, [(7, 7, (0.5, -1.5, [4, 5]), 0)])]
    (lattice,) = lattices(
        saved(tmp_path, b"u " + kaldi_binary(states, arc_type, start=1)), transition_ids=True
    )
    assert [column.tolist() for column in lattice.arrays()] == [
        [0, 1], [-1, 0], [0, 7], [1, 2], [0.25, 0.5], [4, -1.5],
    ]  # fmt: skip
    assert (lattice.start, lattice.transition_ids.tolist()) == (1, [9, 4, 5])


@pytest.mark.parametrize("arc_type", ["lattice4", "lattice8"])
def test_plain_arc_types_join_a_word_with_the_frames_after_it(tmp_path, arc_type):
    arcs = [(4, 7, (0.5, 1, []), 1), (5, 0, (0.25, 2, []), 2), (0, 0, (1, 0, []), 3)]
    states = [*((None, [arc]) for arc in arcs), ((0, 0, []), [])]
    (lattice,) = lattices(
        saved(tmp_path, b"u " + kaldi_binary(states, arc_type)), transition_ids=True
    )
    assert [column[0] for column in lattice.arrays()] == [0, 1, 7, 2, 1.75, 3]
    assert lattice.transition_ids.tolist() == [4, 5]


def test_every_arc_type_has_the_best_path_that_kaldi_finds():
    table = f"ark:{EXAMPLES / 'arc-types.ark'}"
    theirs = kaldi("lattice-best-path", table, "ark,t:-").stdout.decode().splitlines()
    ours = [[x.key, *map(str, confnet.best_path(x))] for x in lattices(table)]
    assert ours == [line.split() for line in theirs] and len(ours) == 4


@pytest.mark.parametrize("form", ["compact", "lattice"])
def test_text_equals_binary(form):
    text, binary = (lattices(FORMS / f"{form}.{e}", transition_ids=True) for e in ("txt", "ark"))
    for one, other in zip(text, binary, strict=True):
        assert rounded(confnet.align(one, acoustic_scale=1 / 16)) == rounded(
            confnet.align(other, acoustic_scale=1 / 16)
        )
        assert sorted(one.transition_ids) == sorted(other.transition_ids)


def test_entries_may_change_between_text_and_binary(tmp_path):
    assert [x.key for x in lattices(saved(tmp_path, TEXT + BINARY + TEXT))] == 3 * KEYS


@pytest.mark.parametrize("content", [BINARY, TEXT, TEXT.replace(b"\n", b"\r\n")], ids=len)
@pytest.mark.parametrize("chunk", [16, 61, 1000, 5001])
def test_the_size_of_the_buffer_changes_nothing(tmp_path, content, chunk):
    path, options = saved(tmp_path, content), ReadOptions()
    with options.open(path, chunk) as source:
        found = [x for batch in archive.read(source, options) for x in batch]
    same_lattices(found, lattices(path))


def test_more_entries_than_one_kernel_call_takes(tmp_path):
    content = b"".join(b"u%d " % i + kaldi_binary(ONE_ARC) for i in range(1200))
    assert [x.key for x in lattices(saved(tmp_path, content))] == [f"u{i}" for i in range(1200)]


def test_an_unknown_state_count_runs_to_the_end(tmp_path):
    (lattice,) = lattices(saved(tmp_path, b"u " + kaldi_binary(ONE_ARC, count=-1)))
    assert (lattice.num_states, lattice.num_arcs) == (2, 1)


def test_attached_symbols_are_used_and_mapped_to_the_users(tmp_path):
    table = struct.pack("<i", 2125658996) + string(b"t") + struct.pack("<qq", 2, 2)
    table += string(b"<eps>") + struct.pack("<q", 0) + string("né".encode()) + struct.pack("<q", 1)
    path = saved(tmp_path, b"u " + kaldi_binary(ONE_ARC, flags=1, tables=table))
    assert consensus(path, None) == {"u": "né"}
    (lattice,) = lattices(path, confnet.SymbolTable({"other": 1, "né": 5}))
    assert lattice.word.tolist() == [5, 0]
    (lattice,) = lattices(path, confnet.SymbolTable({"other": 1}))
    assert "né is not in" in lattice.defect


def test_a_lattice_without_a_key_takes_its_files_name(tmp_path):
    assert consensus(saved(tmp_path, kaldi_binary(ONE_ARC), "one.lat"), None) == {"one": "1"}
    assert consensus(saved(tmp_path, "0 1 1 0.5,1,4\n1\n", "two.txt"), None) == {"two": "1"}


def test_huge_state_numbers_take_no_memory(tmp_path):
    (lattice,) = lattices(saved(tmp_path, "u\n2000000000 7 1 0,0,1\n7\n\n"))
    assert lattice.num_states == 2 and confnet.best_path(lattice) == [1]


def test_numeric_keys_and_special_weights(tmp_path):
    content = (
        "1 \n0 1 5\n0 2 6 1,1,\n1\n2 Infinity,Infinity,\n\n2 \n0 1 7 -1e-2,+3.,1_2\n1 0,0,3\n\n"
    )
    assert consensus(saved(tmp_path, content), None) == {"1": "5", "2": "7"}


def test_words_may_stand_for_ids(tmp_path):
    path = saved(tmp_path, "u\n0 1 the(2) 0,0,1\n1 2 <eps> 0,0,1\n2 3 RIVER 0,0,1\n3\n\n")
    assert consensus(path, None) == {"u": "the RIVER"}
    assert consensus(path) == {"u": "THE RIVER"}


def test_digits_are_words_in_an_archive_of_words(tmp_path):
    path = saved(tmp_path, "u\n0 1 room 0,0,1\n1 2 12 0,0,1\n2\n\nv\n0 1 12 0,0,1\n1\n\n")
    assert [confnet.best_path(x) for x in lattices(path)] == [["room", "12"], ["12"]]


def test_every_cut_of_a_binary_archive_is_an_error(tmp_path):
    first = b"first " + kaldi_binary(ONE_ARC)
    content = first + b"second " + kaldi_binary(ONE_ARC)
    for size in range(len(first) + 1, len(content)):
        found = confnet.read_lattices(saved(tmp_path, content[:size]))
        assert next(found).key == "first"
        with pytest.raises(ConfnetError, match=r"input.*truncated"):
            next(found)


def test_a_truncated_archive_names_the_place(tmp_path):
    with pytest.raises(ConfnetError, match=r"input: .*truncated in voice3-02.* byte \d+"):
        lattices(saved(tmp_path, BINARY[:-100]))
    with pytest.raises(ConfnetError, match=r"line \d+, in lattice voice2-01: .*truncated"):
        lattices(saved(tmp_path, TEXT[:1000]))
    with pytest.raises(ConfnetError, match="gzip stream is truncated"):
        lattices(saved(tmp_path, gzip.compress(BINARY)[:-4]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (kaldi_binary(ONE_ARC, count=2**40), "over the limit"),
        (kaldi_binary(ONE_ARC, count=40_000_000), "truncated"),
        (kaldi_binary(ONE_ARC, count=-7), "header is damaged"),
        (kaldi_binary(ONE_ARC, start=2), "out of range"),
        (kaldi_binary(ONE_ARC, "tripweight"), "arc type"),
        (kaldi_binary([(None, [(1, 1, (0, 0, []), 9)])]), "out of range"),
        (kaldi_binary([(None, [(1, -3, (0, 0, []), 0)])]), "out of range"),
        (kaldi_binary([(None, [])])[:-8] + struct.pack("<q", 2**50), "over the limit"),
        (kaldi_binary([(None, [])])[:-12] + struct.pack("<iq", 2**31 - 1, 0), "truncated"),
    ],
    ids=range(9),
)
def test_damaged_counts_are_refused_without_allocating(tmp_path, content, cause):
    path = saved(tmp_path, b"utt " + content)
    lattices(FORMS / "compact.ark")
    tracemalloc.start()
    with pytest.raises(ConfnetError, match=f"utt.*{cause}|{cause}.*utt"):
        lattices(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    "line", ["0 x 1 0,0,1", "0 1 1 0,x,1", "0 1 1 0,0,1__x", "0 1 2 3 4 5", "-1 1 1", "1 0,0,0,0"]
)
def test_a_bad_line_is_quoted(tmp_path, line):
    with pytest.raises(ConfnetError, match=f"line 3, in lattice u: .*'{line}'"):
        lattices(saved(tmp_path, f"u\n0 1 1 0,0,1\n{line}\n1\n\n"))


def test_a_line_over_the_limit_is_refused(tmp_path):
    path = saved(tmp_path, gzip.compress(b"u\n0 1 1 0,0," + b"1_" * (1 << 25) + b"1\n1\n\n", 1))
    with pytest.raises(ConfnetError, match=r"line 2.*over the limit"):
        lattices(path)


def test_bad_lattices_are_counted_and_the_rest_go_on():
    table = f"--word-symbol-table={CASES / 'words.txt'}"
    done = run("lattice-consensus-decode", table, CASES / "bad.txt", "ark,t:-")
    assert done.stdout.split() == [b"before", b"1", b"empty", b"after", b"2"]
    assert len(logged(done, "WARNING")) == 4
    assert logged(done, "LOG")[-1] == "Done 2 lattices, failed for 4."


def test_a_truncated_archive_fails_the_program_and_leaves_no_output(tmp_path):
    path = saved(tmp_path, BINARY[:-100])
    done = run("lattice-to-confnet", path, tmp_path / "out.jsonl", status=255)
    assert "truncated" in logged(done, "ERROR")[0] and list(tmp_path.iterdir()) == [path]


def test_the_sample_reads_as_kaldi_copies_it():
    archive = f"ark:gunzip -c {SAMPLE / 'decode/lat.1.gz'} |"
    for flag in ("true", "false"):
        kaldi("lattice-copy", "--help")
        copy = f"ark:lattice-copy --print-args=false --write-compact={flag} '{archive}' ark,t:- |"
        assert consensus(copy) == consensus(archive)


def test_dead_ends_are_trimmed(tmp_path):
    assert slots_of(saved(tmp_path, "u\n0 1 1 0,0,1\n0 2 2 0,0,1\n1\n\n")) == [{1: 1.0}]


def test_frames_follow_the_frame_shift():
    (short, *_), (long, *_) = (
        lattices(FORMS / "compact.ark", WORDS, frame_shift=s) for s in (None, 0.03)
    )
    np.testing.assert_allclose(confnet.align(long).end, 3 * confnet.align(short).end, atol=1e-5)


@pytest.mark.parametrize(
    "lines",
    [
        "0 1 1 0.5\n0 1 2 1.5\n1 2 3 0.25\n",
        "0 1 1 2\n0 1 2 3\n1 2 3\n",
        "0 1 1\n0 1 2 1\n1 2 3 3\n",
    ],
)
def test_an_archive_of_acceptors_with_one_label_an_arc(tmp_path, lines):
    assert slots_of(saved(tmp_path, f"u\n{lines}2\n\n")) == [{1: 0.73, 2: 0.27}, {3: 1.0}]


def test_a_plain_lattices_word_may_look_like_a_cost(tmp_path):
    assert consensus(saved(tmp_path, "u\n0 1 7 3.5\n1 2 8 inch 1,2\n2\n\n"), None) == {
        "u": "3.5 inch"
    }


def test_a_numeric_key_after_a_pathless_lattice_is_no_final_state(tmp_path):
    found = lattices(saved(tmp_path, "1\n0 1 5 0,0,1\n0 2 6 0,0,1\n\n2\n0 1 7 0,0,1\n1\n\n"))
    assert [(x.key, x.word.tolist()) for x in found] == [("1", [5, 6]), ("2", [7, 0])]


def test_a_key_may_look_like_an_slf_field(tmp_path):
    assert consensus(saved(tmp_path, "N=1\n0 1 5 0,0,1\n1\n\n"), None) == {"N=1": "5"}
