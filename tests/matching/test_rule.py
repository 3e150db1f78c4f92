"""One rule for equal words: in the vote, scoring, the oracle, search and non-words."""

import numpy as np
import pytest

import confnet
from confnet import ConfnetError, SymbolTable, evaluate
from confnet.matching.relabel import split_lattice
from confnet.matching.rule import WordRule
from confnet.matching.scripts import joined
from tests.networks import network, posteriors, sure
from tests.support import ROOT, logged, path_probabilities, random_lattice, run, words_of

FAULTS = ROOT / "tests/data/faults"
NORMALIZE, SPLIT = {"normalize_words": True}, {"split_characters": True}


@pytest.mark.parametrize(
    ("said", "heard", "options", "equal"),
    [
        ("Hello", "hELLO", {}, True),
        ("cafe\u0301", "CAFÉ", {}, True),
        ("read(2)", "READ", {}, True),
        ("hello", "hello,", {}, False),
        ("hello", "“Hello,”", NORMALIZE, True),
        ("it's", "It’s.", NORMALIZE, True),
        ("usa", "U.S.A.", NORMALIZE, True),
        ("were", "we're", NORMALIZE, False),
        ("35", "3.5", NORMALIZE, False),
        ("5", "-5", NORMALIZE, False),
        ("c", "C#", NORMALIZE, False),
        ("[noise]", "noise", NORMALIZE, False),
        ("好", "「好」。", NORMALIZE | SPLIT, True),
    ],
)
def test_every_use_agrees(said, heard, options, equal):
    net, references = sure(heard), {"u": [said]}
    lattice = confnet.Lattice.from_arrays("u", [0], [1], [heard])
    verdicts = {
        "scoring": not evaluate.error_rate(references, {"u": [heard]}, **options).errors,
        "confidence": evaluate.correct_words([said], [heard], **options)[0],
        "lattice oracle": not evaluate.oracle([lattice], references, **options).errors,
        "network oracle": not evaluate.oracle([net], references, **options).errors,
        "ranks": evaluate.correct_ranks([net], references, **options).counts == (1,),
        "transcript": confnet.word_confidences(net, [said], **options).posterior[0] == 1,
        "search": bool(confnet.search_keywords([net], [said, "other"], **options)),
        "non-words": not len(confnet.align(lattice, non_words=[said], **options)),
        "vote": len(confnet.combine_networks([net, sure(said)], **options).word) == 1,
    }
    assert verdicts == dict.fromkeys(verdicts, equal)


def test_words_that_a_users_table_lists_apart_stay_apart():
    table = SymbolTable({"<eps>": 0, "Alm": 1, "alm": 2, "ktb": 3})
    net = confnet.ConfusionNetwork.from_slots("u", [[("Alm", 1.0)], [("ktb", 1.0)]], symbols=table)
    assert evaluate.count_errors(["alm", "KTB"], ["Alm", "ktb"], symbols=table).errors == 1
    assert evaluate.oracle_errors(net, ["alm", "KTB"]) == 1
    assert [hit.keyword for hit in confnet.search_keywords([net], ["alm", "KTB"])] == ["KTB"]
    assert confnet.best_path(net.to_lattice(), non_words=["alm", "KTB"]) == ["Alm"]
    assert evaluate.oracle_errors(net, ["alm", "KTB"], **NORMALIZE) == 0


@pytest.mark.parametrize(
    ("name", "flag", "plain", "right"),
    [
        ("nbest-punct.txt", "--normalize-words", "Yellow whirled", "Hello, world."),
        ("nbest-zh.txt", "--split-characters", "今天天气很好", "今天天气很号"),
    ],
)
def test_a_warning_names_the_option_that_mends_the_vote(name, flag, plain, right):
    done = run("lattice-consensus-decode", FAULTS / name, "-")
    assert done.stdout.decode() == f"u1 {plain}\n"
    assert [flag in warning for warning in logged(done, "WARNING")] == [True]
    done = run("lattice-consensus-decode", flag, FAULTS / name, "-")
    assert (done.stdout.decode(), logged(done, "WARNING")) == (f"u1 {right}\n", [])


@pytest.mark.parametrize("method", ["center", "consensus"])
def test_a_lists_center_obeys_the_rule(method):
    arguments = f"--method={method}", "--normalize-words", FAULTS / "nbest-punct.txt", "-"
    assert run("nbest-center-decode", *arguments).stdout == b"u1 Hello, world.\n"


def test_text_without_spaces_is_scored_by_character():
    (lattice,) = confnet.read_lattices(FAULTS / "nbest-zh.txt")
    references = confnet.read_transcripts(FAULTS / "ref-zh.txt")
    heard = {"u1": words_of(confnet.align(lattice, **SPLIT).consensus())}
    counts = evaluate.error_rate(references, heard, **SPLIT)
    assert (counts.words, counts.errors) == (6, 0)
    assert evaluate.oracle([lattice], references, **SPLIT)[:2] == (1, 6)


