"""Telling other processes what a run is doing. It has a thread, as the driver may be inside a call for hours."""

import contextlib
import itertools
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from amlga_dist.errors import RunError
from amlga_dist.evaluation.reply import THIS_NODE
from amlga_dist.record import Request
from amlga_dist.store.activity import Activity, CallInFlight, write_activity

LOOK_SECONDS = 0.5
BEAT_SECONDS = 10.0  # it writes this often even if nothing has changed
MOST_LISTED = 64
_MOST_VARIABLES = 10_000 // MOST_LISTED  # a longer point is left out, to keep the file small


class Heartbeat:
    def __init__(self, folder: Path, visit: int) -> None:
        self._folder = folder
        self._activity = Activity(THIS_NODE, os.getpid(), visit=visit)
        self._under_way: dict[int, tuple[Request, float]] = {}
        self._stop = threading.Event()
        self.outage: str | None = None

    def begin(self, spent: int, time_left: float | None, workers: int, sees_calls: bool) -> None:
        now = time.time()
        self._activity = replace(
            self._activity,
            began=now,
            deadline=time_left and now + time_left,
            spent_before=spent,
            workers=workers,
            in_flight=0 if sees_calls else None,
        )

    def sent(self, request: Request) -> None:
        self._under_way[id(request)] = request, time.time()

    def answered(self, request: Request) -> None:
        self._under_way.pop(id(request), None)

    @contextlib.contextmanager
    def beating(self) -> Iterator[None]:
        self._write(self._activity)
        thread = threading.Thread(target=self._beat, name="amlga heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stop.set()
            thread.join()
            self._write(replace(self._activity, ended=True))

    def _beat(self) -> None:
        last = self._activity
        due = time.monotonic() + BEAT_SECONDS
        while not self._stop.wait(LOOK_SECONDS):
            activity = self._current_activity()
            if activity != last or time.monotonic() >= due:
                self._write(activity)
                last = activity
                due = time.monotonic() + BEAT_SECONDS

    def _current_activity(self) -> Activity:
        under_way = self._under_way.copy().values()
        flights = (
            CallInFlight(request.island, int(number), x.tolist() if len(x) <= _MOST_VARIABLES else [], since)
            for request, since in under_way
            for number, x in zip(request.ids, request.x, strict=True)
        )
        count = sum(len(request) for request, _ in under_way) or self._activity.in_flight
        listed = list(itertools.islice(flights, MOST_LISTED))
        return replace(self._activity, in_flight=count, flights=listed, outage=self.outage)

    def _write(self, activity: Activity) -> None:
        with contextlib.suppress(RunError):  # the next checkpoint reports a broken disk
            if self._folder.is_dir():
                write_activity(self._folder, replace(activity, written=time.time()))
