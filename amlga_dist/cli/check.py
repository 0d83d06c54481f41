"""`amlga run --check`: one evaluation, and what it says about the whole run."""

import json
import math
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.api.advice import WORTH_MODELS_SECONDS, Advisor, counted
from amlga_dist.api.execution import check_workers
from amlga_dist.api.runs import known_for, minimize
from amlga_dist.api.starts import parse_starts
from amlga_dist.cli.check_program import describe_program, print_program
from amlga_dist.cli.output import attempt, print_lines, print_outputs, print_point
from amlga_dist.cluster.embedded import usable_cpus
from amlga_dist.errors import EvaluationWarning, RunError
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.evaluation.seeds import SEED, call_seeds, first_place
from amlga_dist.islands.models.policy import starts_with_models
from amlga_dist.islands.plan import make_plan
from amlga_dist.problems import Problem
from amlga_dist.process.progress import duration
from amlga_dist.result import Result, result_to_json
from amlga_dist.search.protocol import Points
from amlga_dist.spec.labels import own_values
from amlga_dist.spec.outputs import VALUE
from amlga_dist.store.kept import read_kept, read_note


def check_problem(problem: Problem, as_json: bool) -> None:
    """The point is x0, or else the middle of the box. It is evaluated where the run would evaluate it."""
    options, space, objective = problem.options, problem.space(), problem.objective()
    search = "algorithm", "islands", "max_evals", "max_generations", "target", "stall", "batch", "order", "noisy"
    settings = {name: options[name] for name in search if name in options}
    plan = make_plan(space, objective.outputs, seed=options.get("seed"), timed="max_time" in options, **settings)
    known = len(known_for(objective, options.get("known")) or ())
    starts = parse_starts(options.get("x0"), space)
    point = space.whole(starts[:1]) if len(starts) else space.expand(space.box.middle[None])
    seed = int(call_seeds(first_place(plan.seed, 0, 1), np.zeros(1, np.intp))[0])
    values = ({SEED: seed} if plan.noisy else {}) | space.by_name(point[0])
    if objective.runner and not as_json:
        print_program(objective.runner, values)
    result, origins = _evaluate(problem, own_values(point, space), plan.seed)
    if result.failures:
        found = "".join(f"\n{name} was read from {line}" for name, line in origins.items())
        raise RunError(f"the evaluation at {space.by_name(point[0])} failed: {result.first_error}{found}")

    workers = check_workers(options.get("workers"), options.get("address"))
    workers = (1 if options.get("address") else usable_cpus()) if workers == -1 else workers
    advisor = Advisor(plan, starts_with_models(plan), workers)
    busy = min(workers, advisor.useful_workers)
    seconds, budget = result.seconds["objective"], plan.budget_phases[0].max_evals
    max_time = checks.optional(checks.positive, "max_time", options.get("max_time"))
    advice = advisor.settings_for_slow_calls(seconds, max_time)
    estimate = min(max_time or math.inf, math.inf if budget is None else seconds * budget / busy)
    if as_json:
        shown = {
            name: result_to_json(result)[name]
            for name in ("x", "variables", "fun", "violation", "feasible", "outputs", "violations")
        }
        figures = {"seconds": seconds, "max_evals": budget, "workers": busy, "advice": advice}
        shown |= {
            "known": known,
            "limits": {one.name: str(one) for one in plan.outputs.listed if one.limited and one.name in result.outputs},
        }
        if objective.runner:
            shown |= describe_program(objective.runner, values) | {"read_from": origins}
        print(json.dumps(shown | figures | {"estimated_seconds": estimate if math.isfinite(estimate) else None}))
        return
    print_point("point", result.variables, space.named)
    print(
        f"value        {result._value_text() if plan.outputs.has_front else repr(result.fun)}"
        + f" (infeasible by {result.violation:g})" * (not result.feasible)
    )
    if VALUE in origins and not plan.outputs.named:
        print_lines({"read from": origins.pop(VALUE)})
    print_outputs(result, origins)
    print_lines({"known": f"{counted(known, 'evaluation')} can be used" if known else None})
    print(f"time         {seconds:.3g} s")
    if math.isfinite(estimate):
        work = f"{budget:,} evaluations, {busy} at a time" if budget else "the time limit"
        quick = " (less in batches)" if options.get("vectorized") else ""
        print(f"whole run    about {duration(estimate)} for {work}{quick}")
        if advisor.has_models and seconds < busy * WORTH_MODELS_SECONDS:
            print("             and the time of the search's models: 3 to 50 ms a point, which workers do not share")
    else:
        print("whole run    unknown: give --max-evals for an estimate")
    if advice:
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in advice.items())
        deadline = f" and {duration(max_time)}" if max_time else ""
        print(f"advice       for {counted(workers, 'worker')}{deadline}, give {flags}")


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
