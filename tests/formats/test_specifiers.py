"""Specifiers, script files, pipes and decode directories, for reading and writing."""

import gzip
import os
import shutil
import subprocess
import sys
import threading

import pytest

import confnet
from confnet import ConfnetError
from confnet.io.output import Output
from tests.formats.helpers import KEYS, lattices, same_lattices, saved
from tests.support import FORMS, SAMPLE, logged, run

ARK = FORMS / "compact.ark"
FLAGS = "t b p np o no s ns cs ncs bg"


def keys(location, **options):
    return [lattice.key for lattice in lattices(location, **options)]


@pytest.mark.parametrize(
    "location",
    [
        *(f"ark,{flag}:{ARK}" for flag in FLAGS.split()),
        f"s,cs,ark:{ARK}",
        f"scp:{FORMS / 'compact.scp'}",
        f"scp,p:{FORMS / 'compact.scp'}",
        f"ark:cat {ARK} |",
        f"ark:gzip -c {ARK}|",
        f"cat {ARK} |",
        f"scp:sed 's, , {FORMS}/,' {FORMS / 'compact.scp'} |",
        str(ARK),
    ],
)
def test_every_way_to_name_an_archive(location):
    same_lattices(lattices(location), lattices(ARK))


@pytest.mark.parametrize("name", ["ark:-", "ark:", "-", "ark:/dev/stdin"])
def test_standard_input(name):
    done = run("lattice-consensus-decode", name, "ark,t:-", stdin=gzip.compress(ARK.read_bytes()))
    assert [line.split()[0] for line in done.stdout.decode().splitlines()] == KEYS


@pytest.mark.parametrize(
    ("location", "cause"),
    [
        (f"ark,x:{ARK}", "'x' is not an option"),
        (f"ark,f:{ARK}", "'f' is not an option for reading"),
        (f"ark,scp:{ARK}", "either ark or scp"),
        (f"ark:{ARK} ", "whitespace"),
        ("ark:| cat", "wrong way"),
        ("ark:no-such-file", "cannot read no-such-file"),
        (f"ark:{FORMS}", "cannot read"),
        (f"scp:{ARK}", "binary data"),
        (f"ark:{FORMS / 'compact.scp'}", "scp:"),
    ],
)
def test_bad_specifiers(location, cause):
    with pytest.raises(ConfnetError, match=cause):
        lattices(location)


def test_an_archive_may_be_read_from_an_offset():
    assert keys(f"ark:{ARK}:{ARK.read_bytes().index(b'voice2-02')}") == KEYS[1:]


@pytest.mark.parametrize("form", ["compact.ark", "compact.txt", "lattice.txt", "acceptors.txt"])
def test_a_script_may_jump_about_and_rename(tmp_path, form):
    content = (FORMS / form).read_bytes()
    order = [2, 0, 1, 1]
    places = [content.index(KEYS[i].encode()) + 10 for i in order]
    script = "".join(f"k{n}\t{FORMS / form}:{at}\r\n" for n, at in enumerate(places))
    found, whole = lattices(f"scp:{saved(tmp_path, script)}"), lattices(FORMS / form)
    assert [x.key for x in found] == ["k0", "k1", "k2", "k3"]
    assert [x.word.tolist() for x in found] == [whole[i].word.tolist() for i in order]


def test_a_script_may_name_commands_and_files_of_any_format(tmp_path):
    script = f"a cat {FORMS / 'voice2-01.fst'} |\nb {FORMS / 'slf/voice2-01.lat'}\n"
    script += f"c tail -n +2 {FORMS / 'compact.txt'} | sed '/^$/q' |\n"
    assert keys(f"scp:{saved(tmp_path, script)}") == ["a", "b", "c"]


@pytest.mark.parametrize(
    "name", ["missing.ark:10", f"{ARK}:11", f"{ARK}:99999", "exit 3 |", os.devnull]
)
def test_a_bad_script_line_is_an_error_unless_permitted(tmp_path, name, caplog):
    script = saved(tmp_path, f"bad {name}\ngood {ARK}:10\n")
    with pytest.raises(ConfnetError, match="input, line 1"):
        lattices(f"scp:{script}")
    assert keys(f"scp,p:{script}") == ["good"] and "skipping bad" in caplog.text


def test_permissive_reading_ends_at_damage(tmp_path, caplog):
    assert keys(f"ark,p:{saved(tmp_path, ARK.read_bytes()[:-9])}") == KEYS[:2]
    assert "truncated" in caplog.text


@pytest.mark.parametrize(
    "command", [f"cat {ARK}; exit 3", "exit 3", f"head -c 99 {ARK}; exit 3", "echo a b; exit 3"]
)
def test_a_failed_pipe_is_an_error(command):
    with pytest.raises(ConfnetError, match="exit status 3"):
        lattices(f"ark:{command} |")


def test_a_failed_pipe_fails_the_program():
    done = run("lattice-consensus-decode", f"ark:cat {ARK}; false |", "ark,t:-", status=255)
    assert "exit status 1" in logged(done, "ERROR")[0]


