"""What someone who thinks of switching to consensus looks at."""

import wave

import pytest

import confnet
from confnet import ConfusionNetwork, Entry
from tests.report.test_page import keys, overflows, texts
from tests.support import logged, run

TWO = [[Entry("by", 0.6, 0.1, 0.3), Entry("i", 0.4, 0.1, 0.3)], [Entry("do", 1.0, 0.5, 0.8)]]
BEST = {"ann-same": [0, 0], "ann-better": [1, 0], "bob-worse": [1, 0], "bob-level": [1, 0]}
SAID = {"ann-same": "by do", "ann-better": "by do", "bob-worse": "i do", "bob-level": "my do"}
NETWORKS = [ConfusionNetwork.from_slots(key, TWO, best_path=path) for key, path in BEST.items()]


@pytest.fixture
def show(visit, tmp_path):
    def write_and_open(networks=NETWORKS, width=1366, **options):
        references = {key: words.split() for key, words in SAID.items()}
        confnet.write_report(networks, tmp_path / "page.html", references, **options)
        return visit(tmp_path / "page.html", width)

    return write_and_open


def test_changes_are_marked_counted_and_filtered(show):
    page = show()
    assert "in 3 utterances: 1 for the better, and 1 for the worse" in texts(page, "#changes")[0]
    assert texts(page, "article:nth-child(1) .changed") == []
    assert texts(page, "article:nth-child(2) dd .changed") == ["i", "by"]
    assert texts(page, "article:nth-child(2) .moved .entry:has(.was) bdi") == ["i"]
    for choice, wanted in {
        "changed": ["ann-better", "bob-worse", "bob-level"],
        "better": ["ann-better"],
        "worse": ["bob-worse"],
    }.items():
        page.select_option("#only", choice)
        assert keys(page) == wanted
    page.reload()
    assert keys(page) == ["bob-worse"]


def test_networks_without_a_best_path_have_no_such_filter(show):
    page = show([ConfusionNetwork.from_slots("ann-same", TWO)])
    assert keys(page) == ["ann-same"]
    assert not page.locator("#only, #legend .changed, #speakers").count()


def test_error_rates_by_speaker(show):
    cells = texts(show(), "#speakers tr:not(:first-child) > *")
    assert cells == ["ann", "4", "0.00%", "25.00%", "bob", "4", "50.00%", "25.00%"]
    cells = texts(show(speakers=dict.fromkeys(BEST, "<b>")), "#speakers tr:last-child > *")
    assert cells == ["<b>", "8", "25.00%", "25.00%"]


@pytest.mark.parametrize("width", [1366, 360])
def test_the_legend_shows_and_the_compact_view_has_only_transcripts(show, width):
    page = show(width=width)
    assert page.locator("#legend").is_visible() and not overflows(page)
    page.select_option("#view", "transcripts")
    assert not page.locator("article .slot").count() and not overflows(page)
    assert texts(page, "article:nth-child(3) dd") == ["i do ", "by do ", "i do "]


def test_a_click_on_a_word_plays_it(browser, tmp_path):
    (tmp_path / "my audio").mkdir()
    with wave.open(str(tmp_path / "my audio/call #1.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(2 * 8000 * 9))
    (tmp_path / "wav.scp").write_text("call my audio/call #1.wav\npiped sox a.sph -t wav - |\n")
    (tmp_path / "segments").write_text("ann-same call 2.0 3.0\nann-better piped 0 1\n")
    confnet.write_networks(NETWORKS, tmp_path / "nets.jsonl")
    words = "--wav-scp=wav.scp", "--segments=segments", "nets.jsonl", "page.html"
    (warning,) = logged(run("confnet-report", *words, cwd=tmp_path), "WARNING")
    assert "1 recording (piped)" in warning
    page = browser.new_page()
    page.goto((tmp_path / "page.html").as_uri())
    assert not page.locator("article:nth-child(2) .audible").count()
    page.locator("article dd .audible", has_text="do").first.click()
    page.wait_for_function("() => player.paused && player.played.length")
    start, end = page.evaluate("() => [player.played.start(0), player.played.end(0)]")
    assert start == pytest.approx(2.45, abs=0.02) and 2.8 <= end < 8
    (tmp_path / "my audio/call #1.wav").unlink()
    page.reload()
    page.locator(".entry.audible").first.click()
    assert "cannot find or play" in page.locator("article .notice").text_content()
    page.close()
