"""Get jobs run: as local processes, as a Slurm array, or through Kaldi's ``$cmd``.

All three start one generated script, with a task number from 1 up. Task k is the k-th job
that is out of date, since Kaldi's launchers take only a plain range. Jobs that are too many
for one of Slurm's arrays get several, each with its own script.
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
from confnet.stages import outcomes, slurm
from confnet.stages.jobs import Job

_log = logging.getLogger(__name__)


def run_all(jobs: Sequence[Job], cmd: str) -> None:
    """Run the jobs that are out of date. Raises `ConfnetError`, naming logs, if any fails."""
    launcher, delay = _launcher(cmd), outcomes.file_delay()
    waiting = [job for job in jobs if not job.is_done()]
    _log.info("Running %d of %d jobs; the others are up to date.", len(waiting), len(jobs))
    if waiting:
        _run(waiting, len(jobs), launcher, delay)
    outcomes.pass_on_warnings(jobs)


def _run(waiting: Sequence[Job], total: int, launcher: list[str], delay: int) -> None:
    # No name that starts with q will do: slurm.pl and queue.pl rewrite /log/q in a path.
    log = Path(waiting[0].log)
    queue, name = log.parent / "launch", log.name.partition(".")[0]
    queue.mkdir(parents=True, exist_ok=True)
    for old in queue.glob(f"{name}.*"):
        old.unlink()
    for job in waiting:
        job.forget()
        for output in job.outputs:
            Path(output).parent.mkdir(parents=True, exist_ok=True)
    programs = {os.path.basename(word) for word in launcher}
    size = slurm.longest_array(launcher) if programs & {"sbatch", "slurm.pl"} else len(waiting)
    status, queue_logs = 0, list[Path]()
    with _plain_path(queue) as folder:
        # One array at a time, so that a limit on running jobs holds for the whole stage.
        for first in range(0, len(waiting), size):
            own = f"{name}.after-{first}" if first else name
            array = waiting[first : first + size]
            status = _launch(launcher, os.path.join(folder, own), array) or status
            queue_logs += (queue / f"{own}.{task + 1}.log" for task in range(len(array)))
    # Kaldi's launchers wait for their own logs, so a failure with none is one to submit.
    refused = status and "sbatch" not in programs and not any(map(Path.exists, queue_logs))
    shared = not (refused or programs & {"local", "run.pl"})
    unfinished = {job.number for job in outcomes.unfinished(waiting, delay if shared else 0)}
    failures = [
        outcomes.failure(job, queue_log)
        for job, queue_log in zip(waiting, queue_logs, strict=True)
        if job.number in unfinished
    ]
    if failures:
        more = f"; and {len(failures) - 3} more" if len(failures) > 3 else ""
        raise ConfnetError(
            f"{len(failures)} of {total} jobs failed: {'; '.join(failures[:3])}{more}"
        )
    if status:
        raise ConfnetError(f"{launcher[0]} ended with status {status}; see the logs in {queue}")


def run_task(plan: str, task: int) -> bool:
    """The other end of `run_all`: run one of the jobs that it wrote down."""
    for _ in outcomes.retries(outcomes.file_delay(), [plan]):
        if os.path.exists(plan):
            break
    return Job(*json.loads(Path(plan).read_bytes())[task - 1]).run()


def _launch(launcher: list[str], prefix: str, jobs: Sequence[Job]) -> int:
    script, logs, count = _write_script(prefix, jobs), f"{prefix}.JOB.log", len(jobs)
    if launcher[0] == "local":
        return _run_locally(launcher, script, logs, count)
    if os.path.basename(launcher[0]) == "sbatch":
        return _run_on_slurm(launcher, script, logs, count)
    with _started([*launcher, f"JOB=1:{count}", logs, "bash", script, "JOB"]) as process:
        return process.wait()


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


def _most_at_once(launcher: list[str]) -> tuple[int | None, list[str]]:
    """The value of Kaldi's --max-jobs-run, and the command without it."""
    if "--max-jobs-run" not in launcher:
        return None, launcher
    at = launcher.index("--max-jobs-run")
    given = [*launcher, ""][at + 1]
    if not given.isdecimal() or int(given) < 1:
        raise ConfnetError(f"--cmd: --max-jobs-run needs a number above 0, not '{given}'")
    return int(given), launcher[:at] + launcher[at + 2 :]


def _run_locally(launcher: list[str], script: str, logs: str, count: int) -> int:
    """Like run.pl, this passes over the options that are meant for a queue."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    most = _most_at_once(launcher)[0] or cores
    task = f'exec bash {script} "$0" >{logs.replace("JOB", "$0")} 2>&1'
    # xargs gives up on the rest if a task is killed, so a shell in between absorbs that.
    pool = f"seq {count} | xargs -n 1 -P {most or 1} bash -c {shlex.quote(f'({task}) || exit 1')}"
    with _started(["bash", "-c", pool]) as process:
        return process.wait()


def _run_on_slurm(sbatch: list[str], script: str, logs: str, count: int) -> int:
    most, rest = _most_at_once(sbatch)
    with _started([*slurm.submission(rest, count, logs, most), script], subprocess.PIPE) as process:
        array = process.stdout.readline().decode().strip() if process.stdout else ""
        if not array:
            raise ConfnetError(f"--cmd: {shlex.join(sbatch)} did not submit the jobs")
        _log.info("Waiting for Slurm array %s.", array)
        try:
            return process.wait()
        finally:
            if process.returncode is None:
                slurm.cancel(array)
