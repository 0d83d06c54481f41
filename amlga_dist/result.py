"""What a run found."""

import math
import re
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amlga_dist.errors import SettingsError
from amlga_dist.islands.front.front import Front
from amlga_dist.islands.island import Conditions
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row
from amlga_dist.islands.tally import Tally, chosen, front_of, leader
from amlga_dist.process import job
from amlga_dist.process.machine import Machine
from amlga_dist.record import Evaluations
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.spec.labels import for_user, with_names
from amlga_dist.store.checkpoint import restore
from amlga_dist.store.files import from_json, to_json
from amlga_dist.store.front import front_table, history_format, history_with_hypervolumes, read_front
from amlga_dist.store.journal import read_evaluations
from amlga_dist.store.kept import BEST, FILES
from amlga_dist.store.run_folder import read_result, read_settings, read_state
from amlga_dist.store.tables import MIGRATIONS

if TYPE_CHECKING:
    import pyarrow as pa

MESSAGES = {
    None: "the run is under way, or was killed",
    "target": "the target was reached",
    "max_evals": "the budget of evaluations was spent",
    "max_generations": "the limit on generations was reached",
    "max_time": "the time limit was reached",
    "stall": "the best value had ceased to improve",
    "exhausted": "every point that there is was evaluated",
    "callback": "the callback asked to stop",
    "failed": "every evaluation failed",
    "infeasible": "no point was found that meets the cheap constraints",
    "outage": "the objective stopped working, even at a point that had worked before",
    "interrupted": "the run was interrupted",
    "error": "the run ended with an error",
}
_NORMAL_ENDS = ("target", "max_evals", "max_generations", "max_time", "stall", "exhausted")
UNFINISHED_ENDS = ("interrupted", "error", "outage", "failed")  # a resume has work left to do
_NAMED_LIMITS = 5
# How the sentences of a message begin that follow its reason.
_LAST_ERROR = "The last error was: "
_FIRST_ERROR = "The first error was: "
_DOUBT = "The limit on "
_READING_ATTEMPTS = 5


