import re

import numpy as np
import pytest

import confnet
from confnet.evaluate import oracle
from tests.support import CASES, FORMS, SAMPLE, WORDS, kaldi, logged, real_data, run

PROGRAM, SCALE = "lattice-prune-consensus", "--acoustic-scale=0.0625"


def carried(location):
    lattices = confnet.read_lattices(location, transition_ids=True)
    return [
        (
            lat.key,
            lat.start,
            [np.float32(a).tolist() for a in lat.arrays()],
            lat.transition_ids.tolist(),
        )
        for lat in lattices
    ]


def test_binary_is_written_as_kaldi_writes_it(tmp_path):
    lattices = confnet.read_lattices(FORMS / "compact.ark", transition_ids=True)
    confnet.write_lattices(lattices, f"ark:{tmp_path}/out")
    # The header's property bits are hints, and may differ.
    properties = re.compile(rb"(?<=compactlattice44.{8}).{8}", re.DOTALL)
    written, original = (tmp_path / "out").read_bytes(), (FORMS / "compact.ark").read_bytes()
    assert properties.sub(b"", written) == properties.sub(b"", original)


def test_text_loses_nothing(tmp_path):
    lattices = confnet.read_lattices(FORMS / "aligned.ark", transition_ids=True)
    confnet.write_lattices(lattices, tmp_path / "out.txt")
    confnet.write_lattices(
        confnet.read_lattices(tmp_path / "out.txt", transition_ids=True), tmp_path / "out.gz"
    )
    assert carried(tmp_path / "out.gz") == carried(FORMS / "aligned.ark")


@pytest.mark.parametrize("cost", [0, -0.1, 1e-7, 123456.7, 3e30, 1 / 3, float("inf")])
def test_text_costs_come_back_in_single_precision(tmp_path, cost):
    lattice = confnet.Lattice.from_arrays("utt", [2], [0], ["yes"], graph_cost=[cost], start=2)
    confnet.write_lattices([lattice], tmp_path / "out.txt")
    (back,) = confnet.read_lattices(tmp_path / "out.txt")
    assert (back.start, back.symbols.get_word(back.word[0])) == (2, "yes")
    assert np.float32(back.graph_cost[0]) == np.float32(cost)


def test_writing_without_alignments_warns_once(tmp_path, caplog):
    confnet.write_lattices(confnet.read_lattices(FORMS / "compact.ark"), tmp_path / "out.ark")
    assert ["no transition ids" in message for message in caplog.messages] == [True]


def test_the_closing_line_gives_the_sizes(tmp_path):
    done = run(PROGRAM, SCALE, "--num-threads=2", SAMPLE / "decode", tmp_path / "lat.1.gz")
    before, after = (
        list(confnet.read_lattices(p)) for p in (SAMPLE / "decode", tmp_path / "lat.1.gz")
    )
    arcs, states = (
        [sum(getattr(lat, size) for lat in side) for side in (before, after)]
        for size in ("num_arcs", "num_states")
    )
    assert arcs[1] < arcs[0]
    assert logged(done, "LOG") == [
        f"Done 24 lattices, failed for 0. Pruned from {arcs[0]} to {arcs[1]} arcs,"
        f" and from {states[0]} to {states[1]} states."
    ]


def test_lattices_that_cannot_be_pruned_are_written_unchanged(tmp_path):
    done = run(
        PROGRAM, f"--word-symbol-table={CASES}/words.txt", CASES / "bad.txt", f"ark:{tmp_path}/out"
    )
    assert len(logged(done, "WARNING")) == 4
    written = confnet.read_lattices(tmp_path / "out")
    for found, given in zip(written, confnet.read_lattices(CASES / "bad.txt"), strict=True):
        assert (found.key, found.start) == (given.key, given.start)
        np.testing.assert_array_equal(*(np.sort(lat.arrays()) for lat in (found, given)))


def test_the_exit_status_is_1_when_every_lattice_fails(tmp_path):
    (tmp_path / "cycle.txt").write_text("utt\n0 1 5 1,1,\n1 0 5 1,1,\n1\n\n")
    done = run(PROGRAM, f"ark:{tmp_path}/cycle.txt", f"ark:{tmp_path}/out", status=1)
    assert logged(done, "LOG")[-1].startswith("Done 0 lattices, failed for 1.")


@pytest.mark.parametrize("flag", ["--minimize", "--determinize", "--method=network"])
def test_dropping_transition_ids_gets_one_warning(tmp_path, flag):
    done = run(PROGRAM, SCALE, flag, SAMPLE / "decode", tmp_path / "once.ark")
    (warning,) = logged(done, "WARNING")
    assert warning.startswith(f"{flag} drops the transition ids")
    assert "steps/lmrescore.sh" in warning
    again = run(PROGRAM, SCALE, flag, tmp_path / "once.ark", tmp_path / "twice.ark")
    assert not logged(again, "WARNING")


def test_slf_from_kaldi_lattices_names_its_frame_shift(tmp_path):
    done = run(PROGRAM, SCALE, "--frame-shift=0.03", FORMS / "aligned.ark", tmp_path / "out.slf")
    assert "The frame shift is 0.03 s" in done.stderr


