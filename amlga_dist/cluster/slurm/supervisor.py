"""What the batch script runs. Its arguments are those of `amlga`, or a Python script and its own."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from amlga_dist.cluster.slurm.options import COMMANDS
from amlga_dist.cluster.slurm.startup import ray_on_all_nodes
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.process import job
from amlga_dist.process.streams import say

# A command that has been asked to stop is killed after this long, which leaves time to requeue.
_STOPPING_SECONDS = 60.0
# SLURM sends SIGTERM to the command too, and a second one would cut its last checkpoint short.
_OWN_SIGNAL_SECONDS = 10.0
_LOOK_SECONDS = 0.2
# A busy controller may refuse a request that it takes a little later.
_REQUEUE_PAUSES = 0, 5, 15


class _StopSignal:
    """The first to come: SIGUSR1 before the time limit, or SIGTERM when SLURM itself ends or requeues the job."""

    def __init__(self) -> None:
        self.number = 0
        for number in signal.SIGUSR1, signal.SIGTERM, signal.SIGINT:
            signal.signal(number, self._note)

    def has_come(self) -> bool:
        return self.number != 0

    @property
    def is_time_limit(self) -> bool:
        return self.number == signal.SIGUSR1

    def _note(self, number: int, _: object) -> None:
        self.number = self.number or number


def carry_out(words: list[str]) -> int:
    """The job's exit code."""
    stop = _StopSignal()
    restarts = int(os.environ.get("SLURM_RESTART_COUNT", 0))
    say(f"Job {_job_id()}, start {restarts + 1}, at {time.strftime('%Y-%m-%d %H:%M:%S')}")
    if restarts:
        os.environ[job.CARRY_ON_VARIABLE] = "1"
    with tempfile.TemporaryDirectory(prefix="amlga-") as folder, ray_on_all_nodes(stop.has_come) as address:
        code = None if stop.has_come() else _run(words, address, folder, stop)
        notes = [path.name for path in Path(folder).iterdir()]
    if code is not None:
        return code
    if not stop.is_time_limit:
        return 128 + stop.number
    _require_headway(notes, restarts)
    _requeue()
    return 0


def _run(words: list[str], address: str, notes: str, stop: _StopSignal) -> int | None:
    """The exit code, unless the command had to be stopped. A script may hide that behind any code."""
    is_ours = words[0] in COMMANDS
    arguments = ["-P", "-m", "amlga_dist", *words, "--address", address] if is_ours else words
    usual = {"AMLGA_SHARED_DISK": "1", "PYTHONUNBUFFERED": "1"}
    given = {job.ADDRESS_VARIABLE: address, "RAY_ADDRESS": address, job.NOTES_VARIABLE: notes}
    command = subprocess.Popen([sys.executable, *arguments], env=usual | dict(os.environ) | given)
    while not stop.has_come():
        if _has_ended(command, _LOOK_SECONDS):
            return command.returncode if command.returncode >= 0 else 128 - command.returncode
    if stop.is_time_limit:
        say("The time limit is near, so the command is stopped.")
    if stop.is_time_limit or not _has_ended(command, _OWN_SIGNAL_SECONDS):
        command.terminate()
    if not _has_ended(command, _STOPPING_SECONDS):
        command.kill()
        command.wait()
    return 0 if is_ours and command.returncode == 0 else None


def _has_ended(command: subprocess.Popen[bytes], within: float) -> bool:
    try:
        command.wait(within)
    except subprocess.TimeoutExpired:
        return False
    return True


def _require_headway(notes: list[str], restarts: int) -> None:
    """Or the job would requeue itself for ever."""
    if job.PROGRESS not in notes:
        raise RunError(
            "the time is up and nothing new was stored, so the job is not requeued. It needs a folder (--out or "
            "run_dir), and a --time that holds three minutes and the longest call, or the longest run of an experiment"
        )
    # The first start may have failed before it made a folder.
    if restarts > 1 and job.REOPENED not in notes:
        raise RunError(
            "this start found no folder of an earlier one, so the job is not requeued. "
            "A run_dir must have the same name at every start, with no time or random part"
        )


def _job_id() -> str:
    """The plain id of an array's last task also stands for the whole array."""
    if "SLURM_ARRAY_TASK_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ["SLURM_JOB_ID"]


def _requeue() -> None:
    say("The job requeues itself, and carries on at its next start.")
    for pause in _REQUEUE_PAUSES:
        time.sleep(pause)
        ran = subprocess.run(["scontrol", "requeue", _job_id()], capture_output=True, text=True, check=False)
        if ran.returncode <= 0:  # a signal is the requeue at work
            return
    raise RunError(
        f"SLURM does not requeue the job: {ran.stderr.strip()}. "
        f"To carry on, submit it again with {job.CARRY_ON_VARIABLE}=1 in the environment"
    )


if __name__ == "__main__":
    try:
        sys.exit(carry_out(sys.argv[1:]))
    except (RunError, SettingsError) as error:
        sys.exit(f"error: {error}")
