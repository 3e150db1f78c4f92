import os
import shutil

from confnet.stages import install
from tests.recipes.support import outputs, stage
from tests.support import ROOT, logged, run


def test_the_copied_run_sh_takes_the_sample_through_every_stage(tmp_path):
    run("confnet-recipes", tmp_path / "my scripts")
    assert outputs(tmp_path / "my scripts/conf") == outputs(ROOT / "conf")
    printed = stage(tmp_path, tmp_path / "my scripts/recipes/run.sh")
    assert printed.count("\nconsensus ") == 2
    exp = tmp_path / "exp/sample"
    assert len([*exp.glob("*/scoring_kaldi/best_wer"), *exp.glob("decode/score_*/data.ctm")]) == 3


def test_edited_files_are_replaced_only_when_told(tmp_path):
    run("confnet-recipes", tmp_path)
    assert "Wrote 0 files" in run("confnet-recipes", tmp_path).stderr
    (tmp_path / "recipes/score.sh").write_text("mine")
    assert "score.sh differs" in logged(run("confnet-recipes", tmp_path, status=255), "ERROR")[0]
    assert (tmp_path / "recipes/score.sh").read_text() == "mine"
    assert "Wrote 1 files" in run("confnet-recipes", "--overwrite", tmp_path).stderr


def test_a_wheels_scripts_get_their_modes_back(tmp_path, monkeypatch):
    package = tmp_path / "site-packages/confnet"
    for name in ("recipes", "conf"):
        shutil.copytree(ROOT / name, package / "share" / name, copy_function=shutil.copyfile)
    monkeypatch.setattr(install, "__file__", str(package / "stages/install.py"))
    assert install.home() == package / "share"
    install.install(tmp_path / "out")
    assert os.access(tmp_path / "out/recipes/run.sh", os.X_OK)
    assert not os.access(tmp_path / "out/conf/gmm.conf", os.X_OK)
