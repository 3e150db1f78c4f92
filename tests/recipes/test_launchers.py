"""However the jobs are split and run, the outputs are the same."""

import gzip
import re
import subprocess

import pytest

import confnet
from tests.recipes.support import (
    PLACES,
    QUICK,
    RECIPES,
    assert_same,
    environment,
    intercept,
    make_recipe,
    need,
    outputs,
    stage,
    without_home,
    write_script,
)
from tests.support import ROOT

WITH_SLURM = ROOT / "scripts/with_slurm.sh"


def test_one_job_gives_what_four_do(undisturbed, tmp_path):
    stage(make_recipe(tmp_path, jobs=1), "consensus.sh", *QUICK, *PLACES)

    def whole(folder):
        files = outputs(folder / "exp")
        joined = {k: v for k, v in files.items() if not re.search(r"\.\d\.|num_jobs", k)}
        networks = [gzip.decompress(v) for k, v in files.items() if k.endswith(".jsonl.gz")]
        pruned = confnet.read_lattices(folder / "exp/decode_pruned", transition_ids=True)
        arrays = {
            lat.key: [a.tolist() for a in (*lat.arrays(), lat.transition_ids)] for lat in pruned
        }
        return joined, {line for text in networks for line in text.splitlines()}, arrays

    ours = whole(tmp_path)
    assert len(ours[0]) > 20 and len(ours[1]) >= 24 and len(ours[2]) == 24
    assert without_home(ours[0], tmp_path) == without_home(whole(undisturbed)[0], undisturbed)
    assert ours[1:] == whole(undisturbed)[1:]


def test_run_pl(undisturbed, tmp_path):
    need("run.pl")
    stage(make_recipe(tmp_path), "consensus.sh", "--cmd", "run.pl --mem 2G", *QUICK, *PLACES)
    assert "# Accounting" in (tmp_path / "exp/decode/log/launch/confnet.4.log").read_text()
    assert_same(tmp_path, undisturbed)


def test_slurm_array(undisturbed, tmp_path):
    """One Slurm serves all the checks: the outputs, a failing job, and a refused submission."""
    need("slurmctld", "slurmd", "munged", "sbatch")
    make_recipe(tmp_path)
    intercept(
        tmp_path,
        "lattice-to-confnet",
        'echo "array task $SLURM_ARRAY_TASK_ID"\n'
        "[[ $* != *lat.3.gz* ]] || ! mkdir tripped || kill -KILL $$",
    )
    write_script(
        tmp_path / "driver",
        f'all() {{ "{RECIPES}/consensus.sh" {" ".join(QUICK)} "$@" {" ".join(PLACES)}; }}\n'
        'all --cmd "sbatch --partition=nowhere" 2>refused && exit 1\n'
        "all --cmd sbatch 2>failed && exit 1\n"
        "all --cmd sbatch",
    )
    printed = stage(tmp_path, tmp_path / "driver", before=[WITH_SLURM])
    assert "did not submit" in (tmp_path / "refused").read_text()
    assert "see exp/decode/log/confnet.3.log" in (tmp_path / "failed").read_text()
    assert re.findall(r"Running (\d) of 4", printed) == ["0", "1", "4"]
    assert "array task 4" in (tmp_path / "exp/decode/log/confnet.4.log").read_text()
    assert_same(tmp_path, undisturbed)


def test_slurm_pl(undisturbed, tmp_path):
    need("slurm.pl", "slurmctld", "slurmd", "munged", "sbatch")
    make_recipe(tmp_path)
    (tmp_path / "path.sh").touch()
    (tmp_path / "slurm.conf").write_text("command sbatch --export=ALL\n")
    for logs in ("decode/scoring_kaldi/log", "decode/log", "decode_pruned/log"):
        (tmp_path / "exp" / logs / "launch/q").mkdir(parents=True)  # Or else slurm.pl sleeps.
    cmd = "slurm.pl --config slurm.conf"
    stage(tmp_path, "consensus.sh", "--cmd", cmd, *QUICK, *PLACES, before=[WITH_SLURM])
    assert "SLURM_ARRAY_TASK_ID=4" in (tmp_path / "exp/decode/log/launch/confnet.4.log").read_text()
    assert_same(tmp_path, undisturbed)


def test_stopping_a_stage_cancels_its_array_and_slurm_leaves_nothing(recipe):
    need("slurmctld", "slurmd", "munged", "sbatch")
    intercept(recipe, "lattice-to-confnet", "touch started; exec sleep 300")
    write_script(
        recipe / "driver",
        "set -m\n"
        f'"{RECIPES}/get_ctm.sh" --cmd sbatch --lmwt 16 {" ".join(PLACES)} &\n'
        "until [ -e started ]; do sleep 0.1; done\n"
        "kill -- -$!\n"
        'until [ -z "$(squeue --noheader)" ]; do sleep 0.1; done\n'
        'echo "$SLURM_CONF" $(cat "${SLURM_CONF%/*}"/*.pid) >state',
    )
    stage(recipe, recipe / "driver", before=[WITH_SLURM, "timeout", "60"])
    config, *daemons = (recipe / "state").read_text().split()
    assert len(daemons) == 3 and not (recipe / config).parent.exists()
    assert not subprocess.run(["ps", "-o", "pid=", *daemons], capture_output=True).stdout


@pytest.mark.parametrize("cmd", ["local --max-jobs-run 1", "run.pl"])
def test_awkward_paths(tmp_path, cmd):
    """Where there is no Kaldi, run.pl stands for local processes."""
    (folder := tmp_path / "my recipe").mkdir()
    name = 'JOB.JOB it\'s $HOME [1] & "é" 100%'
    make_recipe(folder / name, jobs=2)
    stage(folder, "consensus.sh", "--cmd", cmd, *QUICK, *(f"{name}/{place}" for place in PLACES))
    assert [path.name for path in folder.iterdir()] == [name]
    assert len(list(confnet.read_lattices(folder / name / "exp/decode_pruned"))) == 24
    assert len(list((folder / name).glob("exp/decode/score_1[56]/data.ctm"))) == 1


def test_a_launcher_that_only_claims_success_fails_the_stage(recipe, monkeypatch):
    monkeypatch.setenv("CONFNET_FILE_DELAY", "1")
    printed = stage(recipe, "score.sh", "--cmd", "true", *PLACES, ok=False)
    assert "2 of 2 jobs failed: job 1 did not start" in printed


def test_a_closed_pipe_ends_a_stage_quietly(recipe):
    command = f'"{RECIPES}/score.sh" {" ".join([*QUICK, *PLACES])} | true'
    done = subprocess.run(
        ["bash", "-c", command], cwd=recipe, env=environment(), capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr
    assert (recipe / "exp/decode/scoring_kaldi/best_wer").exists()
