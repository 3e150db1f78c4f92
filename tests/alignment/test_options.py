import dataclasses
import math
import typing

import pytest

import confnet
from confnet.alignment.options import AlignKeywords
from tests.support import words_of


def choice(words, **arrays):
    return confnet.Lattice.from_arrays("utt", [0] * len(words), [1] * len(words), words, **arrays)


def shares(lattice, **options):
    return {entry.word: entry.posterior for entry in confnet.align(lattice, **options).slots[0]}


def logistic(cost):
    return pytest.approx(1 / (1 + math.exp(cost)))


def test_keywords_are_the_options():
    assert list(AlignKeywords.__annotations__) == [
        f.name for f in dataclasses.fields(confnet.AlignOptions)
    ]
    assert typing.is_typeddict(AlignKeywords)


def test_scales_and_penalty():
    lattice = choice(["a", None], graph_cost=[2, 0], acoustic_cost=[30, 0])
    options = {"acoustic_scale": 0.1, "lm_scale": 0.5, "word_ins_penalty": 1, "posterior_scale": 2}
    assert shares(lattice, **options)["a"] == logistic((3 + 1 + 1) / 2)


def test_a_lattice_s_own_scale_yields_to_the_user_s():
    lattice = dataclasses.replace(choice(["a", "b"], acoustic_cost=[10, 0]), acoustic_scale=0.1)
    assert shares(lattice)["a"] == logistic(1)
    assert shares(lattice, acoustic_scale=0.2)["a"] == logistic(2)


def test_an_infinite_cost_removes_an_arc_even_at_scale_zero():
    assert shares(choice(["a", "b"], acoustic_cost=[math.inf, 0]), acoustic_scale=0) == {"b": 1}


def test_uniform_pronunciations_undo_the_gain_from_variants():
    lattice = choice(["the", "the", "a"])
    lexicon = confnet.Lexicon({"the": ["DI", "DA"], "a": ["A"]})
    assert shares(lattice, lexicon=lexicon)["a"] == pytest.approx(1 / 3)
    assert shares(lattice, lexicon=lexicon, uniform_pronunciations=True)["a"] == pytest.approx(
        1 / 2
    )


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("restore", {"a": 0.65, "b": 0.3, None: 0.05}),
        ("delete", {"a": 0.6, "b": 0.3, None: 0.1}),
        ("renormalize", {"a": 2 / 3, "b": 1 / 3}),
    ],
)
def test_what_becomes_of_pruned_links(mode, expected):
    lattice = choice(list("abac"), graph_cost=[-math.log(p) for p in (0.6, 0.3, 0.05, 0.05)])
    assert shares(lattice, prune_threshold=0.1, pruned_mass=mode) == pytest.approx(expected)


def test_pruning_by_share_keeps_the_likeliest_links():
    lattice = choice(list("abcde"), graph_cost=[0, 1, 2, 3, 4])  # With the final one, six links.
    assert list(shares(lattice, keep_share=0.5, pruned_mass="renormalize")) == ["a", "b"]


def test_the_best_path_outlives_any_threshold():
    network = confnet.align(choice(list("abc"), graph_cost=[0, 0.1, 0.1]), prune_threshold=0.9)
    assert words_of(network.best_path()) == ["a"]
    assert words_of(network.consensus()) == ["a"]


def test_non_words_take_time_but_fill_no_slot():
    words = ["<s>", "[noise]", "yes", "</s>"]
    lattice = confnet.Lattice.from_arrays(
        "utt", range(4), range(1, 5), words, times=[0, 0.1, 0.5, 0.9, 1]
    )
    assert confnet.align(lattice, non_words=["[noise]"]).slots == [[("yes", 1.0, 0.5, 0.9)]]
    assert confnet.best_path(lattice) == ["[noise]", "yes"]
    assert words_of(confnet.align(choice([7]), non_words=[7]).consensus()) == []


def test_entries_keep_their_real_times_when_clustering_ignores_them():
    lattice = choice(["a"], times=[0.25, 0.75])
    assert confnet.align(lattice, times="ignore").slots == [[("a", 1.0, 0.25, 0.75)]]
    assert confnet.align(choice(["a"])).slots == [[("a", 1.0, None, None)]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"posterior_scale": 0}, "posterior-scale must be above 0"),
        ({"prune_threshold": 2}, "prune-threshold must be between 0 and 1"),
        ({"keep_share": 5}, "keep-share must be"),
        ({"acoustic_scale": math.nan}, "acoustic-scale must be a finite number"),
        ({"acoustic_scale": -0.1}, "acoustic-scale must be at least 0, not -0.1"),
        ({"lm_scale": -1}, "lm-scale must be at least 0"),
        ({"acoustic_scale": "0.1"}, "acoustic-scale must be a number, not '0.1'"),
        ({"posterior_scale": None}, "posterior-scale must be a number"),
        ({"lexicon": {"a": ["A"]}}, "lexicon must be a path, or a Lexicon"),
        ({"times": "never"}, "times must be one of"),
        ({"uniform_pronunciations": True}, "needs a lexicon"),
        ({"non_words": ["<sil>"]}, "needs --word-symbol-table"),
        ({"lexicon": confnet.Lexicon({})}, "give --word-symbol-table"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(confnet.ConfnetError, match=message):
        confnet.align(choice([1]), **options)


def test_a_lexicon_is_judged_by_the_lattice_s_words_and_not_the_table_s(caplog):
    table = confnet.SymbolTable({word: i for i, word in enumerate("-abcdef")})
    lattice = choice(["a", "b"], symbols=table)
    confnet.align(lattice, lexicon=confnet.Lexicon({"a": ["A"], "b": ["B"]}))
    assert not caplog.messages
    confnet.align(lattice, lexicon=confnet.Lexicon({word: [word] for word in "cdef"}))
    assert ["covers only 0 of the 2 words" in message for message in caplog.messages] == [True]
