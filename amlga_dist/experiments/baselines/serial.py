"""SciPy's COBYQA and SLSQP, and PyBADS, which ask for one point at a time. SciPy's see each constraint.

Each worker runs a copy of its own, which starts again whenever it stops. The very first start is the centre, as a
user's would be, and the others are random. They search [-1, 1] in every variable, stretched onto the bounds.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from amlga_dist.experiments.baselines.packages import quiet
from amlga_dist.experiments.baselines.penalties import RunningPenalties
from amlga_dist.experiments.budgeted import BudgetedFunction, Detail
from amlga_dist.search.scores import Floats

# A fifth of the range. COBYQA keeps its start this far from the bounds or on them, so its default of 1 would leave
# only the centre and the edges to start from.
FIRST_RADIUS = 0.4
# They end on a limit to within rounding, so they are asked to keep this far inside.
MARGIN = 1e-8


def cobyqa(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    _restart_scipy("COBYQA", {"initial_tr_radius": FIRST_RADIUS}, fun, bounds, seed)


def slsqp(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    _restart_scipy("SLSQP", {"ftol": 1e-9, "maxiter": 200}, fun, bounds, seed)


def pybads(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    from pybads import BADS

    def descend(function: "_Problem", start: Floats, rng: np.random.Generator) -> None:
        options = {
            "random_seed": rng,
            # Otherwise it spends a call on finding out whether the objective is noisy.
            "uncertainty_handling": False,
            "display": "off",
            "show_tips": False,
        }
        edge = np.ones(len(start))
        BADS(function, start, -edge, edge, -edge, edge, options=options).optimize()

    with quiet("BADS"):
        _restart_on_each_worker(descend, fun, bounds, seed)


def _restart_scipy(method: str, options: dict[str, float], fun: BudgetedFunction, bounds: Floats, seed: int) -> None:
    from scipy.optimize import NonlinearConstraint, minimize

    def descend(problem: _Problem, start: Floats, rng: np.random.Generator) -> None:
        settings = {"method": method, "bounds": [(-1, 1)] * len(start), "options": options}
        first: Any = problem.in_detail(start.tobytes())
        sides = {"inequalities": (-np.inf, -MARGIN), "equalities": (0, 0)}
        kinds = [kind for kind in sides if first.inequalities is not None and len(getattr(first, kind))]
        if not kinds:
            minimize(problem, start, **settings)
            return

        def part(kind: str, point: Floats) -> Any:
            """A failure looks like the start, made worse."""
            found = problem.in_detail(point.tobytes())
            return 10 * np.abs(getattr(first, kind)) + 1 if found.inequalities is None else getattr(found, kind)

        limits = [NonlinearConstraint(partial(part, kind), *sides[kind]) for kind in kinds]
        # SLSQP's first step is as long as the slope is steep, so its values are scaled to about 1.
        unit = abs(first.value) + 1 if method == "SLSQP" else 1
        minimize(lambda point: part("value", point) / unit, start, constraints=limits, **settings)

    with quiet("scipy"):
        _restart_on_each_worker(descend, fun, bounds, seed)


class _Problem:
    """One descent's view. A point's value and constraints, which SciPy asks for in turn, cost one call."""

    def __init__(self, worker: BudgetedFunction, bounds: Floats) -> None:
        self._worker = worker
        self._centre = bounds.mean(axis=1)
        self._stretch = np.ptp(bounds, axis=1) / 2
        self._penalties = RunningPenalties()
        self.in_detail = lru_cache(4 * len(bounds) + 8)(self._in_detail)

    def __call__(self, point: Floats) -> float:
        """One number, with a penalty for what is infeasible."""
        return self._penalties(self.in_detail(np.asarray(point, float).tobytes()).number)

    def _in_detail(self, point: bytes) -> Detail:
        return self._worker.in_detail(self._centre + self._stretch * np.nan_to_num(np.frombuffer(point)))


def _restart_on_each_worker(
    descend: Callable[[_Problem, Floats, np.random.Generator], None], fun: BudgetedFunction, bounds: Floats, seed: int
) -> None:
    streams = np.random.default_rng(seed)
    first_starts = [np.zeros(len(bounds))]

    def search(worker: BudgetedFunction) -> None:
        (rng,) = streams.spawn(1)
        while True:
            start = first_starts.pop() if first_starts else rng.uniform(-1, 1, len(bounds))
            descend(_Problem(worker, bounds), start, rng)

    fun.side_by_side(search)