def test_each_slot_gets_its_own_likeliest_spelling():
    texts = ["No , said no.", "No said no!", "no said no!", "Go said No"]
    net = confnet.align_nbest(zip(texts, [0.3, 0.2, 0.2, 0.3], strict=True), **NORMALIZE)
    assert posteriors(net) == [{"No": 0.7, "Go": 0.3}, {"said": 1}, {"no!": 1}]


def test_systems_vote_together_whatever_their_punctuation_or_spaces(caplog):
    systems = [sure("Hello, world."), sure("HELLO WORLD"), sure("yellow - whirled")]
    combined = confnet.combine_networks(systems, [0.35, 0.25, 0.4], **NORMALIZE)
    assert [(e.word, round(e.posterior, 6)) for e in combined.consensus()] == [
        ("Hello,", 0.6), ("world.", 0.6),
    ]  # fmt: skip
    references = {"u": ["hello", "world"]}
    assert confnet.tune_weights([[systems[2]], [systems[0]]], references, **NORMALIZE)[1] > 0.5
    systems = [sure("今天 天汽"), sure("金 天天 气"), sure("今天天气", step=2.0)]
    assert words_of(confnet.combine_networks(systems, **SPLIT).consensus()) == [*"今天天气"]
    assert not caplog.messages
    confnet.combine_networks([sure("Hello, world."), sure("hello world")])
    assert "--normalize-words" in caplog.text


@pytest.mark.parametrize(
    ("heard", "keyword", "options", "flag"),
    [
        ("so well-read, he", "well read he", NORMALIZE, "--normalize-words"),
        ("今天天气很好", "天气", SPLIT, "--split-characters"),
    ],
)
def test_search_names_the_option_that_finds_more(heard, keyword, options, flag, caplog):
    net = sure(f"{heard} he.")
    assert not confnet.search_keywords([net], [keyword]) and flag in caplog.text
    assert [hit.posterior for hit in confnet.search_keywords([net], [keyword], **options)] == [1]


def test_a_transcripts_word_gets_the_posterior_of_all_its_spellings():
    net = network({"The": 0.5, "the": 0.3, "a": 0.2})
    assert confnet.word_confidences(net, ["the"]).posterior.tolist() == [0.8]


@pytest.mark.parametrize(
    ("word", "pieces"),
    [
        ("用iPhone-5打。", "用 iPhone-5 打 。"),
        ("น้ำดี", "น้ ำ ดี"),
        ("<噪音>", "<噪音>"),
        ("안녕", "안녕"),
    ],
)
def test_only_scripts_without_spaces_are_split(word, pieces):
    assert " ".join(WordRule(**SPLIT).pieces(word)) == pieces
    assert joined(pieces) == word.replace("iPhone-5", " iPhone-5 ")


@pytest.mark.parametrize("seed", range(10))
def test_splitting_keeps_each_paths_text_length_and_probability(seed):
    def summary(lattice):
        spell = lattice.symbols.get_word
        return sorted(
            ("".join(spell(i) for i in lattice.word[path] if i), lattice.frames[path].sum(), p)
            for path, p in np.array(path_probabilities(lattice), object)
        )

    lattice = random_lattice(seed)
    before, after = summary(lattice), summary(split_lattice(lattice, list))
    assert [row[:2] for row in after] == [row[:2] for row in before]
    assert [row[2] for row in after] == pytest.approx([row[2] for row in before])


def test_the_options_need_words():
    lattice = confnet.Lattice.from_arrays("u", [0], [1], [7])
    with pytest.raises(ConfnetError, match="--normalize-words needs words"):
        confnet.align(lattice, **NORMALIZE)


@pytest.mark.parametrize("options", [NORMALIZE, SPLIT, NORMALIZE | SPLIT])
@pytest.mark.parametrize("text", ["", "。", "- ,"])
def test_utterances_without_words_pass_through(options, text):
    net = confnet.align_nbest([(text, -1.0)], key="u", **options)
    systems = [[net], [sure(text)]]
    (combined,) = confnet.combine_systems(systems, **options)
    spoken = WordRule(**options).keys(text.split())
    assert words_of(net.consensus()) == words_of(combined.consensus()) == spoken
    assert evaluate.oracle_errors(sure(text), ["a"], **options) == max(len(spoken), 1)
    assert confnet.search_keywords([sure(text)], ["a"], **options) == []
    assert sum(confnet.tune_weights(systems, {"u": []}, **options)) == 1
