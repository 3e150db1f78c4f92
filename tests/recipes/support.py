"""Recipe folders to run the stage scripts in."""

import gzip
import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLE

RECIPES = ROOT / "recipes"
QUICK = "--min-lmwt", "15", "--max-lmwt", "16"
PLACES = "data", "graph", "exp/decode"


def environment():
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def need(*programs):
    for program in programs:
        if not shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin"):
            pytest.skip(f"{program} is not on PATH")


def make_recipe(folder, jobs=4):
    """data/, graph/ and exp/decode/, with the sample's lattices dealt out among `jobs`."""
    for name in ("data", "graph"):
        shutil.copytree(SAMPLE / name, folder / name)
    archive = b"".join(
        gzip.decompress((SAMPLE / f"decode/lat.{n}.gz").read_bytes()) for n in (1, 2)
    )
    entries = re.split(rb"(?=voice\d-\d\d \xd6)", archive)[1:]
    assert len(entries) == 24
    (decode := folder / "exp/decode").mkdir(parents=True)
    for job in range(jobs):
        (decode / f"lat.{job + 1}.gz").write_bytes(
            gzip.compress(b"".join(entries[job::jobs]), mtime=0)
        )
    (decode / "num_jobs").write_text(f"{jobs}\n")
    return folder


def stage(folder, script, *arguments, ok=True, before=(), **options):
    """Run a script of recipes/ in `folder`, and give all that it printed."""
    done = subprocess.run(
        [*before, RECIPES / script, *arguments],
        cwd=folder,
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
        **options,
    )
    assert "Traceback" not in done.stdout, done.stdout
    assert (done.returncode == 0) == ok, done.stdout
    return done.stdout


def outputs(folder):
    """Every file under `folder` but the logs, hidden ones included."""
    found = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    return {str(name): path.read_bytes() for name, path in found.items() if "log" not in name.parts}


def write_script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/usr/bin/env bash\n{body}\n")
    path.chmod(0o755)


def link_kaldi(folder):
    """Give a recipe steps/, utils/ and path.sh, or skip the test. Kaldi's utils/ is on PATH."""
    need("parse_options.sh")
    utils = Path(shutil.which("parse_options.sh")).parent.resolve()
    for name in ("steps", "utils"):
        (folder / name).symlink_to(utils.parent / name)
    (folder / "path.sh").touch()


def intercept(folder, program, body):
    """Have the recipe's path.sh put `body` in front of a program, which it can call as $real."""
    real = shutil.which(program, path=environment()["PATH"])
    write_script(folder / "bin" / program, f'real={shlex.quote(real)}\n{body}\nexec "$real" "$@"')
    (folder / "path.sh").write_text('export PATH="$PWD/bin:$PATH"\n')


def without_home(files, folder):
    """best.conf has absolute paths, and the manifest has its checksum."""
    return {
        name: data.replace(bytes(folder), b"")
        for name, data in files.items()
        if not name.endswith("/.confnet")
    }


def assert_same(folder, undisturbed):
    ours, theirs = (without_home(outputs(f / "exp"), f) for f in (folder, undisturbed))
    assert ours == theirs


def ctm_rows(path):
    """The lines of a CTM, which must be in order and free of overlap."""
    rows = [line.split() for line in path.read_text().splitlines()]
    rows = [(a, b, Decimal(start), Decimal(length), *rest) for a, b, start, length, *rest in rows]
    assert rows and min(min(row[2:4]) for row in rows) >= 0
    for a, b in itertools.pairwise(rows):
        assert (*a[:2], a[2] + a[3]) <= b[:3]
    return rows