@dataclass(frozen=True, eq=False)
class Result:
    """The best point that was found, and an account of the run.

    Attributes
    ----------
    x, fun
        The best point and its value, or NaN if every call failed. A feasible point beats an infeasible one.
        With several goals, `x` is a compromise on the `front`, and `fun` is an array.
    nfev, nit
        Calls of the objective; generations of the island that made the most.
    success
        The run came to one of its own stops with a feasible point and a finite value, and reached any target.
    stopped, message
        Why the run ended, such as "target", "max_evals" or "interrupted", or None while it runs; the same in words.
    seed
        The seed that was given or drawn.
    feasible, violations, violation
        Whether the point meets every limit; by how much it misses each that it fails; the sum of those.
    outputs
        All that the point gave, by name.
    failures, first_error
        How many of the `nfev` calls gave NaN, raised, timed out or crashed; what the first of them reported.
    cache_hits
        Points that the cache answered. They spend the budget, but are not calls.
    extra_evals
        Calls outside `nfev`: repeated after a fault, made to rule out an outage, or made past a stop.
    parallel
        How it ran: "serial", "islands" or "evaluations".
    seconds
        "startup" and "run" on the clock, and "objective" and "search" summed over the workers.
    run_dir
        The run's folder, or None.
    standard_error
        In a noisy run, that of `fun`, which is then the mean of fresh calls at `x`. Otherwise None.
    hypervolume
        With several goals, that of the `front`. Otherwise None.
    """

    x: Points
    fun: Any  # a float, or with several goals an array
    nfev: int
    nit: int
    success: bool
    message: str
    seed: int
    stopped: str | None
    feasible: bool
    violation: float
    outputs: dict[str, Any]
    violations: dict[str, float]
    failures: int
    first_error: str | None
    cache_hits: int
    extra_evals: int
    parallel: str
    seconds: dict[str, float]
    run_dir: Path | None
    _plan: Plan = field(repr=False)
    _history: Sequence[Row] | None = field(repr=False)
    standard_error: float | None = None
    _machines: Sequence[Machine] = field(default=(), repr=False)  # of each worker, as the run began
    hypervolume: float | None = None
    _front: Front | None = field(default=None, repr=False)

    @property
    def variables(self) -> dict[str, Any]:
        """The best point by name. Variables without names are x0, x1 and so on."""
        space = self._plan.space
        return space.by_name(self.x) if space.is_plain else dict(zip(space.names, self.x.tolist(), strict=True))

    @property
    def files(self) -> Path | None:
        """The folder in which a program's files for the best point are kept, if they are."""
        link = self.run_dir / FILES / BEST if self.run_dir else None
        return link if link and link.is_dir() else None

    @property
    def _has_point(self) -> bool:
        return not math.isnan(self.violation)

    @property
    def _reason(self) -> str:
        """The message without any error or doubt."""
        return re.split(rf"\. (?:{_LAST_ERROR}|{_FIRST_ERROR}|{_DOUBT})", self.message)[0]

    @property
    def _doubt(self) -> str:
        """The message's sentence on limits that noise leaves in doubt, if it has one."""
        rest = self.message.removeprefix(f"{self._reason}. ")
        return f"{rest}." if rest.startswith(_DOUBT) else ""

    def _value_text(self) -> str:
        if self._plan.outputs.has_front:
            pairs = zip(self._plan.outputs.goals, self.fun.tolist(), strict=True)
            return ", ".join(f"{goal.name} = {value:.8g}" for goal, value in pairs)
        if self.standard_error is None:
            return repr(self.fun)
        if math.isnan(self.standard_error):
            return f"{self.fun!r} (of too few calls to tell its error)"
        return f"{self.fun:.8g} with a standard error of {self.standard_error:.2g}"

    def _output_lines(self, lone_goal: bool = False) -> list[tuple[str, str, str, str]]:
        """The outputs as text, each with what is asked of it and what it misses."""
        if len(self.outputs) == 1 and not lone_goal:
            return []
        asked = {output.name: str(output) for output in self._plan.outputs.listed}
        lines = []
        for name, value in self.outputs.items():
            broken = {key: by for key, by in self.violations.items() if key == name or key.startswith(f"{name}[")}
            notes = [f"{'' if key == name else f'{key} '}misses its limit by {by:.6g}" for key, by in broken.items()]
            text = reprlib.repr(value) if isinstance(value, list) else repr(value)
            lines.append((name, text, asked.get(name, ""), ", ".join(notes)))
        return lines

    @cached_property
    def history(self) -> "pa.Table":
        """Each island's best value and diversity as its evaluations grew."""
        table = self._stored_history.sort_by([("epoch", "ascending"), ("island", "ascending")])
        return table if self._front is None else history_with_hypervolumes(table, self._front)

    @cached_property
    def _stored_history(self) -> "pa.Table":
        form = history_format(self._plan)
        if self._history is None and self.run_dir:
            return form.read(self.run_dir)
        return form.from_rows(self._history or ())

    @cached_property
    def front(self) -> "pa.Table | None":
        """With several goals, the variables and outputs of up to 1,000 feasible points that no other dominates."""
        return None if self._front is None else front_table(self._front.parts, self._plan)

    @cached_property
    def migrations(self) -> "pa.Table | None":
        """Every migrant and memory that arrived at an island. Only a run with a folder keeps them."""
        order = [("epoch", "ascending"), ("destination", "ascending")]
        return MIGRATIONS.read(self.run_dir).sort_by(order) if self.run_dir else None

    @cached_property
    def evaluations(self) -> "pa.Table | None":
        """Every journaled call of the objective. Only a run with a folder keeps them."""
        return read_evaluations(self.run_dir, self._plan) if self.run_dir else None


