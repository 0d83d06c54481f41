"""What `batch` and `order` find in the same wall time. The workers and their clock are simulated."""

import heapq
import itertools
from typing import Any

import numpy as np
from common import table

from amlga_dist import Optimizer
from amlga_dist.experiments.statistics import TARGETS

DIM = 10
PROBLEMS = list(itertools.product(range(1, 25), range(1, 3)))  # BBOB's functions and instances


def _run(function: int, instance: int, workers: int, rounds: int, settings: dict[str, Any]) -> tuple[float, float]:
    """The share of the targets reached in the time of so many calls, and the share of that time spent in calls."""
    import ioh

    problem = ioh.get_problem(function, instance, DIM)
    rng = np.random.default_rng([function, instance])
    optimizer = Optimizer([(-5, 5)] * DIM, max_evals=workers * rounds, seed=100 * function + instance, **settings)
    under_way: list[tuple[float, int, float]] = []
    now = busy = 0.0
    while not optimizer.done:
        for trial in optimizer.ask_trials(workers - len(under_way)):
            seconds = rng.uniform(0.5, 1.5)
            busy += min(seconds, rounds - now)
            heapq.heappush(under_way, (now + seconds, trial.id, problem(trial.x) - problem.optimum.y))
        now, number, error = heapq.heappop(under_way)
        if now > rounds:
            break
        optimizer.tell_trial(number, error)
    return float(np.mean(optimizer.result.fun <= TARGETS)), busy / (workers * rounds)


def quality() -> None:
    def row(workers: int, rounds: int) -> list[Any]:
        cells = []
        for settings in ({}, {"batch": workers}, {"batch": workers, "order": "arrival"}):
            found = np.array([_run(*problem, workers, rounds, settings) for problem in PROBLEMS])
            cells.append(f"{found[:, 0].mean():.3f} ({found[:, 1].mean():.0%})")
        return [workers, rounds, *cells]

    header = ["workers", "time, in calls", "neither", "`batch`", "arrival order"]
    table(header, (row(*size) for size in ((8, 40), (32, 40))))
