"""Text as people save it gives the clean file's result, for every text reader."""

import codecs
import gzip
import unicodedata

import pytest

import confnet
from confnet import ConfnetError
from confnet.cli.options import Arguments, Option
from confnet.core import limits
from tests.formats.helpers import EXAMPLES, consensus, lattices, rounded, saved
from tests.support import CASES, FORMS, LEXICON, TEXT, WORDS

SAVED = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "spaces": lambda text: (
        text.replace("\t", " ").replace(" ", "   ").replace("\n", " \n").encode()
    ),
    "indented": lambda text: (" " + text.replace("\n", "\n ")).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "zipped utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}


def slots(path):
    return [(x.key, confnet.align(x, acoustic_scale=0.1).slots) for x in lattices(path)]


def networks(path):
    return [(network.key, network.slots) for network in confnet.read_networks(path)]


def symbols(path):
    table = confnet.read_symbols(path)
    return {word: table.get_id(word) for word in table.words()}


def lexicon(path):
    read = confnet.read_lexicon(path)
    return [read.pronunciations(word) for word in symbols(WORDS)]


READERS = {
    WORDS: symbols,
    LEXICON: lexicon,
    TEXT: confnet.read_transcripts,
    **dict.fromkeys([FORMS / "compact.txt", FORMS / "lattice.txt", FORMS / "acceptors.txt"], slots),
    **dict.fromkeys(
        [CASES / "ten-best.txt", CASES / "good.txt", FORMS / "slf/voice2-01.lat"], slots
    ),
    **{EXAMPLES / name: slots for name in ("htk.lat", "pocketsphinx.slf", "acceptor.fst.txt")},
    **{EXAMPLES / name: slots for name in ("k2.txt", "beams.txt")},
    **dict.fromkeys(
        [EXAMPLES / "srilm.mesh", EXAMPLES / "call.ctm", FORMS / "mbr.stats.txt"], networks
    ),
}


@pytest.mark.parametrize("clean", READERS, ids=lambda path: path.name)
def test_every_way_of_saving(tmp_path, clean):
    read = READERS[clean]
    expected = read(clean)
    for way, save in SAVED.items():
        assert read(saved(tmp_path, save(clean.read_text()), clean.name)) == expected, way


@pytest.mark.parametrize(
    ("content", "read"),
    [
        ("<eps> 0\ncafé 1\n", lambda path, **how: [*confnet.read_symbols(path, **how).words()]),
        (
            "café K AE F\n",
            lambda path, **how: (
                confnet.read_lexicon(path, **how).pronunciations("café") and ["café"]
            ),
        ),
        ("u café\n", lambda path, **how: confnet.read_transcripts(path, **how)["u"]),
        *(
            (text, lambda path, **how: [*consensus(path, None, **how).values()])
            for text in (
                "u\n0 1 café 0,0,1\n1\n\n",
                "0 1 café\n1\n",
                "N=2\nJ=0 S=0 E=1 W=café\n",
                "u -1 café\n",
            )
        ),
        (
            "u { café 1 }\n",
            lambda path, **how: rounded(next(confnet.read_networks(path, **how)))[0],
        ),
    ],
)
def test_another_encoding_is_asked_for_and_then_read(tmp_path, content, read):
    path = saved(tmp_path, content.encode("cp1252"))
    with pytest.raises(ConfnetError, match=r"input.*--encoding"):
        read(path)
    assert "café" in read(path, encoding="cp1252")


def test_a_keys_bytes_pass_through(tmp_path):
    (lattice,) = lattices(saved(tmp_path, b"caf\xe9\n0 1 1 0,0,1\n1\n\n"))
    for name in ("a.jsonl", "a.sau"):
        confnet.write_networks([confnet.align(lattice)], tmp_path / name)
    assert (tmp_path / "a.sau").read_bytes().startswith(b"caf\xe9 ")
    assert next(confnet.read_networks(tmp_path / "a.jsonl")).key == lattice.key


def test_only_spaces_and_tabs_separate_words(tmp_path):
    words = ["a\xa0b", "a\u200db", "a\u2028b", "\ufeffa", "a\x85b", "河\u3000流", "$", "{"]
    content = "<eps> 0\n" + "".join(f"{word} {i}\n" for i, word in enumerate(words, 1))
    assert list(symbols(saved(tmp_path, content))) == ["<eps>", *words]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a 1\nb\n", "line 2"),
        ("a 1\na 2\n", "already has"),
        ("1 a\n", "word and then its id"),
        ("a -1\n", "line 1"),
    ],
)
def test_bad_symbol_tables(tmp_path, content, cause):
    with pytest.raises(ConfnetError, match=cause):
        confnet.read_symbols(saved(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "READ R IY D\nREAD R EH D\nA AH\n",
        ";;; comment\nREAD  R IY D\nREAD(2)  R EH D\nA  AH\n",
        "read R IY D # a comment\nread(2) R EH D\na AH\n",
        "READ 0.5 R EH D\nREAD 1.0 R IY D\nA 1 AH\n",
        "READ 0.5 0.2 1.1 0.9 R EH D\nREAD 1.0 0.3 1.0 1.2 R IY D\nA 1 0.1 1 1 AH\n",
        "<eps> <eps> SIL\nREAD READ R_B IY_I D_E\nREAD READ R_B EH_I D_E\nA A AH_S\n",
    ],
    ids=["plain", "cmu", "newer cmu", "lexiconp", "silprob", "align"],
)
def test_kinds_of_lexicon(tmp_path, content):
    read = confnet.read_lexicon(saved(tmp_path, content))
    assert read.pronunciations("READ") == [["R", "IY", "D"], ["R", "EH", "D"]]
    assert read.pronunciations("a") == [["AH"]]


def test_a_lexicon_in_another_unicode_form_is_matched(tmp_path):
    read = confnet.read_lexicon(saved(tmp_path, unicodedata.normalize("NFD", "CAFÉ K AE F\n")))
    assert read.pronunciations("café") == [["K", "AE", "F"]]


def test_a_lexicon_that_covers_few_words_draws_a_warning(tmp_path, sample_lattices, caplog):
    confnet.align(sample_lattices[0], lexicon=saved(tmp_path, "THE DH AH\n"))
    assert "covers only 1 of" in caplog.text
    with pytest.raises(ConfnetError, match="looks like a symbol table"):
        confnet.read_lexicon(WORDS)


def test_a_repeated_transcript_is_an_error(tmp_path):
    with pytest.raises(ConfnetError, match="line 2: u has a second"):
        confnet.read_transcripts(saved(tmp_path, "u a\nu b\n"))


def test_a_line_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 1000)
    with pytest.raises(ConfnetError, match="line 2: longer than the limit"):
        confnet.read_transcripts(saved(tmp_path, "u a\nv " + "a" * 3_000_000))


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ENTRY_BYTES", 1 << 20)
    with pytest.raises(ConfnetError, match="over the limit"):
        lattices(saved(tmp_path, gzip.compress(b"N=1\n" + b"#\n" * (1 << 22), 1)))


def test_configs_and_keyword_lists_however_saved(tmp_path):
    def config(path):
        arguments = Arguments([Option("config", "", ""), Option("non-words", "", "")])
        arguments.read([f"--config={path}"])
        return arguments.non_words

    keywords = "KW1\tcafé au lait\nKW2\t河\n"
    expected = confnet.read_keywords(saved(tmp_path, keywords))
    assert len(expected) == 2
    for way, save in SAVED.items():
        assert config(saved(tmp_path, save("# Noises\n--non-words=é # one\n"))) == "é", way
        assert confnet.read_keywords(saved(tmp_path, save(keywords))) == expected, way
