"""A chain model's frame shift is found however its lattices are named."""

import pytest

from confnet import ConfnetError
from confnet.formats.kaldi.decode_dir import DEFAULT_SHIFT, find_frame_shift

LAYOUTS = {
    "frame_shift": "0.03\n",
    "frame_subsampling_factor": "3\n",
    "init/info.txt": "model_left_context 28\n\nframe_subsampling_factor 3\nlangs default\n",
}


@pytest.fixture(params=LAYOUTS)
def stated(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("chain/init", "chain/decode", "other/copies", "disk/decode"):
        (tmp_path / folder).mkdir(parents=True)
    (file := tmp_path / "chain" / request.param).write_text(LAYOUTS[request.param])
    for archive in ("chain/decode/lat.1.gz", "chain/decode/lat.2.gz", "disk/decode/lat.1.gz"):
        (tmp_path / archive).touch()
    (tmp_path / "other/my link").symlink_to("../chain/decode")
    (tmp_path / "other/copies/lat.1.gz").symlink_to("../../chain/decode/lat.1.gz")
    (tmp_path / "chain/moved").symlink_to("../disk/decode")
    (tmp_path / "list.scp").write_text("utt chain/decode/lat.1.gz:4\n")
    return file


def test_every_way_to_name_a_decode(stated):
    for location in (
        "chain/decode/",
        "chain/decode/lat.2.gz",
        "other/my link",
        "other/my link/lat.1.gz",
        "other/copies",
        "chain/moved",
        "ark:chain/decode/lat.1.gz",
        "scp:list.scp",
        "ark:gunzip -c chain/decode/lat.*.gz|",
        "ark,s,cs:gunzip -c <chain/decode/lat.1.gz |",
        "ark:zcat chain/decode/lat.{1,2}.gz |",
        "ark:gunzip -c 'other/my link/lat.1.gz' |",
        r"ark:gunzip -c other/my\ link/lat.1.gz |",
        'ark:lattice-prune "ark:gunzip -c chain/decode/lat.1.gz|" ark:- |',
    ):
        assert find_frame_shift(location) == (pytest.approx(0.03), str(stated)), location


def test_other_inputs_get_the_default_and_the_user_wins(stated):
    for location in ("disk/decode", "ark:-", "ark:cat list.scp |", "chain/decode/confnet.1.jsonl"):
        assert find_frame_shift(location) is DEFAULT_SHIFT
    assert find_frame_shift("chain/decode", 0.02) == (0.02, "--frame-shift")


def test_a_bad_factor_names_its_file(stated):
    stated.write_text(stated.read_text().replace("3", "three"))
    with pytest.raises(ConfnetError, match=f"{stated.name}.* must hold one number above 0"):
        find_frame_shift("chain/decode")
