"""SIGINT and SIGTERM become a KeyboardInterrupt, which waits while the run's accounts are being updated."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType

_STOPS = signal.SIGINT, signal.SIGTERM
_SINCE_BOOT = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_CLOCK_TICK = 0.01


class _State(threading.local):
    catching = False
    holding = False
    received: int | None = None
    passing_on_since: float | None = None


_state = _State()


def received() -> int:
    """The signal behind the current KeyboardInterrupt. Ray raises a new one, so the exception cannot carry it."""
    return _state.received or signal.SIGINT


@contextlib.contextmanager
def catching() -> Iterator[None]:
    if _state.catching or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = [signal.signal(number, _handle) for number in _STOPS]
    _state.catching, _state.received = True, None
    try:
        yield
    finally:
        _state.catching = False
        for number, handler in zip(_STOPS, before, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextlib.contextmanager
def held() -> Iterator[None]:
    """Put off a first signal until the block ends. A second one does not wait."""
    outer, before, _state.holding = _state.holding, _state.received, True
    try:
        yield
    finally:
        _state.holding = outer
    if not outer and before is None:
        check()


@contextlib.contextmanager
def passed_on() -> Iterator[None]:
    """Send a signal on to the processes that start within the block, as a terminal does with Ctrl-C."""
    outer, _state.passing_on_since = _state.passing_on_since, time.clock_gettime(_SINCE_BOOT)
    try:
        yield
    finally:
        _state.passing_on_since = outer


def check() -> None:
    """Raise if a signal has come, even if an objective's bare `except` swallowed it."""
    if _state.catching and _state.received:
        raise KeyboardInterrupt


def _handle(number: int, frame: FrameType | None) -> None:
    first, _state.received = _state.received is None, _state.received or number
    if _state.passing_on_since is not None:
        _pass_on(number, _state.passing_on_since)
    if not (first and _state.holding):
        raise KeyboardInterrupt


def _pass_on(number: int, since: float) -> None:
    import psutil

    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if process.create_time() - psutil.boot_time() >= since - _CLOCK_TICK:
                process.send_signal(number)
