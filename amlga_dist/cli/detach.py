"""`--detach`: the same command again, in a process that outlives the terminal."""

import contextlib
import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import typer

from amlga_dist.cli.output import command_line, print_lines
from amlga_dist.errors import SettingsError
from amlga_dist.process.streams import say
from amlga_dist.store.activity import read_activity
from amlga_dist.store.files import writing

# Workers that take longer than this to start are not waited for.
WORKERS_SECONDS = 20.0
_POLL_SECONDS = 0.05


def run_detached(folder: Path | None, as_json: bool) -> None:
    """It waits until the run is under way, so that a bad setting is still reported here."""
    if folder is None:
        raise SettingsError("--detach needs --out DIR, where the result and the log will be")
    folder = folder.expanduser()
    is_new = not folder.exists()
    log = _new_log(folder)
    words = [word for word in sys.argv[1:] if word != "--detach"]
    with log.open("ab") as file:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "amlga_dist", *words],
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        _wait_for_start(folder, process)
    except KeyboardInterrupt:
        process.terminate()
        raise
    if process.poll():
        say(log.read_text(errors="replace").rstrip())
        log.unlink()
        with contextlib.suppress(OSError):
            if is_new:
                folder.rmdir()
        raise typer.Exit(process.returncode if process.returncode > 0 else 1)
    if as_json:
        print(json.dumps({"pid": process.pid, "run_dir": str(folder.absolute()), "log": str(log.absolute())}))
        return
    for line in log.read_text(errors="replace").splitlines():
        if line.startswith("warning: "):
            say(line)
    print_lines(
        {
            "detached": f"process {process.pid}",
            "log": str(log),
            "to follow": command_line("status", folder),
            "to stop": f"kill {process.pid}",
        }
    )


def _new_log(folder: Path) -> Path:
    """Each detached command has its own."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                log = folder / f"output-{number}.log"
                log.touch(exist_ok=False)
                break
    return log


def _wait_for_start(folder: Path, process: subprocess.Popen[bytes]) -> None:
    opened = None
    while process.poll() is None:
        with contextlib.suppress(SettingsError):  # the run is replacing an earlier one's files
            activity = read_activity(folder)
            if activity and activity.pid == process.pid and not activity.ended:
                opened = opened or time.monotonic()
                if activity.began or time.monotonic() > opened + WORKERS_SECONDS:
                    return
        time.sleep(_POLL_SECONDS)
