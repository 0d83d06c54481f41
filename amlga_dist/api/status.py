"""How a run stands, read from its folder alone."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from amlga_dist.api.changes import old_rows
from amlga_dist.engine.heartbeat import BEAT_SECONDS
from amlga_dist.engine.stored_result import read_run
from amlga_dist.evaluation.reply import THIS_NODE
from amlga_dist.record import RETURNED_NAN, cause_of
from amlga_dist.result import UNFINISHED_ENDS, Result
from amlga_dist.store.activity import Activity, read_activity
from amlga_dist.store.files import is_locked
from amlga_dist.store.known import known_table
from amlga_dist.store.run_folder import read_settings

# Locks may not reach across machines. A run on another is then dead once it has been silent for so long.
SILENT_SECONDS = 6 * BEAT_SECONDS


@dataclass(frozen=True)
class Status:
    state: str  # "starting", "running", "finished", "stopped" (it can be resumed) or "dead" (killed)
    result: Result
    activity: Activity | None  # None for a run of the first release
    max_evals: int | None
    seconds_left: float | None
    causes: dict[str, int]  # of the journaled failures, the commonest first
    known: int
    old_rows: int  # from before the simulator changed

    @property
    def is_alive(self) -> bool:
        return self.state in ("starting", "running")


def read_status(folder: Path) -> Status:
    settings = read_settings(folder)
    # In this order, a run that ends meanwhile is not taken for a dead one.
    is_held = is_locked(folder)
    activity = read_activity(folder)
    result = read_run(folder)
    state = _state(is_held, activity, result)
    max_evals = settings.plan.budget_phases[-1].max_evals
    return Status(
        state,
        result,
        activity and _without_ended(activity, result),
        max_evals,
        _seconds_left(activity, result, max_evals) if activity and state == "running" else None,
        _causes(result),
        len(known_table(folder)),
        old_rows(result, settings.revisions.current),
    )


def _state(is_held: bool, activity: Activity | None, result: Result) -> str:
    is_heard = (
        activity
        and activity.host != THIS_NODE
        and not activity.ended
        and time.time() < activity.written + SILENT_SECONDS
    )
    if is_held or is_heard:
        return "starting" if activity and activity.began is None else "running"
    if result.stopped is None:
        return "dead"
    return "stopped" if result.stopped in UNFINISHED_ENDS else "finished"


def _without_ended(activity: Activity, result: Result) -> Activity:
    """The journal may be newer than the heartbeat. A failure may be under way again."""
    table = result.evaluations
    if not (activity.flights and activity.in_flight and table):
        return activity
    table = table.filter(table["status"].to_numpy() == "ok")
    ended = set(zip(table["island"].to_pylist(), table["number"].to_pylist(), strict=True))
    flights = [flight for flight in activity.flights if (flight.island, flight.number) not in ended]
    return replace(activity, flights=flights, in_flight=activity.in_flight - len(activity.flights) + len(flights))


def _seconds_left(activity: Activity, result: Result, max_evals: int | None) -> float | None:
    """At the pace since the run was last taken up. The calls in flight have had a part of their time."""
    now = time.time()
    limits = [activity.deadline - now] if activity.deadline else []
    spent = result.nfev + result.cache_hits
    if max_evals and activity.began and spent > activity.spent_before:
        last_sent = max((flight.since for flight in activity.flights), default=now)
        pace = max(0, last_sent - activity.began) / (spent - activity.spent_before)
        limits.append(pace * (max_evals - spent) - (now - last_sent))
    return max(0.0, min(limits)) if limits else None


def _causes(result: Result) -> dict[str, int]:
    assert result.evaluations is not None
    failures = result.evaluations.filter(result.evaluations["status"].to_numpy() != "ok")
    return dict(Counter(cause_of(error or RETURNED_NAN) for error in failures["error"].to_pylist()).most_common())
