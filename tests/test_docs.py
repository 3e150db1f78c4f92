"""The README and docs run as written: each page's bash blocks, and then its Python blocks.

A block marked ``sh`` needs the user's own data, Kaldi or a cluster, and is not run.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest

import confnet
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_examples_run(page, tmp_path):
    for folder in ("recipes", "conf", "scripts", "tests/data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment = {
        **os.environ,
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
    }
    for language, command in (("bash", ["bash", "-euo", "pipefail"]), ("python", [sys.executable])):
        code = "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S))
        if "pywrapfst" in code:
            pytest.importorskip("pywrapfst")
        done = subprocess.run(
            [*command, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_exists_and_is_listed():
    text = (ROOT / "docs/python.md").read_text()
    for name in confnet.__all__:
        assert getattr(confnet, name).__doc__
        assert f"`{name}`" in text
