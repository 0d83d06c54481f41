"""Ending the processes that a command leaves running, even those that have detached themselves."""

import contextlib
import ctypes
import functools
import os
import signal
import sys
from collections.abc import Iterator

_PR_SET_CHILD_SUBREAPER = 36

_enabled = False


def enable() -> None:
    """For a process of our own. In the user's, a new child may be another thread's."""
    global _enabled
    _enabled = sys.platform == "linux"


@contextlib.contextmanager
def ended() -> Iterator[None]:
    """No process that starts within the block outlives it."""
    if not _enabled:
        yield
        return
    spared = _children()
    _adopt_orphans(True)
    try:
        yield
    finally:
        _end_children(spared)
        _adopt_orphans(False)


def _end_children(spared: set[int]) -> None:
    """Each child that ends hands its own children to us, for the next round."""
    while children := _children() - spared:
        for child in children:
            try:
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
            except OSError:  # it runs as another user, or is gone already
                spared.add(child)


def _children() -> set[int]:
    try:  # there are usually none, and this finds that out without reading every process's entry
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return set()
    import psutil

    return {child.pid for child in psutil.Process().children()}


def _adopt_orphans(adopt: bool) -> None:
    _libc().prctl(_PR_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0)


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
