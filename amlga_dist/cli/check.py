"""`amlga run --check`: one evaluation, and what it says about the whole run."""

import json
import math
import warnings
from typing import Any

from amlga_dist import checks
from amlga_dist.api.advice import Advisor, counted
from amlga_dist.api.execution import check_workers
from amlga_dist.api.runs import minimize
from amlga_dist.api.starts import parse_starts
from amlga_dist.cli.output import attempt, print_outputs, print_point
from amlga_dist.cluster.embedded import usable_cpus
from amlga_dist.errors import EvaluationWarning, RunError
from amlga_dist.islands.models.policy import starts_with_models
from amlga_dist.islands.plan import make_plan
from amlga_dist.problems import Problem
from amlga_dist.process.progress import duration
from amlga_dist.result import result_to_json
from amlga_dist.spec.labels import own_values


def check_problem(problem: Problem, as_json: bool) -> None:
    """The point is x0, or else the middle of the box. It is evaluated where the run would evaluate it."""
    options, space = problem.options, problem.space()
    search = "algorithm", "islands", "max_evals", "max_generations", "target", "stall", "batch", "order", "noisy"
    settings = {name: options[name] for name in search if name in options}
    plan = make_plan(space, problem.objective().outputs, timed="max_time" in options, **settings)
    starts = parse_starts(options.get("x0"), space)
    point = starts[:1] if len(starts) else space.expand(space.box.middle[None])
    once: dict[str, Any] = {
        "x0": own_values(point, space),
        "max_evals": 1,
        "islands": 1,
        "target": None,
        "on_error": "raise",
        "workers": 1,
    }
    with warnings.catch_warnings(action="ignore", category=EvaluationWarning):
        result = attempt(lambda: minimize(problem.fun, problem.bounds, **options | once))
    if result.failures:
        raise RunError(f"the evaluation at {space.by_name(point[0])} failed: {result.first_error}")

    workers = check_workers(options.get("workers"), options.get("address"))
    workers = (1 if options.get("address") else usable_cpus()) if workers == -1 else workers
    advisor = Advisor(plan, starts_with_models(plan), workers)
    busy = min(workers, advisor.useful_workers)
    seconds, budget = result.seconds["objective"], plan.budget_phases[0].max_evals
    max_time = checks.optional(checks.positive, "max_time", options.get("max_time"))
    advice = advisor.settings_for_slow_calls(seconds, max_time)
    estimate = min(max_time or math.inf, math.inf if budget is None else seconds * budget / busy)
    if as_json:
        found = {
            name: result_to_json(result)[name]
            for name in ("x", "variables", "fun", "violation", "feasible", "outputs", "violations")
        }
        figures = {"seconds": seconds, "max_evals": budget, "workers": busy, "advice": advice}
        print(json.dumps(found | figures | {"estimated_seconds": estimate if math.isfinite(estimate) else None}))
        return
    print_point("point", result.variables, space.named)
    print(f"value        {result.fun!r}" + f" (infeasible by {result.violation:g})" * (not result.feasible))
    print_outputs(result)
    print(f"time         {seconds:.3g} s")
    if math.isfinite(estimate):
        work = f"{budget:,} evaluations, {busy} at a time" if budget else "the time limit"
        quick = " (less in batches)" if options.get("vectorized") else ""
        print(f"whole run    about {duration(estimate)} for {work}{quick}")
    else:
        print("whole run    unknown: give --max-evals for an estimate")
    if advice:
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in advice.items())
        deadline = f" and {duration(max_time)}" if max_time else ""
        print(f"advice       for {counted(workers, 'worker')}{deadline}, give {flags}")
