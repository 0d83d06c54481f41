"""SIGINT and SIGTERM become a KeyboardInterrupt, which waits while the run's accounts are being updated."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

_STOPS = signal.SIGINT, signal.SIGTERM


class _State(threading.local):
    catching = False
    holding = False
    received: int | None = None
    spared: set[Any] | None = None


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
    outer, _state.spared = _state.spared, _descendants()
    try:
        yield
    finally:
        _state.spared = outer


def check() -> None:
    """Raise if a signal has come, even if an objective's bare `except` swallowed it."""
    if _state.catching and _state.received:
        raise KeyboardInterrupt


def _handle(number: int, frame: FrameType | None) -> None:
    first, _state.received = _state.received is None, _state.received or number
    for process in () if _state.spared is None else _descendants() - _state.spared:
        with contextlib.suppress(OSError):
            os.kill(process.pid, number)
    if not (first and _state.holding):
        raise KeyboardInterrupt


def _descendants() -> set[Any]:
    import psutil

    return set(psutil.Process().children(recursive=True))
