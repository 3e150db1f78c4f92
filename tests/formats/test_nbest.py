import json
import math
import shutil

import pytest

import confnet
from confnet import ConfnetError
from confnet.formats.kaldi import tables
from tests.formats.helpers import EXAMPLES, KEYS, consensus, lattices, rounded, saved, slots_of
from tests.support import CASES, FORMS, WORDS, path_probabilities, paths, run

ARK = FORMS / "nbest.ark"


def linear(key, words, frames=10):
    arcs = "".join(
        f"{i} {i + 1} {word} 1,1,{'_'.join('1' * frames)}\n" for i, word in enumerate(words)
    )
    return f"{key}\n{arcs}{len(words)}\n\n"


def keys(location, **options):
    return [lattice.key for lattice in lattices(location, **options)]


@pytest.mark.parametrize("name", ["nbest.ark", "nbest.words.txt"])
def test_kaldis_lists_have_a_path_for_each_hypothesis(name):
    found = lattices(FORMS / name)
    assert [(x.key, len(list(paths(x)))) for x in found] == [(key, 10) for key in KEYS]
    best = next(paths(found[0]))
    costs = found[0].graph_cost[best].sum(), found[0].acoustic_cost[best].sum()
    assert costs == pytest.approx((103.0408, 21391.65))


def test_a_specifier_keeps_kaldis_keys_unless_told(tmp_path):
    assert keys(f"ark:{ARK}") == keys(ARK, nbest=False) and len(keys(f"ark:{ARK}")) == 30
    for flags, count in (([], 30), (["--nbest=true"], 3)):
        done = run("lattice-consensus-decode", *flags, f"ark:{ARK}", "ark,t:-")
        assert len(done.stdout.splitlines()) == count


@pytest.mark.parametrize(
    "entries",
    [
        [("voice2-01", [1, 2]), ("voice2-02", [1, 2])],
        [("116-288045-0000", [1]), ("116-288045-0001", [1])],
        [("spk-1", [1, 2]), ("spk-2", [1, 2, 3])],
        [("chunk-1", [1, 2, 3, 4]), ("chunk-2", [5, 6, 7, 8])],
        [("a-1", [1]), ("b-1", [1])],
        [("spk-2", [1]), ("spk-3", [1])],
    ],
    ids=lambda entries: entries[0][0],
)
def test_ordinary_linear_lattices_are_never_joined(tmp_path, entries):
    assert keys(saved(tmp_path, "".join(linear(*e) for e in entries))) == [k for k, _ in entries]


def test_short_lists_sorted_keys_and_words_for_ids(tmp_path):
    entries = [("a-1", "x"), ("b-1", "xy"), ("b-10", "xz"), ("b-2", "wy"), ("c-1", "y")]
    path = saved(tmp_path, "".join(linear(*entry) for entry in entries))
    assert consensus(path, None) == {"a": "x", "b": "x y", "c": "y"}


def test_joined_lists_keep_their_transition_ids():
    apart, (joined, *_) = (lattices(ARK, nbest=flag, transition_ids=True) for flag in (False, True))
    assert joined.transition_ids.tolist() == [i for x in apart[:10] for i in x.transition_ids]


def test_the_tables_of_costs_may_be_named_and_binary(tmp_path):
    words = shutil.copy(FORMS / "nbest.words.txt", tmp_path / "hyps")
    with pytest.raises(ConfnetError, match="--nbest-lm-costs"):
        lattices(words)
    rows = map(str.split, (FORMS / "nbest.lm-cost.txt").read_text().splitlines())
    lm = saved(
        tmp_path, b"".join(k.encode() + b" " + tables.float_value(float(v), True) for k, v in rows)
    )
    flags = f"--nbest-lm-costs=ark:{lm}", f"--nbest-acoustic-costs={FORMS / 'nbest.ac-cost.txt'}"
    done = run("lattice-consensus-decode", "--acoustic-scale=1/16", *flags, words, "ark,t:-")
    assert done.stdout == (FORMS / "mbr.trans.txt").read_bytes()
    with pytest.raises(ConfnetError, match="no cost for voice2-01-1"):
        lattices(words, nbest_costs=(FORMS / "mbr.risk.txt", None))


def test_named_costs_settle_what_the_words_look_like(tmp_path):
    words, costs = saved(tmp_path, "u-1 \n"), saved(tmp_path, "u-1 2.5\n", "costs")
    assert consensus(words, None, nbest_costs=(costs, None)) == {"u": ""}


