"""What the batch script runs. Its arguments are those of `amlga`, or a Python script and its own."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from amlga_dist.cluster.slurm.nodes import ray_on_all_nodes
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.process import job
from amlga_dist.process.streams import say

COMMANDS = "run", "resume", "bench", "scale"
# A command that has been asked to stop is killed after this long, which leaves time to requeue.
_STOPPING_SECONDS = 60.0
# SLURM sends SIGTERM to the command too, and a second one would cut its last checkpoint short.
_OWN_SIGNAL_SECONDS = 10.0
_LOOK_SECONDS = 0.2


class _Warning:
    """The first signal: SIGUSR1 before the time limit, or SIGTERM when SLURM itself ends or requeues the job."""

    def __init__(self) -> None:
        self.signal: int | None = None
        for number in signal.SIGUSR1, signal.SIGTERM, signal.SIGINT:
            signal.signal(number, self._note)

    def has_come(self) -> bool:
        return self.signal is not None

    def _note(self, number: int, _: object) -> None:
        self.signal = self.signal or number


def carry_out(words: list[str]) -> int:
    """The job's exit code."""
    warning = _Warning()
    restarts = int(os.environ.get("SLURM_RESTART_COUNT", 0))
    say(f"Job {os.environ['SLURM_JOB_ID']}, start {restarts + 1}, at {time.strftime('%Y-%m-%d %H:%M:%S')}")
    if restarts:
        os.environ[job.CARRY_ON_VARIABLE] = "1"
    with tempfile.TemporaryDirectory(prefix="amlga-") as folder, ray_on_all_nodes(warning.has_come) as address:
        progress = Path(folder, "progress")
        code = None if warning.has_come() else _run(words, address, progress, warning)
        has_progress = progress.exists()
    if code is not None:
        return code
    if warning.signal != signal.SIGUSR1:
        return 128 + (warning.signal or 0)
    if not has_progress:
        raise RunError(
            "the time is up and nothing new was stored, so the job is not requeued. It needs a folder (--out or "
            "run_dir), and a --time that holds the longest call, or the longest run of an experiment"
        )
    _requeue()
    return 0


def _run(words: list[str], address: str, progress: Path, warning: _Warning) -> int | None:
    """The exit code, unless the command had to be stopped. A script may hide that behind any code."""
    own = ["-P", "-m", "amlga_dist", *words, "--address", address] if words[0] in COMMANDS else words
    usual = {"AMLGA_SHARED_DISK": "1", "PYTHONUNBUFFERED": "1"}
    given = {job.ADDRESS_VARIABLE: address, "RAY_ADDRESS": address, job.PROGRESS_VARIABLE: str(progress)}
    command = subprocess.Popen([sys.executable, *own], env=usual | dict(os.environ) | given)
    while not warning.has_come():
        if _has_ended(command, _LOOK_SECONDS):
            return command.returncode if command.returncode >= 0 else 128 - command.returncode
    if warning.signal == signal.SIGUSR1:
        say("The time limit is near, so the command is stopped.")
    if warning.signal == signal.SIGUSR1 or not _has_ended(command, _OWN_SIGNAL_SECONDS):
        command.terminate()
    if not _has_ended(command, _STOPPING_SECONDS):
        command.kill()
        command.wait()
    return None


def _has_ended(command: subprocess.Popen[bytes], within: float) -> bool:
    try:
        command.wait(within)
    except subprocess.TimeoutExpired:
        return False
    return True


def _requeue() -> None:
    say("The job requeues itself, and carries on at its next start.")
    command = ["scontrol", "requeue", os.environ["SLURM_JOB_ID"]]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if ran.returncode > 0:  # a signal is the requeue at work
        raise RunError(
            f"SLURM does not requeue the job: {ran.stderr.strip()}. "
            f"To carry on, submit it again with {job.CARRY_ON_VARIABLE}=1 in the environment"
        )


if __name__ == "__main__":
    try:
        sys.exit(carry_out(sys.argv[1:]))
    except (RunError, SettingsError) as error:
        sys.exit(f"error: {error}")
