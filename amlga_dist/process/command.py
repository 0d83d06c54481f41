"""Running a command to its end, and keeping the end of what it prints."""

import contextlib
import os
import selectors
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from amlga_dist.process import leftovers

KEPT_BYTES = 2**16
_POLL_SECONDS = 0.01
_GRACE_SECONDS = 0.1  # for a filter such as tee to pass on the last lines


@dataclass(frozen=True)
class Finished:
    code: int
    stdout: str
    stderr: str
    stdout_shared: bool  # a process that the command left running still had stdout open
    stdout_continued: bool  # something was printed there after the command's exit


class CannotStart(Exception):
    pass


def run_command(arguments: list[str], folder: Path) -> Finished:
    """What the command leaves running is ended."""
    with leftovers.ended(), _start(arguments, folder) as process:
        try:
            return _follow(process)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def _start(arguments: list[str], folder: Path) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            process_group=0,
        )
    except OSError as error:
        raise CannotStart(error.strerror) from None


def _follow(process: subprocess.Popen[bytes]) -> Finished:
    """The exit ends the wait, as a process that is left running may never close the streams."""
    assert process.stdout and process.stderr
    stdout = bytearray()
    stderr = bytearray()
    late = bytearray()  # kept apart, so that a flood cannot push the command's own last line out
    with selectors.DefaultSelector() as selector:
        selector.register(process.stdout, selectors.EVENT_READ, stdout)
        selector.register(process.stderr, selectors.EVENT_READ, stderr)
        still_open = selector.get_map()
        while still_open and process.poll() is None:
            _read(selector, _POLL_SECONDS)
        code = process.wait()
        _read(selector, 0)

        if process.stdout in still_open:
            selector.modify(process.stdout, selectors.EVENT_READ, late)
        deadline = time.monotonic() + _GRACE_SECONDS
        while still_open and time.monotonic() < deadline:
            _read(selector, _POLL_SECONDS)
        shared = process.stdout in still_open
    return Finished(code, _text(stdout + late), _text(stderr), shared, bool(late))


def _read(selector: selectors.BaseSelector, timeout: float) -> None:
    """One read takes all that a pipe holds."""
    for key, _ in selector.select(timeout):
        tail = key.data
        if chunk := os.read(key.fd, 16 * KEPT_BYTES):
            tail += chunk
        else:
            selector.unregister(key.fileobj)
        if len(tail) > KEPT_BYTES:
            tail[:-KEPT_BYTES] = b"[...]"  # so that the rest of a cut line is not read as a number


def _text(printed: bytearray) -> str:
    return printed.decode(errors="replace").rstrip()
