"""A guess is made once for a file, is logged, and can be overruled."""

import json
import logging
import os
import threading

import pytest

import confnet
from confnet import ConfnetError
from tests.formats.helpers import consensus, lattices, rounded, saved, slots_of
from tests.support import logged, run

BEAM = '{"text": "a", "score": 1}'


def words_of(path, **options):
    return [[e.word for e in net.consensus()] for net in confnet.read_networks(path, **options)]


def mesh(word):
    return f"numaligns 1\nalign 0 {word} 1\n"


def test_later_lists_show_that_the_first_has_logarithms(tmp_path, caplog):
    path = saved(tmp_path, "u 0.9 a\nu 0.1 b\nv 3.5 a\nv 1.0 b\n")
    with caplog.at_level(logging.INFO):
        assert rounded(confnet.align(lattices(path)[0])) == [{"a": 0.69, "b": 0.31}]
    assert [message.removeprefix(f"{path}: ") for message in caplog.messages] == [
        "reading N-best lists (--input-format=nbest).",
        "the scores are taken as logarithms (see --nbest-scores).",
    ]


def test_a_late_score_that_is_no_probability_is_refused(tmp_path):
    lines = "".join(f"u{i} 0.5 a\n" for i in range(300))
    with pytest.raises(ConfnetError, match=r"line 301: v: .* -2; give --nbest-scores"):
        lattices(saved(tmp_path, lines + "v -2 a\n"))


@pytest.mark.parametrize(
    ("kind", "share"), [(None, 0.8), ("probabilities", 0.8), ("logarithms", 0.65), ("costs", 0.35)]
)
def test_the_scores_can_be_stated(tmp_path, kind, share):
    (lattice,) = lattices(saved(tmp_path, "u 0.8 a\nu 0.2 b\n"), nbest_scores=kind)
    assert rounded(confnet.align(lattice))[0]["a"] == share
    assert (
        rounded(confnet.align_nbest([("a", 0.8), ("b", 0.2)], nbest_scores=kind))[0]["a"] == share
    )


@pytest.mark.parametrize(
    "form", [mesh, "u {{ {} 1 }}\n".format, "u [ {} 1 ]\n".format, "u\n0 1 {}\n1\n\n".format]
)
def test_a_later_word_makes_earlier_numbers_words(tmp_path, form):
    assert words_of(saved(tmp_path, form("7") + form("oh"))) == [["7"], ["oh"]]
    numbers = saved(tmp_path, form("7") + form("12"))
    assert words_of(numbers) == [[7], [12]]
    assert words_of(numbers, labels="words") == [["7"], ["12"]]


def test_a_word_long_after_ids_names_the_option(tmp_path):
    with pytest.raises(ConfnetError, match=r"'oh' is no word id.*--labels=words"):
        words_of(saved(tmp_path, mesh("7") * 300 + mesh("oh")))


def test_a_symbol_table_shows_that_a_list_has_ids(tmp_path):
    path, table = saved(tmp_path, "u -1 4 5\nu -2 4\n"), confnet.SymbolTable({"a": 4, "b": 5})
    assert (consensus(path, table), consensus(path, None)) == ({"u": "a b"}, {"u": "4 5"})


@pytest.mark.parametrize(
    "content",
    [
        "u -1520.5 -9.5 open up\nu -1521.0 -9.25 oven up\n",
        "u 1 -12.5 open up\nu 2 -13.5 oven up\n",
        "u 1 open up 0.93\nu 2 oven up 0.85\n",
        "u -1.5 2 open up\nu -2.5 1 oven\n",
        "u -1.5 1 open up\nu -2.5 2 oven up\n",
        "0.1 0.2 0.3\n0.4 0.5 0.6\n",
    ],
)
def test_a_column_of_numbers_does_not_become_words(tmp_path, content):
    with pytest.raises(ConfnetError, match=r"with a number.*--labels=words"):
        lattices(saved(tmp_path, content))
    assert lattices(saved(tmp_path, content), labels="words")


