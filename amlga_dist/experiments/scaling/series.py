"""The figures of a scaling experiment, from its rows."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median

from amlga_dist.experiments.scaling.folder import Experiment, Row

PARTS = "objective", "search", "waiting", "start-up"


@dataclass(frozen=True)
class Series:
    """Runs that differ only in their workers and their seeds. `runs` holds them by workers, fewest first."""

    scaling: str
    label: str
    runs: dict[int, list[Row]]

    def each(self, measure: Callable[[Row], float]) -> dict[int, list[float]]:
        return {workers: list(map(measure, rows)) for workers, rows in self.runs.items()}

    def speed_up(self, row: Row) -> float:
        """Rates are compared, not times, so that this holds for a growing budget and for a time limit too."""
        return rate(row) / self._rate_of_one[False]

    def speed_up_with_startup(self, row: Row) -> float:
        return rate(row, with_startup=True) / self._rate_of_one[True]

    def speed_up_to_target(self, seconds: Callable[[Row], float], taken: float) -> float | None:
        """Of a run that has `taken` so long. None where the smallest size mostly fell short of the target."""
        workers, rows = next(iter(self.runs.items()))
        of_one = workers * median(map(seconds, rows))
        return of_one / taken if math.isfinite(of_one) else None

    def efficiency(self, row: Row) -> float:
        return self.speed_up(row) / int(row["workers"])

    @cached_property
    def _rate_of_one(self) -> dict[bool, float]:
        """Of one worker, by whether start-up counts. The smallest size counts as perfectly efficient."""
        workers, rows = next(iter(self.runs.items()))
        return {flag: median(rate(row, flag) for row in rows) / workers or math.nan for flag in (False, True)}


def group_series(rows: Sequence[Row]) -> list[Series]:
    groups: dict[tuple[str, int, int], dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in sorted(rows, key=lambda row: row["workers"]):
        each = row["islands_per_worker"] or 0
        groups[row["scaling"], each, 0 if each else row["islands"]][row["workers"]].append(row)
    return [Series(scaling, _label(each, count), dict(runs)) for (scaling, each, count), runs in sorted(groups.items())]


def _label(per_worker: int, fixed: int) -> str:
    count = per_worker or fixed
    islands = "1 island" if count == 1 else f"{count} islands"
    return f"{islands} per worker" if per_worker else islands


def rate(row: Row, with_startup: bool = False) -> float:
    seconds = row["run_seconds"]
    if with_startup:
        seconds += row["startup_seconds"]
    return float(row["nfev"] / seconds)


def time_spent(rows: Sequence[Row]) -> list[float]:
    """The seconds of the average worker in each of `PARTS`. They add up to the mean wall time."""

    def parts(row: Row) -> tuple[float, ...]:
        run = row["run_seconds"]
        objective = min(row["objective_seconds"] / row["workers"], run)
        # In evaluations mode the driver searches alone, and only as much of that counts as workers could have waited.
        searchers = 1 if row["parallel"] == "evaluations" else row["workers"]
        search = min(row["search_seconds"] / searchers, run - objective)
        return objective, search, run - objective - search, row["startup_seconds"]

    return [fmean(seconds) for seconds in zip(*map(parts, rows), strict=True)]


def common_target(experiment: Experiment, rows: Sequence[Row]) -> float | None:
    """The user's target, or else the best value that every run with a result reached."""
    if experiment.target is not None:
        return experiment.target
    worst = min if experiment.maximize else max
    return worst((row["best"] for row in rows if row["best"] is not None), default=None)


def seconds_to(target: float, maximize: bool, row: Row) -> float:
    """Infinity for a run that did not reach the target."""
    trace = zip(row["trace_seconds"], row["trace_best"], strict=True)
    return next((seconds for seconds, best in trace if (best >= target if maximize else best <= target)), math.inf)
