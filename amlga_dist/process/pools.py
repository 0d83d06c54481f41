"""A `multiprocessing.Pool` waits for ever, as it closes, for a lock that one of its workers died with."""

import multiprocessing
import signal
import sys
import threading

_PATIENCE_SECONDS = 2.0


def workers() -> set[int | None]:
    """Their pool ends them in safety, so nobody else should."""
    return {child.pid for child in multiprocessing.active_children() if child.daemon}


def interrupt_if_stuck() -> threading.Timer:
    """For a signal that may have reached the workers too, as one from a scheduler or a terminal does."""
    timer = threading.Timer(_PATIENCE_SECONDS, _interrupt, args=(threading.get_ident(),))
    timer.daemon = True
    timer.start()
    return timer


def _interrupt(thread: int) -> None:
    frame = sys._current_frames()[thread]
    if frame.f_globals.get("__name__", "").startswith("multiprocessing."):
        signal.pthread_kill(thread, signal.SIGINT)
