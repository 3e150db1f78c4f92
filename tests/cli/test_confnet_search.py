import csv

import pytest

import confnet
from tests.networks import network
from tests.support import ROOT, logged, run


@pytest.fixture
def folder(tmp_path):
    net = network({"new": 0.8}, {"uh": 0.25}, {"york": 0.5, "work": 0.5})
    confnet.write_networks([net], tmp_path / "nets.jsonl")
    files = {
        "keywords.txt": "K1\tNew York\nK2\tzebra\n",
        "keywords.int": "K1 1 3\n",
        "words.txt": "<eps> 0\nnew 1\nuh 2\nyork 3\nwork 4\n",
        "stats": "u [ 1 1 ] [ 3 0.5 4 0.5 ]\n",
        "utter_id": "u 12\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    return tmp_path


def search(folder, arguments, status=0):
    return run("confnet-search", *arguments.split(), cwd=folder, status=status)


def test_the_table_and_the_unknown_keyword(folder):
    done = search(folder, "nets.jsonl keywords.txt -")
    assert done.stdout.decode().splitlines() == [
        "keyword  utterance  start   end  posterior  words",
        "K1       u           0.00  1.50  0.3        New York",
    ]
    assert logged(done, "WARNING") == ["Keyword K2 cannot be found: zebra is not in any network."]


@pytest.mark.parametrize(
    ("arguments", "line"),
    [
        ("--format=kaldi nets.jsonl keywords.txt -", "K1 u 0 150 1.203973"),
        ("--utter-id=utter_id --frame-shift=0.03 nets.jsonl keywords.txt -", "K1 12 0 50 1.203973"),
        ("--word-symbol-table=words.txt nets.jsonl keywords.int ark,t:-", "K1 u 0 150 1.203973"),
        ("ark:stats keywords.int -", "K1 u - - 0.5 1 3"),
    ],
)
def test_kaldis_lists_and_results(folder, arguments, line):
    assert search(folder, arguments).stdout.decode().splitlines()[-1].split() == line.split()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("ark:stats keywords.txt out", "give --word-symbol-table"),
        ("--format=kaldi ark:stats keywords.int out", "need times, but u has none"),
        ("--utter-id=words.txt nets.jsonl keywords.txt out", "no number for the utterance u"),
        ("--min-posterior=2 nets.jsonl keywords.txt out", "between 0 and 1"),
        ("nets.jsonl keywords.txt ark:out", "ark,t:"),
        ("nets.jsonl keywords.int out", "keywords are word ids"),
    ],
)
def test_mistakes_get_one_message_and_no_output(folder, arguments, cause):
    (error,) = logged(search(folder, arguments, 255), "ERROR")
    assert cause in error and not list(folder.glob("*out*"))


@pytest.mark.parametrize(
    ("content", "warned"), [("new york\n", True), ("new\tyork\n", False), ("K1 york\n", False)]
)
def test_phrases_that_seem_to_lack_ids_are_warned_of(folder, content, warned):
    (folder / "list").write_text(content)
    warnings = logged(search(folder, "nets.jsonl list -"), "WARNING")
    assert ["is the keyword's id" in warning for warning in warnings] == [True] * warned


def test_keywords_from_a_spreadsheet_keep_their_first_words(tmp_path):
    confnet.write_networks([network({"are": 0.5}, {"doing": 1.0})], tmp_path / "nets.jsonl")
    done = search(tmp_path, f"nets.jsonl {ROOT}/tests/data/faults/kw.csv -")
    assert done.stdout.split()[6:] == b"KW-2 u 0.00 1.00 0.5 are doing".split()


@pytest.mark.parametrize(("name", "delimiter"), [("hits.tsv", "\t"), ("hits.csv", ",")])
def test_words_stay_text_in_a_spreadsheet(tmp_path, name, delimiter):
    net = network({"=1+1": 1.0}, {'a,"b': 0.5}, key="@u")
    confnet.write_networks([net], tmp_path / "nets.jsonl")
    (tmp_path / "keywords").write_text('-K\t=1+1 a,"b\n')
    for _ in range(2):  # Its own output may be replaced.
        search(tmp_path, f"nets.jsonl keywords {name}")
    assert list(csv.reader((tmp_path / name).read_text().splitlines(), delimiter=delimiter)) == [
        ["keyword", "utterance", "start", "end", "posterior", "words"],
        ["'-K", "'@u", "0.00", "1.00", "0.5", "'=1+1 a,\"b"],
    ]
