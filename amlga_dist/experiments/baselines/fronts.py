"""pymoo's NSGA-II and SMS-EMOA, with its operators and its handling of constraints."""

from typing import Any

import numpy as np

from amlga_dist.experiments.baselines.packages import quiet
from amlga_dist.experiments.baselines.populations import whole_rounds
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats

# The usual population would leave a small budget too few generations.
USUAL_POPULATION = 100
SMALLEST_POPULATION = 20
GENERATIONS = 15


def nsga2(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    _run(NSGA2, fun, bounds, max_evals, seed)


def sms_emoa(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    from pymoo.algorithms.moo.sms import SMSEMOA

    _run(SMSEMOA, fun, bounds, max_evals, seed)


def _run(kind: Any, fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class PymooProblem(Problem):  # type: ignore[misc]
        def _evaluate(self, points: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
            out["F"], out["G"] = fun.goals_and_violations(points)

    size = whole_rounds(min(max(max_evals // GENERATIONS, SMALLEST_POPULATION), USUAL_POPULATION), fun.batch)
    problem = PymooProblem(len(bounds), fun.goals, n_ieq_constr=1, xl=bounds[:, 0], xu=bounds[:, 1])
    with quiet("pymoo"), np.errstate(all="ignore"):
        minimize(problem, kind(pop_size=size), ("n_gen", 2**62), seed=seed)
