"""What a point costs outside the objective when there are several goals and no models."""

import gc
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from common import table

from amlga_dist import minimize

DIM = 30
POPULATION = 100
BUDGET = 100_000
ROUNDS = 5


class Bowls:
    """Rippled bowls with different centres, keeping count of the points and of its processor time."""

    def __init__(self, goals: int) -> None:
        self.centres = np.random.default_rng(0).uniform(-3, 3, (goals, DIM))
        self.points = 0
        self.seconds = 0.0

    def __call__(self, points: Any) -> Any:
        start = time.process_time()
        steps = points[:, None] - self.centres
        values = (steps**2 - np.cos(3 * steps)).sum(axis=2)
        self.seconds += time.process_time() - start
        self.points += len(values)
        return values


def mamlga(f: Bowls, budget: int, seed: int) -> None:
    outputs = {f"f{goal}": {"goal": "min"} for goal in range(len(f.centres))}

    def named(points: Any) -> dict[str, Any]:
        return dict(zip(outputs, f(points).T, strict=True))

    minimize(named, [(-5, 5)] * DIM, outputs=outputs, vectorized=True, max_evals=budget, seed=seed)


def pymoo_nsga2(f: Bowls, budget: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    problem = Problem(n_var=DIM, n_obj=len(f.centres), xl=-5.0, xu=5.0)
    problem._evaluate = lambda x, out, *_, **__: out.update(F=f(x))
    minimize(problem, NSGA2(pop_size=POPULATION), ("n_eval", budget // 10), seed=seed)  # its cost does not change


def pygmo_nsga2(f: Bowls, budget: int, seed: int) -> None:
    import pygmo

    class Problem:
        def get_bounds(self) -> Any:
            return [-5] * DIM, [5] * DIM

        def get_nobj(self) -> int:
            return len(f.centres)

        def fitness(self, x: Any) -> Any:
            return self.batch_fitness(x)

        def batch_fitness(self, points: Any) -> Any:
            return f(points.reshape(-1, DIM)).ravel()

    algorithm = pygmo.nsga2(budget // POPULATION - 1, seed=seed)
    algorithm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    pygmo.algorithm(algorithm).evolve(pygmo.population(Problem(), POPULATION, seed=seed))


def microseconds(contender: Callable[[Bowls, int, int], None], goals: int, budget: int, seed: int) -> float:
    gc.collect()
    f = Bowls(goals)
    start = time.process_time()
    contender(f, budget, seed)
    return 1e6 * (time.process_time() - start - f.seconds) / f.points


def own_time() -> None:
    """The machine's speed drifts, so the shares are taken within each round."""
    contenders = mamlga, pymoo_nsga2, pygmo_nsga2
    for contender in contenders:
        microseconds(contender, 3, 5000, 1)  # imports

    def row(goals: int) -> list[Any]:
        cases = [(mamlga, goals), (mamlga, 1), (pymoo_nsga2, goals), (pygmo_nsga2, goals)]
        found = np.array([[microseconds(*case, BUDGET, seed) for case in cases] for seed in range(1, ROUNDS + 1)])
        return [goals, float(np.median(found[:, 0])), *np.median(found[:, :1] / found[:, 1:], axis=0).tolist()]

    table(["goals", "own µs", "of one goal's", "of pymoo's NSGA-II", "of pygmo's"], map(row, (2, 3, 5)))
