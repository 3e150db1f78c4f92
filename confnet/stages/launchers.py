"""Get jobs run: as local processes, as a Slurm array, or through Kaldi's ``$cmd``.

All three start one generated script, with a task number from 1 up. Task k is the k-th job
that is out of date, since Kaldi's launchers take only a plain range.
"""

from __future__ import annotations

import contextlib
import json
import logging
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from confnet.core.errors import ConfnetError
from confnet.io.output import Sink
from confnet.stages.jobs import Job

_log = logging.getLogger(__name__)


def run_all(jobs: Sequence[Job], cmd: str) -> None:
    """Run the jobs that are out of date. Raises `ConfnetError`, naming logs, if any fails."""
    launcher = _launcher(cmd)
    waiting = [job for job in jobs if not job.is_done()]
    _log.info("Running %d of %d jobs; the others are up to date.", len(waiting), len(jobs))
    if not waiting:
        return
    # No name that starts with q will do: slurm.pl and queue.pl rewrite /log/q in a path.
    queue, name = Path(jobs[0].log).parent / "launch", Path(jobs[0].log).name.partition(".")[0]
    queue.mkdir(parents=True, exist_ok=True)
    for old in queue.glob(f"{name}.*"):
        old.unlink()
    for job in waiting:
        job.forget()
        for output in job.outputs:
            Path(output).parent.mkdir(parents=True, exist_ok=True)
    with _plain_path(queue) as folder:
        script = _write_script(os.path.join(folder, name), waiting)
        logs = os.path.join(folder, f"{name}.JOB.log")
        if launcher[0] == "local":
            status = _run_locally(launcher[1:], script, logs, len(waiting))
        elif os.path.basename(launcher[0]) == "sbatch":
            status = _run_on_slurm(launcher, script, logs, len(waiting))
        else:
            with _started([*launcher, f"JOB=1:{len(waiting)}", logs, "bash", script, "JOB"]) as run:
                status = run.wait()
    failures = [
        _failure(job, queue / f"{name}.{task}.log")
        for task, job in enumerate(waiting, 1)
        if not job.is_done()
    ]
    if failures:
        more = f"; and {len(failures) - 3} more" if len(failures) > 3 else ""
        raise ConfnetError(
            f"{len(failures)} of {len(jobs)} jobs failed: {'; '.join(failures[:3])}{more}"
        )
    if status:
        raise ConfnetError(f"{launcher[0]} ended with status {status}; see the logs in {queue}")


def run_task(plan: str, task: int) -> bool:
    """The other end of `run_all`: run one of the jobs that it wrote down."""
    return Job(*json.loads(Path(plan).read_bytes())[task - 1]).run()


def _launcher(cmd: str) -> list[str]:
    try:
        program, *options = shlex.split(cmd)
    except ValueError:
        raise ConfnetError(f"--cmd must be a command, not '{cmd}'") from None
    if program == "local" or shutil.which(program):
        return [program, *options]
    if shutil.which(in_recipe := os.path.join("utils", program)):
        return [in_recipe, *options]
    if program == "run.pl":
        _log.info("run.pl is not on PATH, so the jobs run as local processes.")
        return ["local", *options]
    raise ConfnetError(f"--cmd: {program} is not on PATH")


def _failure(job: Job, queue_log: Path) -> str:
    if not os.path.exists(job.log):
        see = f", see {queue_log}" if queue_log.exists() else ""
        return f"job {job.number} did not start{see}"
    lines = Path(job.log).read_text(errors="replace").splitlines()
    causes = [line.partition(") ")[2] for line in lines if line.startswith("ERROR (")]
    causes += [line.partition(", failed: ")[2] for line in lines if line.startswith("# Ended")]
    if cause := next(filter(None, causes), None):
        return f"job {job.number} ({cause}), see {job.log}"
    if not shutil.disk_usage(job.log).free:  # Then the log had no room to say so.
        return f"job {job.number} (the disk is full), see {job.log}"
    return f"job {job.number} was cut short, see {job.log} and {queue_log}"


@contextlib.contextmanager
def _plain_path(folder: Path) -> Iterator[str]:
    """A name for a folder that launchers can take. They quote nothing, and replace any JOB."""
    for path in (str(folder), os.path.relpath(folder.resolve())):
        if re.fullmatch(r"[\w./][\w./+-]*", path, re.ASCII) and "JOB" not in path:
            yield path
            return
    link = f".confnet-{os.urandom(4).hex()}"  # The working folder is one that all nodes can see.
    os.symlink(folder.resolve(), link)
    try:
        yield link
    finally:
        os.unlink(link)


def _write_script(prefix: str, jobs: Sequence[Job]) -> str:
    # Tasks that a killed run left in a queue must not find this run's plan under their name.
    prefix += f".{os.urandom(4).hex()}"
    lines = [
        "#!/usr/bin/env bash",
        f"cd {shlex.quote(os.getcwd())} || exit",
        f'export PATH="$PATH":{shlex.quote(os.environ.get("PATH", os.defpath))}',
        "exec confnet-recipes --print-args=false --step=task"
        f' {prefix}.json "${{1:-$SLURM_ARRAY_TASK_ID}}"\n',
    ]
    for extension, text in ((".json", json.dumps(jobs)), (".sh", "\n".join(lines))):
        with Sink(Path(prefix + extension)) as sink:
            sink.write(os.fsencode(text))
    return f"{prefix}.sh"


@contextlib.contextmanager
def _started(command: list[str], output: int | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """A process that, with its children, is stopped if we are."""
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=output, start_new_session=True
    )
    with process:
        try:
            yield process
        finally:
            if process.returncode != 0:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)


def _run_locally(options: list[str], script: str, logs: str, count: int) -> int:
    """Like run.pl, this passes over the options that are meant for a queue."""
    most = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if "--max-jobs-run" in options:
        given = [*options, ""][options.index("--max-jobs-run") + 1]
        if not given.isdecimal() or int(given) < 1:
            raise ConfnetError(f"--cmd: --max-jobs-run needs a number above 0, not '{given}'")
        most = int(given)
    task = f'exec bash {script} "$0" >{logs.replace("JOB", "$0")} 2>&1'
    # xargs gives up on the rest if a task is killed, so a shell in between absorbs that.
    pool = f"seq {count} | xargs -n 1 -P {most or 1} bash -c {shlex.quote(f'({task}) || exit 1')}"
    with _started(["bash", "-c", pool]) as process:
        return process.wait()


def _run_on_slurm(sbatch: list[str], script: str, logs: str, count: int) -> int:
    ours = [f"--array=1-{count}", f"--output={logs.replace('JOB', '%a')}", "--parsable", "--wait"]
    command = [sbatch[0], "--job-name=confnet", *sbatch[1:], *ours, script]
    with _started(command, subprocess.PIPE) as process:
        array = process.stdout.readline().decode().strip() if process.stdout else ""
        if not array:
            raise ConfnetError(f"--cmd: {shlex.join(sbatch)} did not submit the jobs")
        _log.info("Waiting for Slurm array %s.", array)
        try:
            return process.wait()
        finally:
            if process.returncode is None:
                number, _, cluster = array.partition(";")
                subprocess.run(["scancel", *[f"--clusters={cluster}"] * bool(cluster), number])