@pytest.mark.parametrize(
    "content",
    ["u1 1984 was a year\nu2 so it was\n", "u1 0.5\nu2 1.25\n", "yes\r\nno\r\n", "one 1\ntwo 2\n"],
)
def test_an_unknown_file_falls_through_to_no_format(tmp_path, content):
    with pytest.raises(ConfnetError, match=r"none of the formats.*--input-format"):
        lattices(saved(tmp_path, content))


def test_the_format_can_be_stated(tmp_path):
    path = saved(tmp_path, "u1 12 open up\n")
    done = run("lattice-consensus-decode", "--input-format=nbest", path, "-")
    assert done.stdout == b"u1 open up\n"
    done = run("confnet-copy", "--input-format=mesh", path, "-", status=255)
    assert "does not fit a word mesh" in logged(done, "ERROR")[0]
    for options in ({"input_format": "mesh"}, {"labels": "id"}, {"nbest_scores": "logs"}):
        with pytest.raises(ConfnetError, match="one of"):
            lattices(path, **options)
    assert slots_of(saved(tmp_path, "u -1 12 monkeys\n")) == [{"12": 1}, {"monkeys": 1}]


@pytest.mark.parametrize(
    ("read", "first"),
    [
        (confnet.read_lattices, "u -1 7\nu -2 8\nv -1 7\n"),
        (confnet.read_lattices, '[{"key": "u", "alternatives": [' + BEAM + "," + BEAM + "]},"),
        (confnet.read_lattices, "u\n0 1 7 1,1,\n1\n\n"),
        (confnet.read_networks, '{"key": "u", "result": [{"word": "a", "conf": 1}]}\n'),
        (confnet.read_networks, "u { 7 1 }\n"),
        (confnet.read_networks, "u [ 7 1 ]\n"),
        (confnet.read_networks, "name u\n" + mesh(7) + "name v\n"),
    ],
)  # fmt: skip
def test_a_guess_does_not_wait_on_a_quiet_pipe(read, first):
    taken, given = os.pipe()
    os.write(given, first.encode())
    closer = threading.Timer(30, os.close, [given])
    closer.start()
    try:
        assert next(read(f"/dev/fd/{taken}")).key == "u"
        assert closer.is_alive()
        os.close(given)
    finally:
        closer.cancel()
        os.close(taken)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("0 -1.5 3 men\n0 -2.5 3 man\n", "3 men"),
        ("u -1 in 1999.\nu -2 in 1990.\n", "in 1999."),
        ("u -1 room 101\nu -2 room 102\nv -1 gate 5\nw -1 bus 7\n", "room 101"),
    ],
)
def test_spoken_numbers_are_no_column(tmp_path, lines, words):
    assert next(iter(consensus(saved(tmp_path, lines), None, 1).values())) == words


@pytest.mark.parametrize("lines", ["0.0\t1.5\topen up\n1.5\t2.5\tnow\n", "-1.5 -3 a\n-2.5 -2 b\n"])
def test_a_time_or_a_score_is_no_key(tmp_path, lines):
    with pytest.raises(ConfnetError, match="none of the formats"):
        lattices(saved(tmp_path, lines))


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"start": 0, "duration": 1}, {"start": 1, "duration": 1}, ["a", "b"]),
        ({"start": 30, "end": 70}, {"start": 70, "end": 110}, ["a", "b"]),
        ({"start": 0, "end": 1, "speaker": 1}, {"start": 0, "end": 2, "speaker": 2}, ["a", "b"]),
        ({"timesteps": [1]}, {"timesteps": [2]}, ["a"]),
        ({"audio": "x.wav"}, {"audio": "x.wav"}, ["a"]),
        ({"from": 0, "to": 1}, {"from": 1, "to": 2}, None),
        ({"file": "x"}, {"file": "y"}, None),
        ({"start": 250, "end": 650}, {"start": 730, "end": 1020}, None),
    ],
)
def test_only_texts_of_one_place_are_rivals(tmp_path, first, second, words):
    texts = [{"text": "a", "score": -1} | first, {"text": "b", "score": -2} | second]
    path = saved(tmp_path, json.dumps(texts))
    if words:
        assert [*consensus(path, None, 1).values()] == [" ".join(words)]
    else:
        with pytest.raises(ConfnetError, match="align_nbest"):
            lattices(path)
