"""The wheel, used from outside the checkout."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import FORMS, ROOT


def test_the_wheel_has_its_kernels_and_recipes_and_decodes_without_compiling(tmp_path):
    pytest.importorskip("hatchling")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    environment = {"PYTHONPATH": str(tmp_path / "site"), "PATH": os.defpath, "HOME": "/nonexistent"}

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            check=True,
        )
        assert b"ompil" not in done.stderr
        return done.stdout

    assert python("-c", "import confnet; print(confnet.__file__)").startswith(bytes(tmp_path))
    python("-m", "confnet", "confnet-recipes", "work")
    assert (tmp_path / "work/conf/paper.conf").is_file()
    assert os.access(tmp_path / "work/recipes/run.sh", os.X_OK)
    decode = ["-m", "confnet", "lattice-consensus-decode", "--acoustic-scale=0.0625"]
    assert python(*decode, FORMS / "compact.txt", "ark:-") == (FORMS / "mbr.trans.ark").read_bytes()
