"""Progress on stderr: a live bar in a terminal, one changing line in a notebook, occasional lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from amlga_dist.process.streams import forgiving, say

_REDRAW_SECONDS = 0.2
# The pause between a log's lines grows from the one to the other.
_SHORTEST_LOG_SECONDS = 1.0
_LONGEST_LOG_SECONDS = 60.0

Draw = Callable[[float | None, str], None]


class Progress:
    """Use it in a `with` block. One that is not `shown` does nothing."""

    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._stack = contextlib.ExitStack()
        self._start = time.monotonic()
        self._due = 0.0
        self._first: tuple[float, float] | None = None
        self._undrawn: tuple[float | None, str] | None = None

    def __enter__(self) -> "Progress":
        if self.shown:
            display = _choose_display()
            self._draw = self._stack.enter_context(display())
            self._is_log = display is _log
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            self._show()

    def say(self, text: str) -> None:
        if self.shown:
            say(text)

    def update(self, share: float | None, text: str) -> None:
        """`share` is how much of the work is done, where that is known."""
        if not self.shown:
            return
        now = time.monotonic()
        if share and self._first is None:  # the pace is measured from here, after start-up and any replay
            self._first = now, share
        self._undrawn = share, text
        if now >= self._due:
            self._show()
            pause = min(max(_SHORTEST_LOG_SECONDS, (now - self._start) / 4), _LONGEST_LOG_SECONDS)
            self._due = now + (pause if self._is_log else _REDRAW_SECONDS)

    def _show(self) -> None:
        if self._undrawn is None:
            return
        share, text = self._undrawn
        self._undrawn = None
        now = time.monotonic()
        text = f"{text}, {duration(now - self._start)}"
        if share and self._first:
            first_time, first_share = self._first
            if first_share < share < 1:
                text += f", ETA {duration((now - first_time) * (1 - share) / (share - first_share))}"
        self._draw(share, text)


def duration(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))


def _choose_display() -> Callable[[], contextlib.AbstractContextManager[Draw]]:
    if "ipykernel" in sys.modules:
        return _notebook
    with contextlib.suppress(ValueError):  # stderr is closed
        if sys.stderr.isatty():
            return _terminal
    return _log


def _line(share: float | None, text: str) -> str:
    return text if share is None else f"{share:4.0%} {text}"


@contextlib.contextmanager
def _log() -> Iterator[Draw]:
    yield lambda share, text: say(_line(share, text))


@contextlib.contextmanager
def _notebook() -> Iterator[Draw]:
    try:
        yield lambda share, text: say(f"\r{_line(share, text):<100}", end="")
    finally:
        say("")


@contextlib.contextmanager
def _terminal() -> Iterator[Draw]:
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(bar_width=16), progress.TaskProgressColumn(), text
    console = Console(file=forgiving(sys.stderr))
    with progress.Progress(*columns, console=console, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda share, text: bar.update(task, total=share and 1, completed=share, description=text)