@pytest.mark.parametrize("beam", [2, 10])
def test_the_method_beam_keeps_what_lattice_prune_keeps(tmp_path, beam):
    options = SCALE, f"--beam={beam}", f"ark:gunzip -c {SAMPLE}/decode/lat.*.gz |"
    kaldi("lattice-prune", *options, f"ark:{tmp_path}/theirs")
    run(PROGRAM, "--method=beam", *options, f"ark:{tmp_path}/ours")
    ours, theirs = (
        [sorted(lattice.word.tolist()) for lattice in confnet.read_lattices(tmp_path / name)]
        for name in ("ours", "theirs")
    )
    assert ours == theirs


@pytest.mark.parametrize("name", ["out.far", "out.slf", "ark:out"])
def test_other_formats_have_the_same_best_path(tmp_path, name):
    pytest.importorskip("pywrapfst")
    options = ["--output-format=fst"] * name.startswith("ark")
    run(
        PROGRAM,
        SCALE,
        f"--word-symbol-table={WORDS}",
        *options,
        FORMS / "compact.ark",
        name,
        cwd=tmp_path,
    )
    written = confnet.read_lattices(tmp_path / name.removeprefix("ark:"), WORDS)
    original = confnet.read_lattices(FORMS / "compact.ark", WORDS)
    scale = 1 / 16 if name == "out.slf" else None
    assert [confnet.best_path(lat, acoustic_scale=scale) for lat in written] == [
        confnet.best_path(lat, acoustic_scale=1 / 16) for lat in original
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--density=0.5"], "density must be at least 1"),
        (["--threshold=3"], "threshold must be between 0 and 1"),
        (["--beam=3", "--threshold=0.1"], "either --threshold or --beam"),
    ],
)
def test_bad_options(options, message):
    assert (
        message
        in logged(run(PROGRAM, *options, FORMS / "compact.ark", "ark:-", status=255), "ERROR")[0]
    )


@pytest.mark.parametrize("mode", ["ark", "ark,t"])
@pytest.mark.parametrize("form", ["compact.ark", "lattice.ark"])
def test_kaldi_prints_the_same_after_reading_and_writing(tmp_path, mode, form):
    confnet.write_lattices(
        confnet.read_lattices(FORMS / form, transition_ids=True), f"{mode}:{tmp_path}/out"
    )

    def listed(path):
        best = kaldi("lattice-to-nbest", "--n=1000", SCALE, f"ark:{path}", "ark:-").stdout
        return kaldi("lattice-copy", "ark:-", "ark,t:-", stdin=best).stdout

    assert listed(tmp_path / "out") == listed(FORMS / form)


@pytest.mark.parametrize("method", ["tempered", "posterior", "intersect"])
def test_kaldi_aligns_and_rescores_what_is_left(tmp_path, method):
    pywrapfst = pytest.importorskip("pywrapfst")
    root, pruned = real_data("librispeech"), f"ark:{tmp_path}/pruned"
    original = f"ark:gunzip -c {root}/gmm/decode_dev/lat.4.gz |"
    run(PROGRAM, SCALE, f"--method={method}", "--threshold=0.05", original, pruned)

    def best(source):
        return kaldi("lattice-best-path", SCALE, source, "ark,t:-", "ark,t:-").stdout

    assert best(pruned) == best(original)
    count = len(list(confnet.read_lattices(pruned)))
    model = root / "lang/phones/word_boundary.int", root / "gmm/final.mdl"
    assert (
        f"aligned {count} lattices; 0 had"
        in kaldi("lattice-align-words", *model, pruned, "ark:/dev/null").stderr.decode()
    )
    grammar = pywrapfst.Compiler()
    grammar.write("".join(f"0 0 {w} {w} 1\n" for w in range(1, 41000)) + "0\n")
    grammar.compile().write(str(tmp_path / "G.fst"))
    rescored = kaldi("lattice-lmrescore", pruned, tmp_path / "G.fst", "ark:/dev/null")
    assert f"Done {count} lattices, failed for 0" in rescored.stderr.decode()


def test_real_lattices_are_smaller_than_with_a_beam_at_a_lower_oracle_error_rate():
    root = real_data("librispeech")
    lattices = list(confnet.read_lattices(root / "gmm/decode_dev", root / "lang/words.txt"))
    references = confnet.read_transcripts(root / "data/dev/text")

    def measure(**options):
        return oracle(
            (confnet.prune_lattice(lat, acoustic_scale=1 / 16, **options) for lat in lattices),
            references,
        )

    beam = measure(method="beam", threshold=np.exp(-3))
    assert (round(beam.link_density, 2), round(beam.wer, 1)) == (6.18, 39.9)
    for options, ratio in [({}, 1.15), ({"minimize": True}, 1.35)]:
        ours = measure(threshold=0.025, **options)
        assert ours.wer <= beam.wer
        assert ours.arcs * ratio <= beam.arcs