@pytest.mark.parametrize("form", ["compact.ark", "compact.txt"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_lattices_come_before_a_pipe_ends(tmp_path, form, pack):
    os.mkfifo(pipe := tmp_path / "pipe")
    seen, waited = threading.Event(), []

    def feed():
        with open(pipe, "wb", buffering=0) as file:
            file.write(pack((FORMS / form).read_bytes()))
            waited.append(seen.wait(20))

    thread = threading.Thread(target=feed)
    thread.start()
    found = confnet.read_lattices(f"ark:{pipe}")
    assert [next(found).key for _ in KEYS] == KEYS
    seen.set()
    thread.join()
    assert waited == [True] and list(found) == []


def test_only_specifiers_and_scripts_run_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "lattices").mkdir()
    shutil.copy(FORMS / "slf/voice2-01.lat", folder / "a; touch ran |")
    assert keys(folder) == keys(folder / "a; touch ran |") == KEYS[:1]
    script = saved(tmp_path, "utt touch ran |\n", "lat.scp")
    for read in (confnet.read_lattices, confnet.read_networks):
        with pytest.raises(ConfnetError, match="scp:"):
            list(read(str(script)))
    assert not (tmp_path / "ran").exists()


def test_gzip_members_and_double_zipping(tmp_path):
    zipped = gzip.compress(ARK.read_bytes())
    assert keys(saved(tmp_path, zipped + zipped + b"\0" * 9)) == 2 * KEYS
    assert keys(saved(tmp_path, gzip.compress(zipped))) == KEYS


def test_other_packers_are_named(tmp_path):
    import lzma

    with pytest.raises(ConfnetError, match="packed with xz"):
        lattices(saved(tmp_path, lzma.compress(ARK.read_bytes())))


@pytest.fixture
def decode(tmp_path):
    (folder := tmp_path / "decode").mkdir()
    for job in range(1, 12):
        saved(folder, gzip.compress(b"u%d\n0 1 1 0,0,1\n1\n\n" % job), f"lat.{job}.gz")
    return folder


def test_a_decode_directory_is_read_in_job_order(decode):
    assert keys(decode) == [f"u{job}" for job in range(1, 12)]
    assert len(lattices(SAMPLE / "decode")) == 24


def test_num_jobs_excludes_stale_archives_and_shows_missing_ones(decode):
    saved(decode, "2\r\n", "num_jobs")
    assert keys(decode) == ["u1", "u2"]
    (decode / "lat.2.gz").unlink()
    with pytest.raises(ConfnetError, match=r"lat\.2\.gz is missing"):
        lattices(decode)
    saved(decode, "many", "num_jobs")
    with pytest.raises(ConfnetError, match="num_jobs: this file must hold one number"):
        lattices(decode)


def test_the_models_folder_gives_the_frame_shift(decode):
    saved(decode.parent, "3\n", "frame_subsampling_factor")
    assert lattices(decode / "lat.1.gz")[0].frame_shift == pytest.approx(0.03)
    saved(decode.parent, "0.02\n", "frame_shift")
    assert lattices(decode)[0].frame_shift == 0.02
    assert lattices(decode, frame_shift=0.04)[0].frame_shift == 0.04


def test_a_folder_without_lattices(tmp_path):
    saved(tmp_path, "one\ntwo\n", "list")
    with pytest.raises(ConfnetError, match="this folder has no lattices"):
        lattices(tmp_path)


def test_a_binary_archive_imports_no_other_format():
    code = f"import confnet, sys; list(confnet.read_lattices({str(ARK)!r})); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    others = {f"confnet.formats.{name}" for name in ("slf", "att", "fst_files", "kaldi_nbest")}
    assert not {"numba", "pywrapfst", "kaldi_io", *others} & set(loaded)


def write(location):
    with Output(location) as output:
        output.write_entry("a", b"1 \n")
        output.write_entry("b c", b"2 \n")


@pytest.mark.parametrize("form", ["ark:{}", "ark,t,f:{}", "ark,b,nf:{}", "ark:| cat > {}", "{}"])
def test_every_way_to_write_an_archive(tmp_path, form):
    write(form.format(tmp_path / "out"))
    assert (tmp_path / "out").read_bytes() == b"a 1 \nb_c 2 \n"


def test_an_archive_with_its_script(tmp_path):
    write(f"ark,scp:{tmp_path}/a.ark,{tmp_path}/a.scp")
    assert (tmp_path / "a.scp").read_text() == f"a {tmp_path}/a.ark:2\nb_c {tmp_path}/a.ark:9\n"
    assert confnet.read_transcripts(f"scp:{tmp_path}/a.scp") == {"a": ["1"], "b_c": ["2"]}


def test_writing_through_a_script(tmp_path):
    script = saved(tmp_path, f"a {tmp_path}/a\n")
    write(f"scp,p:{script}")
    assert (tmp_path / "a").read_bytes() == b"1 \n"
    with pytest.raises(ConfnetError, match="no line for b"):
        write(f"scp:{script}")


def test_only_plain_paths_are_zipped(tmp_path):
    write(tmp_path / "a.gz")
    write(f"ark:{tmp_path}/b.gz")
    assert gzip.decompress((tmp_path / "a.gz").read_bytes()) == (tmp_path / "b.gz").read_bytes()


@pytest.mark.parametrize(
    ("location", "cause"),
    [
        ("ark,s:x", "not an option for writing"),
        ("scp,ark:a,b", "ark,scp"),
        ("ark,scp:a", "two files"),
        ("ark:cat |", "wrong way"),
        ("no/such/folder/x", "cannot write"),
    ],
)
def test_bad_outputs(location, cause):
    with pytest.raises(ConfnetError, match=cause):
        write(location)


def test_a_failure_leaves_the_old_file(tmp_path):
    path = saved(tmp_path, "old")
    with pytest.raises(KeyError), Output(path) as output:
        output.write(b"new")
        raise KeyError
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_an_output_pipes_status_only_warns(caplog):
    write("ark:| cat >/dev/null; exit 2")
    assert "status 2" in caplog.text


@pytest.mark.parametrize("read", ["read_lattices", "read_networks", "read_transcripts"])
def test_a_list_of_paths_is_told_what_a_location_is(read):
    with pytest.raises(TypeError, match="one path or Kaldi specifier, not of type list"):
        list(getattr(confnet, read)(["a", "b"]))
