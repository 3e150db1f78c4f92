import pytest

from confnet import ConfnetError
from confnet.matching.references import match_references


def test_references_take_the_recognisers_spelling(caplog):
    references = {"u": ["The", "cafe\u0301", "Straße", "READ(2)", "Sie", "sie", "zebra"]}
    found = match_references(
        references, ["THE", "CAFÉ", "STRASSE", "READ", "Sie", "sie", None], "text"
    )
    assert found == {"u": ["THE", "CAFÉ", "STRASSE", "READ", "Sie", "sie", "zebra"]}
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("un deux trois", "right references"),
        ("4 5 6", "word ids"),
        ("a, b. c!", "punctuation"),
        ("a b c.", "--normalize-words"),
        ("今天天气很号", "--split-characters"),
    ],
)
def test_references_that_miss_the_words_draw_a_warning(caplog, words, cause):
    match_references({"u": words.split()}, "abcde", "my-text")
    assert "my-text" in caplog.text and cause in caplog.text


def test_references_of_words_need_the_symbol_table():
    assert match_references({"u": ["4"]}, [4, 5], "text") == {"u": ["4"]}
    with pytest.raises(ConfnetError, match="--word-symbol-table"):
        match_references({"u": ["a"]}, [4, 5], "text")


def test_hypotheses_with_punctuation_draw_a_warning(caplog):
    match_references({"u": ["HELLO", "WORLD"]}, ["Hello,", "world."], "my-text")
    assert "my-text lacks. Give --normalize-words" in caplog.text
