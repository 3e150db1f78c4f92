import re
import subprocess
import sys
from xml.etree import ElementTree

from confnet import ConfusionNetwork, Entry

HOSTILE = ["<UNK>", "</svg><script>", "a&b", "\x1b[2J", "\udcff", "-"]


def texts(network):
    picture = ElementTree.fromstring(network._repr_svg_().encode())
    return [node.text for node in picture.iter("{http://www.w3.org/2000/svg}text")]


def test_the_table_has_times_and_lines_up_wide_characters():
    slots = [[Entry("東京", 0.75, 0.0, 0.5)], [Entry("to", 1.0, 0.5, 12.25)]]
    assert str(ConfusionNetwork.from_slots("u", slots)).splitlines() == [
        "u: 2 slots, 0.25 expected errors",
        "slot   start     end  words and posteriors (- is no word)",
        "   0    0.00    0.50  東京 0.750  - 0.250",
        "   1    0.50   12.25  to   1.000",
    ]


def test_a_crowded_slot_says_how_many_are_left_out():
    network = ConfusionNetwork.from_slots("u", [[(i, 1 / 8) for i in range(1, 9)]])
    assert str(network).endswith("5 0.125  and 3 more")
    assert texts(network)[-1] == "+3 more"


def test_words_stay_text():
    network = ConfusionNetwork.from_slots("<b>", [[(word, 1.0)] for word in HOSTILE])
    shown = ["<UNK>", "</svg><script>", "a&b", r"\x1b[2J", r"\udcff", '"-"']
    assert texts(network)[1::2] == shown
    assert [line.split()[1] for line in str(network).splitlines()[2:]] == shown


def test_right_to_left_words_do_not_reorder_the_table():
    assert "\u2068שלום\u2069 1.000" in str(ConfusionNetwork.from_slots("u", [[("שלום", 1.0)]]))


def test_empty_and_long_networks():
    assert str(ConfusionNetwork.from_slots("u", [])) == "u: 0 slots, 0.00 expected errors"
    assert len(texts(ConfusionNetwork.from_slots("u", []))) == 1
    title, *rest = texts(ConfusionNetwork.from_slots("u", [[("a", 1.0)]] * 1000))
    assert title.endswith("the first 300 slots are drawn")
    assert rest.count("a") == 300


def test_the_picture_has_the_consensus_in_bold_and_fits_a_page(sample_networks):
    for network in sample_networks:
        picture = network._repr_svg_()
        bold = [word for word in re.findall(r'"bold">([^<]*)', picture) if word != "-"]
        assert bold == [e.word.replace("'", "&#x27;") for e in network.consensus()]
        assert int(ElementTree.fromstring(picture).get("width")) <= 860


def test_drawing_is_not_imported_with_networks():
    code = "import sys, confnet.core.network; sys.exit('confnet.core.display' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
