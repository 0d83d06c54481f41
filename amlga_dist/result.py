"""What a run found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amlga_dist.evaluation.names import NamedArray
from amlga_dist.islands.island import Row, reached_target, readable
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.tally import Tally
from amlga_dist.search.protocol import Points
from amlga_dist.store.journal import read_evaluations
from amlga_dist.store.run_folder import read_result, read_settings
from amlga_dist.store.tables import HISTORY, MIGRATIONS

if TYPE_CHECKING:
    import pyarrow as pa

MESSAGES = {
    None: "the run is under way, or was killed",
    "target": "the target was reached",
    "max_evals": "the budget of evaluations was spent",
    "max_generations": "the limit on generations was reached",
    "max_time": "the time limit was reached",
    "callback": "the callback asked to stop",
    "failed": "every evaluation failed",
    "interrupted": "the run was interrupted",
    "error": "the run ended with an error",
}
_NORMAL_ENDS = ("target", "max_evals", "max_generations", "max_time")


@dataclass(frozen=True, eq=False)
class Result:
    """The best point that was evaluated, and an account of the run. docs/python.md explains each field."""

    x: Points
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    seed: int
    stopped: str | None
    feasible: bool
    violation: float
    failures: int
    first_error: str | None
    cache_hits: int
    extra_evals: int
    parallel: str
    seconds: dict[str, float]
    run_dir: Path | None
    _plan: Plan = field(repr=False)
    _history: Sequence[Row] | None = field(repr=False)

    @property
    def variables(self) -> dict[str, float]:
        """The best point by name. Variables without names are x0, x1 and so on."""
        return self._plan.space.by_name(self.x)

    @cached_property
    def history(self) -> "pa.Table":
        """Each island's best value and diversity as its evaluations grew."""
        if self._history is None and self.run_dir:
            return HISTORY.read(self.run_dir)
        return HISTORY.from_rows(self._history or ())

    @cached_property
    def migrations(self) -> "pa.Table | None":
        """Every migrant and memory that arrived at an island. Only a run with a folder keeps them."""
        return MIGRATIONS.read(self.run_dir) if self.run_dir else None

    @cached_property
    def evaluations(self) -> "pa.Table | None":
        """Every journaled call of the objective. Only a run with a folder keeps them."""
        return read_evaluations(self.run_dir, self._plan) if self.run_dir else None


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM ended a run. `result` holds the best so far."""

    def __init__(self, result: Result, signal: int) -> None:
        way_on = f" Carry on with amlga_dist.resume({str(result.run_dir)!r}, fun)." if result.run_dir else ""
        super().__init__(f"the best of {result.nfev:,} evaluations is {result.fun!r} at {result.variables}.{way_on}")
        self.result, self.signal = result, signal


def summarise(plan: Plan, tallies: Sequence[Tally], stopped: str | None, made: int, **account: Any) -> Result:
    """The result that the islands' tallies add up to. A tie goes to the first island."""
    leader = tallies[int(np.argmin([tally.best for tally in tallies]))]
    best = leader.best_point
    x = np.full(plan.space.dim, np.nan) if best is None else plan.space.expand(best[None])[0].copy()
    value, violation = readable(plan, leader.best)
    cache_hits = sum(tally.cache_hits for tally in tallies)
    nfev = sum(tally.spent for tally in tallies) - cache_hits
    first_error = next((tally.first_error for tally in tallies if tally.first_error), None)

    shortfall = ""
    if best is None and first_error:
        shortfall = f". The first error was: {first_error}"
    elif violation > 0:
        shortfall = ", but no feasible point was found"
    elif stopped in _NORMAL_ENDS and plan.target is not None and not reached_target(plan, leader):
        shortfall = ", short of the target"
    return Result(
        x=_named(plan, x),
        fun=value,
        nfev=nfev,
        nit=max(tally.generation for tally in tallies),
        success=stopped in _NORMAL_ENDS and best is not None and not shortfall,
        message=MESSAGES[stopped] + shortfall,
        seed=plan.seed,
        stopped=stopped,
        feasible=violation == 0,
        violation=violation,
        failures=sum(tally.failures for tally in tallies),
        first_error=first_error,
        cache_hits=cache_hits,
        extra_evals=max(0, made - nfev),
        _plan=plan,
        **account,
    )


def result_to_json(result: Result) -> dict[str, Any]:
    """JSON has no NaN and no infinity: the one becomes null, and the other the text "inf" or "-inf"."""

    def number(value: float) -> float | str | None:
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)

    return {one.name: getattr(result, one.name) for one in fields(result) if one.repr} | {
        "x": [number(value) for value in result.x.tolist()],
        "fun": number(result.fun),
        "violation": number(result.violation),
        "run_dir": result.run_dir and str(result.run_dir),
        "variables": {name: number(value) for name, value in result.variables.items()},
    }


def read_run(run_dir: Path) -> Result:
    plan, data = read_settings(run_dir).plan, read_result(run_dir)
    if data is None:  # the run is only just starting
        return summarise(plan, [Tally()], None, 0, parallel="serial", seconds={}, run_dir=run_dir, _history=None)
    stored = {one.name: data[one.name] for one in fields(Result) if one.repr and one.name != "run_dir"}
    numbers: dict[str, Any] = {name: float(np.array(data[name], float)) for name in ("fun", "violation")}
    numbers["x"] = _named(plan, np.array(data["x"], float))
    return Result(**stored | numbers, run_dir=run_dir, _plan=plan, _history=None)


def _named(plan: Plan, x: Points) -> Points:
    return NamedArray.of(x, plan.space.names) if plan.space.named else x