class Interrupted(KeyboardInterrupt):
    """SIGINT, SIGTERM or SIGHUP ended a run. `result` holds the best so far, and `signal` the signal's number."""

    def __init__(self, result: Result, signal: int) -> None:
        hint = f" Carry on with amlga_dist.resume({str(result.run_dir)!r}, fun)." if result.run_dir else ""
        if hint and job.is_running():
            hint = f" To carry on, unless the job is requeued, submit it again with {job.CARRY_ON_VARIABLE}=1."
        super().__init__(
            f"the best of {result.nfev:,} evaluations is {result._value_text()} at {result.variables}.{hint}"
        )
        self.result = result
        self.signal = signal


def summarise(
    plan: Plan, tallies: Sequence[Tally], stopped: str | None, calls: int, outage: str = "", **account: Any
) -> Result:
    """The result that the islands' tallies add up to. `calls` counts every call, and `outage` is its last error."""
    winner = leader(tallies)
    front = front_of(plan, tallies)
    best = chosen(front, tallies)
    value, violation = plan.outputs.readable(winner.score)
    fun = value if front is None else _goal_values(plan, best)
    broken = plan.outputs.broken_limits(best) if best else []
    cache_hits = sum(tally.cache_hits for tally in tallies)
    nfev = sum(tally.spent for tally in tallies) - cache_hits
    failures = sum(tally.failures - tally.cached_failures for tally in tallies)
    first_error = next((tally.first_error for tally in tallies if tally.first_error), None)

    shortfall = ""
    if stopped == "outage":
        shortfall = f". {_LAST_ERROR}{outage}"
    elif stopped == "infeasible":
        shortfall = f": {first_error}"
        first_error = None  # it told of the cheap constraints, and no call has failed
    elif best is None and first_error:
        shortfall = f". {_FIRST_ERROR}{first_error}"
    elif first_error and 0 < nfev == failures:
        shortfall = f", but every call failed. {_FIRST_ERROR}{first_error}"
    elif violation > 0:
        shortfall = f", but no feasible point was found{_in_words(broken)}"
    elif stopped in _NORMAL_ENDS:
        shortfall = _shortfall_of_value(plan, stopped, winner, best, fun)
    origin = " (the best point is one of the known)" if best and best.ids[0] < 0 else ""
    doubt = "" if violation else _doubt_on_limits(plan, winner)
    return Result(
        x=for_user(best.x[0].copy() if best else np.full(plan.space.dim, np.nan), plan.space),
        fun=fun,
        nfev=nfev,
        nit=max(tally.generation for tally in tallies),
        success=stopped in _NORMAL_ENDS and best is not None and not shortfall,
        message=_stop_reason(plan, stopped, front) + origin + shortfall + doubt,
        seed=plan.seed,
        stopped=stopped,
        feasible=violation == 0,
        violation=violation,
        outputs=plan.outputs.by_name(best) if best else {},
        violations={name: abs(found - limit) for name, found, limit in broken},
        failures=failures,
        first_error=first_error,
        cache_hits=cache_hits,
        extra_evals=max(0, calls - nfev),
        standard_error=(winner.estimate.standard_error if winner.estimate else math.nan) if plan.noisy else None,
        hypervolume=None if front is None else front.hypervolume,
        _plan=plan,
        _front=front,
        **account,
    )


def _stop_reason(plan: Plan, stopped: str | None, front: Front | None) -> str:
    if stopped == "exhausted" and any(output.cheap for output in plan.outputs.listed):
        return "no further point was found that meets the cheap constraints"
    if stopped == "stall" and front:
        return "the front had ceased to grow"
    return MESSAGES[stopped]


def _shortfall_of_value(plan: Plan, stopped: str, winner: Tally, best: Evaluations | None, fun: Any) -> str:
    """Why a run that came to one of its own stops is no success, or else nothing."""
    if stopped != "target":
        if np.isinf(fun).any():
            return ", but the best value is infinite"
        if best and (name := plan.space.unresolved(best.x[0])):
            return f", but the bounds of {name} are too wide to tell its values near 0 apart: narrow them"
    if plan.target is not None and not winner.has_reached_target(plan):
        return ", short of the target"
    if plan.noisy and not winner.estimate:
        return ", but before any point was called again, so the value is only the luckiest: give it more rounds"
    return ""


