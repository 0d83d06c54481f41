"""All that a run's report reads from its folder."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from amlga_dist.engine.stored_result import read_run
from amlga_dist.experiments.reports.run.calls import Calls, calls_in
from amlga_dist.islands.plan import Plan
from amlga_dist.result import Result
from amlga_dist.search.scores import Floats
from amlga_dist.spec.outputs import column_names
from amlga_dist.store.evaluations import EVALUATIONS
from amlga_dist.store.kept import kept_calls
from amlga_dist.store.known import known_table
from amlga_dist.store.run_folder import read_settings


@dataclass(frozen=True)
class Series:
    """An output, or one entry of a vector, at each point and at the best."""

    name: str
    values: Floats
    best: float
    low: float
    high: float

    @property
    def limits(self) -> list[float]:
        return [limit for limit in (self.low, self.high) if math.isfinite(limit)]

    @property
    def asked(self) -> str:
        sides = {"at least": self.low, "at most": self.high}
        return ", ".join(f"{words} {limit:.8g}" for words, limit in sides.items() if math.isfinite(limit))

    @property
    def margin(self) -> float:
        """Of the best point. It is negative for a miss."""
        return float(self.margins(np.array(self.best)))

    @np.errstate(invalid="ignore", over="ignore")
    def margins(self, values: Floats) -> Floats:
        return np.fmin(values - self.low, self.high - values)

    def tightness(self) -> tuple[bool, float]:
        """A key that sorts missed limits first, and then those that the fewest calls meet."""
        return not self.margin < 0, int((self.margins(self.values) >= 0).sum())


@dataclass(frozen=True)
class Run:
    """`points` has the known evaluations too, and `calls` only the run's own."""

    folder: Path
    result: Result
    points: Calls
    kept: dict[tuple[int, int], Path]

    @property
    def plan(self) -> Plan:
        return self.result._plan

    @property
    def has_best(self) -> bool:
        return self.result._has_point

    @property
    def value(self) -> float:
        """Of the best point, in the first goal."""
        return float(np.ravel(self.result.fun)[0])

    @property
    def is_partial(self) -> bool:
        """Whether some calls were too quick to be journaled."""
        return len(self.calls) < self.result.nfev

    @cached_property
    def calls(self) -> Calls:
        return self.points.take(~self.points.known)

    @cached_property
    def best_x(self) -> Floats:
        """In the record's numbers, with NaN for a variable that does not apply."""
        pairs = zip(self.plan.space.variables, self.result.variables.values(), strict=True)
        return np.array([variable.number_of(value) if variable.listed else value for variable, value in pairs], float)

    @cached_property
    def series(self) -> list[Series]:
        """The goals, then the outputs that have limits with the tightest first, and then the side results."""
        every = list(self._every_series())
        goals, others = every[: self._goals], every[self._goals :]
        limited = sorted((one for one in others if one.limits), key=Series.tightness)
        return [*goals, *limited, *(one for one in others if not one.limits)]

    @property
    def limited(self) -> list[Series]:
        return [one for one in self.series if one.limits]

    @property
    def asked(self) -> list[Series]:
        """The goals and the outputs that have limits."""
        return [one for place, one in enumerate(self.series) if place < self._goals or one.limits]

    @property
    def _goals(self) -> int:
        return len(self.plan.outputs.goals)

    def relative(self, path: Path) -> str:
        return os.path.relpath(path, self.folder)

    def _every_series(self) -> Iterator[Series]:
        names = (goal.name for goal in self.plan.outputs.goals)
        best = dict(zip(names, np.ravel(self.result.fun).tolist(), strict=True))
        for name, value in self.result.outputs.items():
            if isinstance(value, list):
                best.update(zip(column_names(name, len(value)), value, strict=True))
            elif not isinstance(value, str):
                best[name] = value
        missing = np.full(len(self.points), np.nan)
        for name in best | self.points.outputs:
            yield Series(name, self.points.outputs.get(name, missing), best.get(name, math.nan), *self._limits(name))

    def _limits(self, column: str) -> tuple[float, float]:
        stem, _, index = column.removesuffix("]").rpartition("[")
        for output in self.plan.outputs.listed:
            if output.name == column:
                return output.limits_at(0)
            if output.name == stem and index.isdecimal():
                return output.limits_at(int(index))
        return -math.inf, math.inf


def read(folder: Path) -> Run:
    result = read_run(folder)
    table = EVALUATIONS.join([known_table(folder), result.evaluations])
    return Run(
        folder, result, calls_in(table, result._plan, read_settings(folder).revisions.current), kept_calls(folder)
    )
