"""Running a command to its end, and keeping the end of what it prints."""

import contextlib
import math
import os
import re
import selectors
import signal
import subprocess
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from amlga_dist.process import leftovers
from amlga_dist.text import CUT

KEPT_BYTES = 2**24
_READ_BYTES = 2**20  # all that a pipe can hold
_POLL_SECONDS = 0.01
_GRACE_SECONDS = 0.1  # for a filter such as tee to pass on the last lines
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\(B)")


@dataclass(frozen=True)
class Finished:
    code: int
    streams: dict[str, bytes]
    timed_out: bool
    stdout_shared: bool  # a process that the command left running still had stdout open
    stdout_continued: bool  # something was printed there after the command's exit

    @cached_property
    def stdout(self) -> str:
        return _text(self.streams["stdout"])

    @cached_property
    def stderr(self) -> str:
        return _text(self.streams["stderr"])


class CannotStart(Exception):
    pass


def run_command(arguments: list[str], folder: Path, timeout: float | None = None) -> Finished:
    """What the command leaves running is ended."""
    deadline = time.monotonic() + (timeout or math.inf)
    with leftovers.ended(), _start(arguments, folder) as process:
        try:
            return _follow(process, deadline)
        finally:
            _kill(process)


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


def _follow(process: subprocess.Popen[bytes], deadline: float) -> Finished:
    """The exit ends the wait, as a process that is left running may never close the streams."""
    assert process.stdout and process.stderr
    stdout = bytearray()
    stderr = bytearray()
    late = bytearray()  # kept apart, so that a flood cannot push the command's own last line out
    with selectors.DefaultSelector() as selector:
        selector.register(process.stdout, selectors.EVENT_READ, stdout)
        selector.register(process.stderr, selectors.EVENT_READ, stderr)
        still_open = selector.get_map()
        while still_open and process.poll() is None and time.monotonic() < deadline:
            _read(selector, _POLL_SECONDS)
        timed_out = not _ends_by(process, deadline)
        code = process.wait()
        _read(selector, 0)

        if process.stdout in still_open:
            selector.modify(process.stdout, selectors.EVENT_READ, late)
        grace_end = time.monotonic() + _GRACE_SECONDS
        while still_open and time.monotonic() < grace_end:
            _read(selector, _POLL_SECONDS)
        shared = process.stdout in still_open
    return Finished(code, {"stdout": bytes(stdout + late), "stderr": bytes(stderr)}, timed_out, shared, bool(late))


def _ends_by(process: subprocess.Popen[bytes], deadline: float) -> bool:
    """It is killed if it does not."""
    try:
        process.wait(None if deadline == math.inf else max(0, deadline - time.monotonic()))
    except subprocess.TimeoutExpired:
        _kill(process)
        return False
    return True


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()  # it may have left its group


def _read(selector: selectors.BaseSelector, timeout: float) -> None:
    for key, _ in selector.select(timeout):
        tail = key.data
        if chunk := os.read(key.fd, _READ_BYTES):
            tail += chunk
        else:
            selector.unregister(key.fileobj)
        if len(tail) > KEPT_BYTES:
            del tail[:-KEPT_BYTES]
            tail[: len(CUT)] = CUT.encode()


def _text(printed: bytes) -> str:
    return _TERMINAL_CODE.sub("", printed.decode(errors="replace")).replace("\r\n", "\n").rstrip()