def _doubt_on_limits(plan: Plan, winner: Tally) -> str:
    doubtful = winner.estimate.doubtful_limits(plan.outputs) if winner.estimate else []
    if not doubtful:
        return ""
    return f". {_DOUBT}{', '.join(doubtful[:_NAMED_LIMITS])} is met by less than two standard errors"


def _goal_values(plan: Plan, best: Evaluations | None) -> Floats:
    signs = plan.outputs.signs
    values: Floats = signs * (plan.outputs.goal_values(best)[0] if best else np.nan)
    return values


def _in_words(broken: list[tuple[str, float, float]]) -> str:
    phrases = []
    for name, found, limit in broken[:_NAMED_LIMITS]:
        side = "above" if found > limit else "below"
        phrases.append(f"{name} is {found:.6g}, {abs(found - limit):.3g} {side} its limit of {limit:.6g}")
    if len(broken) > _NAMED_LIMITS:
        phrases.append(f"and {len(broken) - _NAMED_LIMITS} more")
    return f": {'; '.join(phrases)}" if phrases else ""


def result_to_json(result: Result) -> dict[str, Any]:
    found = {one.name: getattr(result, one.name) for one in fields(result) if one.repr}
    found |= {"x": result.x.tolist(), "run_dir": result.run_dir and str(result.run_dir), "variables": result.variables}
    if result._front is not None:
        found["fun"] = result.fun.tolist()
    return {name: to_json(value) for name, value in found.items()}


def read_run(run_dir: Path) -> Result:
    plan = read_settings(run_dir).plan
    data = read_result(run_dir)
    if data is None:  # the run is only just starting
        return summarise(plan, [Tally()], None, 0, parallel="serial", seconds={}, run_dir=run_dir, _history=None)
    if "outputs" not in data:  # version 1
        data |= {"outputs": {plan.outputs.goal.name: data["fun"]}, "violations": {}}
    if data["stopped"] is None and (found := _read_unfinished(run_dir, plan, data)).nfev >= data["nfev"]:
        return found
    data.setdefault("hypervolume", None)
    data["standard_error"] = from_json(data.get("standard_error")) if plan.noisy else None
    stored = {one.name: data[one.name] for one in fields(Result) if one.repr and one.name != "run_dir"}
    stored |= {name: from_json(data[name]) for name in ("fun", "violation", "outputs", "violations")}
    values = np.array(from_json(data["x"]), float) if plan.space.is_plain else np.array(data["x"], object)
    stored["x"] = with_names(values, plan.space)
    if plan.outputs.has_front:
        stored |= {"fun": np.array(stored["fun"], float), "_front": read_front(run_dir, plan)}
    return Result(**stored, run_dir=run_dir, _plan=plan, _history=None)


def _read_unfinished(run_dir: Path, plan: Plan, data: dict[str, Any], attempts: int = _READING_ATTEMPTS) -> Result:
    """A live or killed run has calls in its journal that its last result does not count."""
    try:
        restored = read_state(run_dir, plan)[1]
    except SettingsError as error:
        if attempts and isinstance(error.__cause__, FileNotFoundError):  # the run has gone on to a new checkpoint
            return _read_unfinished(run_dir, plan, data, attempts - 1)
        raise
    tallies = restore(plan, restored, Conditions(plan.batch, None))[0].accounts()
    calls = restored.checkpoint.wasted + sum(tally.spent - tally.cache_hits for tally in tallies)
    account = {"parallel": data["parallel"], "seconds": data["seconds"], "run_dir": run_dir, "_history": None}
    return summarise(plan, tallies, None, calls, **account)
