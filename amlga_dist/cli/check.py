"""`amlga run --check`: one evaluation, and what it says about the whole run."""

import json
import math
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.api.advice import WORTH_MODELS_SECONDS, Advisor
from amlga_dist.api.execution import check_workers
from amlga_dist.api.runs import known_for, minimize
from amlga_dist.api.starts import parse_starts
from amlga_dist.cli.check_program import describe_program, print_program
from amlga_dist.cli.output import attempt, print_lines, print_outputs, print_point
from amlga_dist.cluster.embedded import usable_cpus
from amlga_dist.engine.stored_result import result_to_json
from amlga_dist.errors import EvaluationWarning, RunError
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.evaluation.seeds import SEED, call_seeds, first_place
from amlga_dist.islands.models.policy import starts_with_models
from amlga_dist.islands.plan import Plan, make_plan
from amlga_dist.problems import Problem
from amlga_dist.process.progress import duration
from amlga_dist.result import Result
from amlga_dist.search.protocol import Points
from amlga_dist.spec.labels import own_values
from amlga_dist.spec.outputs import VALUE
from amlga_dist.store.kept import read_kept, read_note
from amlga_dist.text import counted

_SEARCH_OPTIONS = "algorithm", "islands", "max_evals", "max_generations", "target", "stall", "batch", "order", "noisy"
_SHOWN_FIELDS = "x", "variables", "fun", "violation", "feasible", "outputs", "violations"


@dataclass(frozen=True)
class _Forecast:
    """What the time of one call says about the whole run."""

    advisor: Advisor
    call_seconds: float
    max_time: float | None

    @property
    def max_evals(self) -> int | None:
        return self.advisor.plan.budget_phases[0].max_evals

    @property
    def busy_workers(self) -> int:
        return min(self.advisor.workers, self.advisor.useful_workers)

    @property
    def run_seconds(self) -> float | None:
        if self.max_evals is None:
            return self.max_time
        return min(self.max_time or math.inf, self.call_seconds * self.max_evals / self.busy_workers)

    @property
    def advice(self) -> dict[str, int]:
        return self.advisor.settings_for_slow_calls(self.call_seconds, self.max_time)


def check_problem(problem: Problem, as_json: bool) -> None:
    """The point is x0, or else the middle of the box. It is evaluated where the run would evaluate it."""
    options = problem.options
    space = problem.space()
    objective = problem.objective()
    settings = {name: options[name] for name in _SEARCH_OPTIONS if name in options}
    plan = make_plan(space, objective.outputs, seed=options.get("seed"), timed="max_time" in options, **settings)
    known = len(known_for(objective, options.get("known")) or ())
    starts = parse_starts(options.get("x0"), space)
    point = space.whole(starts[:1]) if len(starts) else space.expand(space.box.middle[None])
    values = space.by_name(point[0])
    if plan.noisy:
        values = {SEED: _first_seed(plan)} | values
    if objective.runner and not as_json:
        print_program(objective.runner, values)

    result, origins = _evaluate(problem, own_values(point, space), plan.seed)
    if result.failures:
        found = "".join(f"\n{name} was read from {line}" for name, line in origins.items())
        raise RunError(f"the evaluation at {space.by_name(point[0])} failed: {result.first_error}{found}")

    advisor = Advisor(plan, starts_with_models(plan), _workers(options))
    max_time = checks.optional(checks.positive, "max_time", options.get("max_time"))
    forecast = _Forecast(advisor, result.seconds["objective"], max_time)
    if as_json:
        shown = _evaluation_as_json(result, plan, known)
        if objective.runner:
            shown |= describe_program(objective.runner, values) | {"read_from": origins}
        print(json.dumps(shown | _forecast_as_json(forecast)))
    else:
        _print_evaluation(result, plan, origins, known)
        _print_forecast(forecast, bool(options.get("vectorized")))


def _first_seed(plan: Plan) -> int:
    """That of the first call of a run with one island."""
    return int(call_seeds(first_place(plan.seed, 0, 1), np.zeros(1, np.intp))[0])


def _workers(options: dict[str, Any]) -> int:
    workers = check_workers(options.get("workers"), options.get("address"))
    if workers != -1:
        return workers
    return 1 if options.get("address") else usable_cpus()  # a cluster's size is not known here


def _evaluate(problem: Problem, x0: Points, seed: int) -> tuple[Result, dict[str, str]]:
    """With the line from which each of a program's outputs was read. Those come with the call's files."""
    once: dict[str, Any] = {
        "x0": x0,
        "known": None,
        "max_evals": 1,
        "islands": 1,
        "target": None,
        "seed": seed,
        "on_error": "raise",
        "workers": 1,
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=EvaluationWarning):
        if isinstance(problem.fun, Program):
            once |= {"run_dir": folder, "keep": "all", "keep_mb": 1}
        result = attempt(lambda: minimize(problem.fun, problem.bounds, **problem.options | once))
        notes = [read_note(call.path) for call in read_kept(Path(folder))]
    return result, notes[0]["read_from"] if notes else {}


def _evaluation_as_json(result: Result, plan: Plan, known: int) -> dict[str, Any]:
    fields = result_to_json(result)
    limits = {one.name: str(one) for one in plan.outputs.listed if one.limited and one.name in result.outputs}
    return {name: fields[name] for name in _SHOWN_FIELDS} | {"known": known, "limits": limits}


def _forecast_as_json(forecast: _Forecast) -> dict[str, Any]:
    return {
        "seconds": forecast.call_seconds,
        "max_evals": forecast.max_evals,
        "workers": forecast.busy_workers,
        "advice": forecast.advice,
        "estimated_seconds": forecast.run_seconds,
    }


def _print_evaluation(result: Result, plan: Plan, origins: dict[str, str], known: int) -> None:
    print_point("point", result.variables, plan.space.named)
    value = result._value_text() if plan.outputs.has_front else repr(result.fun)
    if not result.feasible:
        value += f" (infeasible by {result.violation:g})"
    print_lines({"value": value})
    if VALUE in origins and not plan.outputs.named:
        print_lines({"read from": origins.pop(VALUE)})
    print_outputs(result, origins)
    if known:
        print_lines({"known": f"{counted(known, 'evaluation')} can be used"})


def _print_forecast(forecast: _Forecast, vectorized: bool) -> None:
    print_lines({"time": f"{forecast.call_seconds:.3g} s", "whole run": _length_of_run(forecast, vectorized)})
    if advice := forecast.advice:
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in advice.items())
        deadline = f" and {duration(forecast.max_time)}" if forecast.max_time else ""
        print_lines({"advice": f"for {counted(forecast.advisor.workers, 'worker')}{deadline}, give {flags}"})


def _length_of_run(forecast: _Forecast, vectorized: bool) -> str:
    if forecast.run_seconds is None:
        return "unknown: give --max-evals for an estimate"
    busy = forecast.busy_workers
    work = f"{forecast.max_evals:,} evaluations, {busy} at a time" if forecast.max_evals else "the time limit"
    text = f"about {duration(forecast.run_seconds)} for {work}"
    if vectorized:
        text += " (less in batches)"
    if forecast.advisor.has_models and forecast.call_seconds < busy * WORTH_MODELS_SECONDS:
        text += "\nand the time of the search's models: 3 to 50 ms a point, which workers do not share"
    return text
