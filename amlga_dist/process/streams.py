"""Writing to stderr, which may be closed, full, or have lost its reader. None of that ends a run."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from typing import Any, TextIO, cast

from amlga_dist.process import signals

# Copies its input for as long as it can, and then discards it. Only the end of the input stops it.
_FORWARDER = "trap '' HUP INT TERM; command -p cat || command -p cat >/dev/null"
_FORWARDER_SECONDS = 0.5  # a process that the objective left running may keep the forwarder's input open


def say(text: str, end: str = "\n") -> None:
    print(text, end=end, file=forgiving(sys.stderr), flush=True)


def forgiving(stream: TextIO) -> TextIO:
    """The stream, except that a write which fails is dropped."""
    return cast(TextIO, stream if isinstance(stream, _Forgiving) else _Forgiving(stream))


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep what an objective prints out of the result, be it from Python, from C or from a child."""
    stdout = sys.stdout
    stdout.flush()
    with _forwarded_stderr(), _redirected(1, to=2):
        sys.stdout = ours = forgiving(stdout)
        try:
            yield
        finally:
            forgiving(sys.stdout).flush()
            ctypes.CDLL(None).fflush(None)
            hung_up = signals.received() == signal.SIGHUP  # then stdout may be gone too
            if sys.stdout is ours and not hung_up:
                sys.stdout = stdout


class _Forgiving:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def __reduce__(self) -> tuple[Any, ...]:
        """An objective that holds a standard stream gets the worker's."""
        return getattr, (sys, "stdout" if self.fileno() == 1 else "stderr")

    def write(self, text: str) -> int:
        with self._dropping_failures():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._dropping_failures():
            self._stream.flush()

    @contextlib.contextmanager
    def _dropping_failures(self) -> Iterator[None]:
        try:
            yield
        except (BlockingIOError, ValueError):  # busy for now, or closed by the user's code
            pass
        except OSError:
            # Python keeps what it could not write, and would fail on it again at its exit.
            with contextlib.suppress(OSError):
                _redirect_to_null(self._stream.fileno())


@contextlib.contextmanager
def _forwarded_stderr() -> Iterator[None]:
    """Put a process that takes everything in front of stderr, so that no writer meets an error.

    A thread would not do: C code that prints while it holds the GIL would wait for it for ever.
    """
    forwarder = None
    if not os.isatty(2):  # a terminal must still be seen as one
        with contextlib.suppress(OSError):
            forwarder = subprocess.Popen(
                ["/bin/sh", "-c", _FORWARDER],
                stdin=subprocess.PIPE,
                stdout=2,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
    if forwarder is None:
        yield
        return
    assert forwarder.stdin
    try:
        with forwarder.stdin, _redirected(2, to=forwarder.stdin.fileno()):
            yield
    finally:
        with contextlib.suppress(subprocess.TimeoutExpired):
            forwarder.wait(_FORWARDER_SECONDS)


@contextlib.contextmanager
def _redirected(descriptor: int, to: int) -> Iterator[None]:
    saved = os.dup(descriptor)
    os.dup2(to, descriptor)
    try:
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


def _redirect_to_null(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_RDWR)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)


def _open_missing_streams() -> None:
    """Or the next file to be opened, such as a run's journal, becomes stderr and gets what is printed."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            _redirect_to_null(descriptor)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            null = os.open(os.devnull, os.O_WRONLY)
            setattr(sys, name, os.fdopen(null, "w", errors="replace", closefd=False))


_open_missing_streams()
