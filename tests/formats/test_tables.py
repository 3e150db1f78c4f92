"""Kaldi's other tables: Kaldi and kaldi-io read what we write, and we read what Kaldi writes."""

import os
import subprocess
import sys

import numpy as np
import pytest

import confnet
from confnet import ConfnetError
from confnet.formats.kaldi import tables
from tests.formats.helpers import KEYS, rounded, saved
from tests.support import FORMS, WORDS, kaldi, run

ARK = f"ark:{FORMS / 'compact.ark'}"
NAMES = "trans", "risk", "stats", "times"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    for kind, extension in (("ark", "ark"), ("ark,t", "txt")):
        outputs = [f"{kind}:{folder}/{name}.{extension}" for name in NAMES]
        run("lattice-consensus-decode", "--acoustic-scale=0.0625", ARK, *outputs)
    return folder


def test_transcripts_are_kaldis_bytes(written):
    for extension in ("ark", "txt"):
        ours, theirs = written / f"trans.{extension}", FORMS / f"mbr.trans.{extension}"
        assert ours.read_bytes() == theirs.read_bytes()


def test_kaldi_io_reads_what_we_write(written):
    io = tables.kaldi_io()
    networks = [confnet.align(x, acoustic_scale=1 / 16) for x in confnet.read_lattices(ARK)]
    words = dict(io.read_vec_int_ark(str(written / "trans.ark")))
    bins = dict(io.read_cnet_ark(str(written / "stats.ark")))
    times = dict(io.read_cntime_ark(str(written / "times.ark")))
    for network in networks:
        assert words[network.key].tolist() == [entry.word for entry in network.consensus()]
        pairs = np.array([pair for slot in bins[network.key] for pair in slot])
        np.testing.assert_allclose(pairs.T, [network.word, network.posterior], rtol=1e-6)
        assert len(times[network.key]) == len(bins[network.key]) == len(network)
        assert (np.diff(np.ravel(times[network.key])) >= 0).all()


def test_importing_kaldi_io_leaves_no_trace():
    code = (
        "import os; from confnet.formats.kaldi.tables import kaldi_io;"
        " before = dict(os.environ);"
        " kaldi_io(); assert dict(os.environ) == before"
    )
    environment = {name: value for name, value in os.environ.items() if name != "KALDI_ROOT"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.parametrize("extension", ["ark", "txt"])
def test_kaldi_reads_our_transcripts_and_times(tmp_path, extension):
    kind = "ark,t" if extension == "txt" else "ark"
    words, times = f"{kind}:{tmp_path}/words", f"{kind}:{tmp_path}/times"
    scale = "--acoustic-scale=0.0625"
    run("lattice-consensus-decode", scale, "--one-best-times", ARK, words, "", "", times)
    ctm = kaldi("lattice-to-ctm-conf", scale, "--decode-mbr=false", ARK, words, times, "-").stdout
    ids = [word for listed in confnet.read_transcripts(words).values() for word in listed]
    assert [line.split()[4] for line in ctm.decode().splitlines()] == ids


def test_floats_are_written_as_kaldi_writes_them():
    theirs = (FORMS / "mbr.risk.ark").read_bytes()[10:17]
    value = float(np.frombuffer(theirs[3:], "<f4")[0])
    assert tables.float_value(value, True) == theirs
    assert b"voice2-01 " + tables.float_value(value, False) in (FORMS / "mbr.risk.txt").read_bytes()


@pytest.mark.parametrize("extension", ["ark", "txt"])
def test_kaldis_sausages_are_read_with_their_times(extension):
    stats, times = (f"ark:{FORMS}/mbr.{name}.{extension}" for name in ("stats", "times"))
    networks = list(confnet.read_networks(stats, times=times, frame_shift=0.03))
    found = {n.key: [str(entry.word) for entry in n.consensus()] for n in networks}
    assert found == confnet.read_transcripts(f"ark:{FORMS}/mbr.trans.{extension}")
    assert rounded(networks[0], 3)[:2] == [{39253: 1.0}, {32423: 0.999, 32373: 0.001}]
    assert networks[0].slots[0][0][2:] == (0.0, 1.62)


def test_times_of_the_best_words_alone(tmp_path):
    stats = saved(tmp_path, "u [ 0 1 ] [ 5 1 ] [ 0 0.9 6 0.1 ] [ 7 1 ] \n")
    (network,) = confnet.read_networks(stats, times=saved(tmp_path, "u 0 10 ; 20 30 \n", "times"))
    assert [entry[2:] for entry in network.consensus()] == [(0, 0.1), (0.2, 0.3)]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ("v 0 1\n", "u has no times"),
        ("u 0 1 ; 2 3\n", "times for 2 bins"),
        ("u 0\n", "start and an end"),
    ],
)
def test_times_that_do_not_fit(tmp_path, times, cause):
    with pytest.raises(ConfnetError, match=cause):
        list(
            confnet.read_networks(saved(tmp_path, "u [ 5 1 ]\n"), times=saved(tmp_path, times, "t"))
        )


def test_doubles_are_read(tmp_path):
    cell = b"\4\1\0\0\0"
    path = saved(tmp_path, b"u \0B" + 3 * cell + b"\x08" + np.float64(1).tobytes())
    assert rounded(next(confnet.read_networks(path))) == [{1: 1.0}]


@pytest.mark.parametrize("name", ["trans", "risk", "times"])
def test_another_table_is_not_taken_for_sausages(name):
    with pytest.raises(ConfnetError, match=f"mbr.{name}.ark"):
        next(confnet.read_networks(FORMS / f"mbr.{name}.ark"))


@pytest.mark.parametrize(
    ("name", "read"), [("stats", confnet.read_networks), ("trans", confnet.read_transcripts)]
)
def test_every_cut_of_a_binary_table_is_an_error(tmp_path, name, read):
    content = (FORMS / f"mbr.{name}.ark").read_bytes()
    for size in range(content.index(b"voice3-02") + 1, len(content), 3):
        with pytest.raises(ConfnetError, match="truncated"):
            list(read(saved(tmp_path, content[:size])))


@pytest.mark.parametrize("kind", ["ark", "ark,t"])
@pytest.mark.parametrize("form", ["sausages", "fst"])
def test_networks_through_a_script(tmp_path, kind, form):
    networks = list(confnet.read_networks(FORMS / "mbr.stats.ark", WORDS))
    confnet.write_networks(networks, f"{kind},scp:{tmp_path}/a,{tmp_path}/s", format=form)
    found = list(confnet.read_networks(f"scp:{tmp_path}/s", WORDS))
    assert [n.key for n in found] == KEYS and [*map(rounded, found)] == [*map(rounded, networks)]


def test_empty_transcripts_survive(tmp_path):
    for values in (tables.binary_int_vectors(np.array([0, 0, 1]), np.array([3])), [b"\n", b"3 \n"]):
        path = saved(tmp_path, b"a %sb %s" % tuple(values))
        assert confnet.read_transcripts(f"ark:{path}") == {"a": [], "b": ["3"]}
