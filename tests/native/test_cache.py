"""The cache, tried on a copy of the loader and one tiny kernel, so that compiling is quick."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import confnet
from confnet.align import kernel
from confnet.align.aligner import Aligner
from confnet.formats import scan
from confnet.native import cache, loader
from tests.support import ROOT, random_lattice

KERNEL = """
import numpy as np
from confnet.arrays import F64
from confnet.native import kernel

FACTOR = 2.0

@kernel
def scaled(values: F64, room: int) -> tuple[F64, float]:
    out = np.zeros(room, np.float64)
    for i in range(len(values)):
        out[i] = FACTOR * values[i]
    return out, FACTOR
"""
CALL = "import logging, tiny; logging.basicConfig(level=20); print(*tiny.scaled([1, 2], 2))"


@pytest.fixture
def install(tmp_path):
    ignored = shutil.ignore_patterns("compiled", "__pycache__")
    shutil.copytree(ROOT / "confnet", tmp_path / "site/confnet", ignore=ignored)
    (tmp_path / "site/tiny.py").write_text(KERNEL)
    (tmp_path / "tmp").mkdir()
    return tmp_path


def jobs(install, count=1, program=CALL):
    """Start some jobs together, with no home folder. Gives their outputs, and how many compiled."""
    environment = {
        "PYTHONPATH": str(install / "site"),
        "HOME": "/nonexistent/home",
        "TMPDIR": str(install / "tmp"),
    }
    options = {
        "env": environment,
        "cwd": install,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
    }
    started = [
        subprocess.Popen([sys.executable, "-B", "-c", program], **options) for _ in range(count)
    ]
    outputs, logs = zip(*(job.communicate() for job in started), strict=True)
    assert all(log.count("\n") == log.count("Compiling kernels") for log in logs), logs
    return set(outputs), "".join(logs).count("Compiling kernels")


def test_jobs_that_start_together_compile_once_and_damage_heals(install):
    right = {"[2. 4.] 2.0\n"}
    assert jobs(install, 6) == (right, 1)
    assert jobs(install) == (right, 0)
    (file,) = (install / "site/confnet/native/compiled").glob("*.bin")
    file.write_bytes(file.read_bytes()[:-9] + b"corrupted")
    assert jobs(install) == (right, 1)
    (install / "site/tiny.py").write_text(KERNEL.replace("2.0", "3.0"))
    assert jobs(install) == ({"[3. 6.] 3.0\n"}, 1)


def test_an_install_that_cannot_be_written_uses_a_private_temporary_folder(install):
    (install / "site/confnet/native/compiled").touch()  # Unlike a mode, this stops root too.
    assert [jobs(install, 3)[1], jobs(install)[1]] == [1, 0]
    folder = install / f"tmp/confnet-{os.getuid()}"
    assert len(list(folder.glob("*.bin"))) == 1
    folder.chmod(0o777)  # Now anyone could have put code there.
    assert jobs(install)[1] == 1


def test_running_out_of_memory_in_a_kernel_is_a_memory_error(install):
    program = "import tiny\ntry: tiny.scaled([1], 2**55)\nexcept MemoryError: print('caught')"
    assert jobs(install, program=program)[0] == {"caught\n"}


def test_plain_numba_takes_over_if_no_object_file_can_be_made(monkeypatch, caplog):
    def refuse(_):
        raise cache.BuildError("a newer numba")

    monkeypatch.setattr(cache, "object_code", refuse)
    arguments = np.frombuffer(b"abab", np.uint8).copy(), [0, 1, 2], [2, 2, 4]
    numbers, firsts = loader.load(scan._intern.__wrapped__)(*arguments)
    assert (numbers.tolist(), firsts.tolist()) == ([0, 1, 0], [0, 1])
    assert "a newer numba" in caplog.text


@pytest.mark.skipif(not os.path.exists("/proc/self/statm"), reason="needs Linux's /proc")
def test_kernels_free_what_they_allocate():
    def pages():
        with open("/proc/self/statm") as file:
            return int(file.read().split()[1])

    inputs = Aligner(confnet.AlignOptions()).inputs([random_lattice(3, states=40, extra=60)] * 50)
    sizes = []
    for _ in range(400):
        kernel.align_batch(*inputs)
        sizes.append(pages())
    assert sizes[-1] - sizes[50] < 100
