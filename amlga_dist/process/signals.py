"""SIGINT, SIGTERM and SIGHUP become a KeyboardInterrupt, which waits while the run's accounts are being updated."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from types import FrameType

from amlga_dist.process import pools

_STOPS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_SINCE_BOOT = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_CLOCK_TICK = 0.01


class _State(threading.local):
    catching = False
    holding = False
    received: int | None = None
    passing_on_since: float | None = None
    pool_watch: threading.Timer | None = None
    blocked_before_fork: Iterable[int] = ()


_state = _State()


def received() -> int:
    """The signal behind the current KeyboardInterrupt. Ray raises a new one, so the exception cannot carry it."""
    return _state.received or signal.SIGINT


@contextlib.contextmanager
def catching() -> Iterator[None]:
    if _state.catching or threading.current_thread() is not threading.main_thread():
        yield
        return
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    caught = [number for number in _STOPS if not (number == signal.SIGHUP and under_nohup)]
    _state.received = None
    before = {number: signal.signal(number, _handle) for number in caught}
    _state.catching = True
    try:
        yield
    finally:
        _state.catching = False
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


class held:
    """Put off a first signal until the block ends. A second one does not wait.

    A class, as it is on the hot path and a generator costs several times as much.
    """

    __slots__ = ("_nested", "_received_before")

    def __enter__(self) -> None:
        self._nested = _state.holding
        self._received_before = _state.received
        _state.holding = True

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        _state.holding = self._nested
        if _state.received and not (kind or self._nested or self._received_before):
            check()


@contextlib.contextmanager
def passed_on() -> Iterator[None]:
    """Send a signal on to the processes that start within the block, as a terminal does with Ctrl-C."""
    outer = _state.passing_on_since
    _state.passing_on_since = time.clock_gettime(_SINCE_BOOT)
    try:
        yield
    finally:
        _state.passing_on_since = outer
        if _state.pool_watch:
            _state.pool_watch.cancel()
            _state.pool_watch = None


def check() -> None:
    """Raise if a signal has come, even if an objective's bare `except` swallowed it."""
    if _state.received and _state.catching:
        raise KeyboardInterrupt


def _handle(number: int, frame: FrameType | None) -> None:
    first = _state.received is None
    if first:
        _state.received = number
    elif number == signal.SIGHUP:  # a closing terminal and its shell each send one
        return
    if _state.passing_on_since is not None:
        _pass_on(number, _state.passing_on_since)
    if not (first and _state.holding):
        raise KeyboardInterrupt


def _pass_on(number: int, since: float) -> None:
    import psutil

    pooled = pools.workers()
    if not _state.pool_watch:
        _state.pool_watch = pools.interrupt_if_stuck()
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            started = process.create_time() - psutil.boot_time()
            if started >= since - _CLOCK_TICK and process.pid not in pooled:
                process.send_signal(number)


def _block_for_fork() -> None:
    """A signal that reached the child before its handlers were reset would be lost."""
    _state.blocked_before_fork = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)


def _unblock_after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _state.blocked_before_fork)


def _reset_in_child() -> None:
    """An objective's forked child is no run and no Ray worker. A pool expects SIGTERM to end it."""
    for number in _STOPS:
        module = getattr(signal.getsignal(number), "__module__", None) or ""
        if module == __name__ or module.startswith("ray."):
            default = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
            signal.signal(number, default)
    _unblock_after_fork()
    vars(_state).clear()


os.register_at_fork(
    before=_block_for_fork,
    after_in_parent=_unblock_after_fork,
    after_in_child=_reset_in_child,
)
