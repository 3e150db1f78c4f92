"""A cluster's limits and delays change no output, on mocks and on a private Slurm."""

import gzip

import pytest

import confnet
from tests.recipes.support import (
    PLACES,
    QUICK,
    RECIPES,
    make_recipe,
    need,
    outputs,
    stage,
    write_script,
)
from tests.support import ROOT

PRUNE = "graph", "exp/decode", "exp/decode_pruned"


def prune(folder, cmd, **options):
    return stage(folder, "prune.sh", "--cmd", cmd, *PRUNE, **options)


@pytest.fixture
def unpruned(finished):
    """Four jobs wait to be run again, and the recipe's bin/ is first on PATH."""
    for archive in finished.glob("exp/decode_pruned/lat.*.gz"):
        archive.unlink()
    (finished / "path.sh").write_text('export PATH="$PWD/bin:$PATH"\n')
    return finished


def assert_pruned_alike(folder, undisturbed):
    assert outputs(folder / PRUNE[2]) == outputs(undisturbed / PRUNE[2])


@pytest.mark.parametrize(
    ("option", "config"),
    [("-a 1-50%2", "MaxArraySize = 4"), ("--max-jobs-run 2", "Parameters = max_array_tasks=3")],
)
def test_arrays_are_split_and_keep_their_throttle(unpruned, undisturbed, option, config):
    write_script(unpruned / "bin/scontrol", f"echo '{config}'")
    write_script(
        unpruned / "bin/sbatch",
        'echo "${@:2:2}" >>asked; echo 77; [[ $* =~ --array=1-([0-9]+) ]]\n'
        'for n in $(seq "${BASH_REMATCH[1]}"); do SLURM_ARRAY_TASK_ID=$n bash "${!#}"; done',
    )
    prune(unpruned, f"sbatch {option} --mem=2G")
    assert (unpruned / "asked").read_text() == "--mem=2G --array=1-3%2\n--mem=2G --array=1-1%2\n"
    assert_pruned_alike(unpruned, undisturbed)


@pytest.mark.parametrize("cmd", ["sbatch --array=%2", "slurm.pl --config slurm.conf"])
def test_more_jobs_than_slurm_takes_in_an_array(unpruned, undisturbed, cmd):
    need(cmd.split()[0], "slurmctld", "slurmd", "munged")
    (unpruned / "slurm.conf").write_text("command sbatch --export=ALL\n")
    (unpruned / PRUNE[2] / "log/launch/q").mkdir()  # Or else slurm.pl sleeps.
    write_script(
        unpruned / "driver",
        f"! sbatch --array=1-4 --wrap=true && {RECIPES}/prune.sh --cmd '{cmd}' {' '.join(PRUNE)}",
    )
    before = ["env", "MAX_ARRAY_SIZE=4", ROOT / "scripts/with_slurm.sh"]
    assert "Invalid job array" in stage(unpruned, unpruned / "driver", before=before)
    assert_pruned_alike(unpruned, undisturbed)


def test_files_that_show_late_are_waited_for(unpruned, undisturbed):
    """One job's log, and another's archive, appear after the launcher has ended."""
    write_script(
        unpruned / "bin/late.pl",
        'for n in 1 2 3 4; do bash "$4" $n; done; cd exp/decode_pruned\n'
        "mv log/prune.1.* lat.2.gz ..; (sleep 3; mv ../prune.1.* log; mv ../lat.2.gz .) &",
    )
    assert "Waiting up to 60 seconds for the files of 2 jobs" in prune(unpruned, "late.pl")
    assert_pruned_alike(unpruned, undisturbed)


def test_a_job_that_reports_its_failure_is_not_waited_for(unpruned):
    write_script(unpruned / "bin/lattice-prune-consensus", "exit 3")
    write_script(unpruned / "bin/some.pl", 'for n in 1 2 3 4; do bash "$4" $n; done; true')
    printed = prune(unpruned, "some.pl", ok=False)
    assert "job 1 (exit status 3)" in printed and "Waiting" not in printed


def test_queue_pl_with_a_mock_qsub(unpruned, undisturbed):
    need("queue.pl")
    write_script(unpruned / "bin/qstat", "true")
    write_script(
        unpruned / "bin/qsub",
        'echo "$*" >asked; [[ $* =~ -t\\ 1:([0-9]+) ]]\n'
        'for n in $(seq "${BASH_REMATCH[1]}"); do (cd /; SGE_TASK_ID=$n bash "${!#}") & done\n'
        "echo 'Your job-array 77.1-4:1 (\"prune.sh\") has been submitted'",
    )
    (unpruned / PRUNE[2] / "log/launch/q/sync").mkdir(parents=True)  # Or else queue.pl sleeps.
    assert "Waiting" not in prune(unpruned, "queue.pl --no-such-option 1", ok=False)
    prune(unpruned, "queue.pl --mem 2G --max-jobs-run 3")
    assert all(part in (unpruned / "asked").read_text() for part in ("-tc 3", "mem_free=2G"))
    assert_pruned_alike(unpruned, undisturbed)


def test_an_empty_archive_fails_no_stage(undisturbed, tmp_path):
    decode = make_recipe(tmp_path, jobs=1) / "exp/decode"
    (decode / "lat.2.gz").write_bytes(gzip.compress(b""))
    (decode / "num_jobs").write_text("2\n")
    assert "lat.2.gz has no lattices" in stage(tmp_path, "consensus.sh", *QUICK, *PLACES)
    for pattern in ("wer_*", "score_*/data.ctm"):
        ours, theirs = (sorted(f.glob(f"exp/decode/{pattern}")) for f in (tmp_path, undisturbed))
        assert ours and [p.read_text() for p in ours] == [p.read_text() for p in theirs]
    assert gzip.decompress((tmp_path / PRUNE[2] / "lat.2.gz").read_bytes()) == b""
    assert len(list(confnet.read_lattices(tmp_path / PRUNE[2]))) == 24
    assert not list(confnet.read_networks(decode / "confnet.2.jsonl.gz"))
    (decode / "lat.1.gz").write_bytes(b"")
    assert "all of the archives are empty" in prune(tmp_path, "local", ok=False)
