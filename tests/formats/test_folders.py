"""Folders as outputs, with a file for each key."""

import shutil

import pytest

import confnet
from tests.formats.helpers import KEYS, consensus, rounded
from tests.support import FORMS, WORDS, logged, run


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("form", ["slf", "fst"])
def test_lattices(tmp_path, form):
    flags = "--acoustic-scale=1/16", f"--word-symbol-table={WORDS}", f"--output-format={form}"
    run("lattice-prune-consensus", *flags, FORMS / "compact.ark", f"{tmp_path}/new/")
    assert names(tmp_path / "new") == [f"{key}.{form}" for key in KEYS]
    assert consensus(tmp_path / "new") == consensus(FORMS / "compact.ark")


def test_networks_whose_keys_are_no_file_names(tmp_path):
    keys = ["../up", "a/b"]
    networks = [confnet.align_nbest([("yes", 0.75), ("no", 0.25)], key=key) for key in keys]
    confnet.write_networks(networks, tmp_path)
    assert names(tmp_path) == ["_._up.mesh", "a_b.mesh"]
    assert {net.key: rounded(net) for net in confnet.read_networks(tmp_path)} == {
        key: [{"yes": 0.75, "no": 0.25}] for key in keys
    }
    with pytest.raises(confnet.ConfnetError, match="twice"):
        confnet.write_networks(networks * 2, tmp_path)


def test_the_inputs_own_folder_is_refused(tmp_path):
    shutil.copy(FORMS / "slf/voice2-01.lat", tmp_path / "voice2-01.slf")
    done = run("lattice-prune-consensus", tmp_path, f"{tmp_path}/", status=255)
    assert "is also the folder of an input" in logged(done, "ERROR")[0]