def test_plain_lists():
    assert consensus(EXAMPLES / "beams.txt", None) == {"utt1": "a cat sat", "utt2": "yes"}
    found = [p for _, p in path_probabilities(lattices(EXAMPLES / "beams.txt")[1], 0.1)]
    assert found[0] / found[1] == pytest.approx(math.exp(2.4))


@pytest.mark.parametrize(
    "content",
    [
        "u -1 12 0\nu -2 13 0\n",
        "u -1 12\xa00\nu -2 13 0\n",
        "7 -1.0 12 0\n7 -2.0 13 0\n",
        "u 0 12 0\nu -1 13 0\n",
        "u-1 0 12 0\nu-1 -1 13 0\n",
    ],
)
def test_numbers_in_a_plain_list_are_words(tmp_path, content):
    assert slots_of(saved(tmp_path, content)) == [{"12": 0.73, "13": 0.27}, {"0": 1}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("u -1 a\nu b\n", "line 2: an N-best list has"),
        ("u -1 a\nv -1 a\nu -2 b\n", "line 3: .*together"),
    ],
)
def test_bad_plain_lists(tmp_path, content, cause):
    with pytest.raises(ConfnetError, match=cause):
        lattices(saved(tmp_path, content))


def test_a_word_that_the_table_lacks_spoils_one_list(tmp_path):
    bad, good = lattices(saved(tmp_path, "u -1 zebra\nv -1 the river\n"), WORDS)
    assert "zebra is not in" in bad.defect and confnet.best_path(good) == ["THE", "RIVER"]


def test_vosks_alternatives_with_times():
    (lattice,) = lattices(EXAMPLES / "vosk.json")
    network = confnet.align(lattice)
    assert (lattice.key, rounded(network)) == ("vosk", [{"one": 0.73, "won": 0.27}, {"zero": 1}])
    assert [entry[2:] for entry in network.consensus()] == [(0.8, 1.1), (1.2, 1.6)]


def test_layouts_of_json(tmp_path):
    beams = [{"text": "a b", "score": -1}, {"text": "a c", "score": -2}]
    results = [
        {"partial": "a"},
        {"alternatives": beams},
        {"text": ""},
        {"key": "k", "alternatives": beams},
    ]
    for content in (json.dumps(results, indent=1), "\n".join(map(json.dumps, results))):
        assert consensus(saved(tmp_path, content), None) == {
            "input_0001": "a b",
            "input_0002": "",
            "k": "a b",
        }
    assert consensus(saved(tmp_path, json.dumps(beams)), None) == {"input": "a b"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"alternatives": [{"text": "a"}, {"text": "b"}]}', "line 1: each of the"),
        ('{"text": "a"}\n{"text": ', "line 2: this is not valid JSON"),
    ],
)
def test_bad_json(tmp_path, content, cause):
    with pytest.raises(ConfnetError, match=cause):
        lattices(saved(tmp_path, content))


@pytest.mark.parametrize("scale", [math.log, float])
def test_the_papers_ten_best_in_one_call(scale):
    (lattice,) = lattices(CASES / "ten-best.txt")
    listed = [
        ([lattice.symbols.get_word(i) for i in lattice.word[path] if i], scale(0.79 * p))
        for path, p in path_probabilities(lattice)
    ]
    network = confnet.align_nbest(listed, key="table1")
    assert [(e.word, round(0.79 * e.posterior, 2)) for e in network.consensus()] == [
        ("BY", 0.45), ("DOING", 0.49), ("FINE", 0.28),
    ]  # fmt: skip


def test_align_nbest_takes_options_and_refuses_nonsense():
    network = confnet.align_nbest([("a", 0), ("", -2)], posterior_scale=2)
    assert rounded(network) == [{"a": 0.73, None: 0.27}]
    for bad in ([], ["a b"], [("a", None)], [("a", math.nan)]):
        with pytest.raises(ConfnetError):
            confnet.align_nbest(bad)


def test_a_plain_lists_key_and_first_score_may_be_whole_numbers(tmp_path):
    assert consensus(saved(tmp_path, "1 0 a b\n1 -1 a c\n"), None) == {"1": "a b"}


@pytest.mark.parametrize("scores", [(0.7, 0.3, 0), (0.7, 0.3, 0.01)])
def test_rounded_probabilities_are_still_probabilities(scores):
    network = confnet.align_nbest(zip("abc", scores, strict=True))
    assert network.consensus()[0].posterior == pytest.approx(0.7 / sum(scores))
