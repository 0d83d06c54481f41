"""What one process spends outside the objective: time, checkpoints and memory."""

import functools
import gc
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from common import RASTRIGIN, iamlga, peak_megabytes, table

from amlga_dist import minimize
from amlga_functions import get


class Timed:
    """Vectorized Rastrigin, keeping count of its points and its processor time."""

    def __init__(self, dim: int) -> None:
        self.function = get("rastrigin", dim)
        self.points = 0
        self.seconds = 0.0

    def __call__(self, points: Any) -> Any:
        start = time.process_time()
        values = self.function(np.asarray(points))
        self.seconds += time.process_time() - start
        self.points += len(values)
        return values


Contender = Callable[[Timed, int, int, int], None]


def ours(name: str, f: Timed, population: int, budget: int, seed: int) -> None:
    algorithm = iamlga(population) if name == "iamlga" else name
    minimize(f, f.function.bounds, algorithm=algorithm, max_evals=budget, vectorized=True, seed=seed)


def scipy_de(f: Timed, population: int, budget: int, seed: int) -> None:
    from scipy.optimize import differential_evolution

    bounds = f.function.bounds
    start = np.random.default_rng(seed).uniform(bounds[:, 0], bounds[:, 1], (population, len(bounds)))
    settings = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "rng": seed}
    differential_evolution(lambda x: f(x.T), bounds, init=start, maxiter=budget // population - 1, **settings)


def pycma(f: Timed, population: int, budget: int, seed: int) -> None:
    import cma

    options = {"popsize": population, "bounds": list(f.function.bounds[0]), "seed": seed, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.ones(f.function.dim), 2.0, options)
    while f.points < budget // 10:  # it is slow, and its cost does not change with the budget
        points = strategy.ask()
        strategy.tell(points, f(points))


def pymoo_ga(f: Timed, population: int, budget: int, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    problem = Problem(n_var=f.function.dim, xl=f.function.bounds[:, 0], xu=f.function.bounds[:, 1])
    problem._evaluate = lambda x, out, *_, **__: out.update(F=f(x))
    minimize(problem, GA(pop_size=population), ("n_eval", budget // 10), seed=seed)


def pygmo_sga(f: Timed, population: int, budget: int, seed: int) -> None:
    """With its own Rastrigin in C++, so only its total is known."""
    import pygmo

    members = pygmo.population(pygmo.rastrigin(f.function.dim), population, seed=seed)
    f.points = pygmo.algorithm(pygmo.sga(budget // population - 1, seed=seed)).evolve(members).problem.get_fevals()


CONTENDERS: dict[str, Contender] = {
    "iamlga": functools.partial(ours, "iamlga"),
    "mamlga": functools.partial(ours, "mamlga"),
    "SciPy DE": scipy_de,
    "pygmo sga": pygmo_sga,
    "pycma": pycma,
    "pymoo GA": pymoo_ga,
}


def microseconds(names: list[str], dim: int, population: int, budget: int, repeats: int) -> dict[str, Any]:
    """Each contender's own and total processor time per evaluation, in each round. They take turns, after a warm-up."""
    samples: dict[str, list[tuple[float, float]]] = {name: [] for name in names}
    for name in names:
        CONTENDERS[name](Timed(10), 20, 1000, 1)
    for seed in range(1, repeats + 1):
        for name in names:
            gc.collect()  # so that nobody pays for another's garbage
            f = Timed(dim)
            start = time.process_time()
            CONTENDERS[name](f, population, budget, seed)
            total = time.process_time() - start
            samples[name].append((1e6 * (total - f.seconds) / f.points, 1e6 * total / f.points))
    return {name: np.array(found).T for name, found in samples.items()}


def own_time() -> None:
    """The machine's speed drifts, so the share is taken within each round."""
    found = microseconds(list(CONTENDERS), 30, 200, 300_000, 15)

    def row(name: str) -> list[Any]:
        own, total = found[name]
        share = float(np.median(own / found["SciPy DE"][0]))
        return [name, *(["", ""] if (own == total).all() else [float(np.median(own)), share]), float(np.median(total))]

    table(["optimizer", "own µs", "of SciPy's", "µs with the objective"], map(row, found))


def growth() -> None:
    names = ["iamlga", "mamlga", "SciPy DE", "pygmo sga"]

    def row(dim: int, population: int) -> list[Any]:
        found = {name: one[:, 0].tolist() for name, one in microseconds(names, dim, population, 400_000, 1).items()}
        return [dim, population, *(found[name][0] for name in names[:3]), found["iamlga"][1], found["pygmo sga"][1]]

    header = ["variables", "population", *(f"{name}, own" for name in names[:3]), "iamlga, total", "pygmo sga, total"]
    table(header, (row(*size) for size in ((30, 2000), (300, 200), (300, 2000))))


def _cheap_run(algorithm: str, budget: int, folder: bool) -> tuple[float, int]:
    """Its seconds, and the process's peak memory in MB."""
    with tempfile.TemporaryDirectory() as run_dir:
        settings: dict[str, Any] = {"algorithm": algorithm, "islands": 2, "max_evals": budget, "seed": 1}
        start = time.perf_counter()
        minimize(RASTRIGIN, RASTRIGIN.bounds, vectorized=True, run_dir=run_dir if folder else None, **settings)
        return time.perf_counter() - start, peak_megabytes()


def checkpoints() -> None:
    """The cost is smaller than the machine's drift, so it is taken within pairs, and given with its spread."""
    _cheap_run("iamlga", 1000, True)  # imports PyArrow

    def row(algorithm: str, budget: int) -> list[Any]:
        pairs = [[_cheap_run(algorithm, budget, folder)[0] for folder in (False, True)] for _ in range(9)]
        costs = [with_folder / without - 1 for without, with_folder in pairs]
        return [algorithm, budget, *(f"{cost:.0%}" for cost in statistics.quantiles(costs, n=4))]

    table(
        ["algorithm", "evaluations", "lower quartile of a folder's cost", "median", "upper quartile"],
        [row("iamlga", 5_000_000), row("mamlga", 1_500_000)],
    )


def memory() -> None:
    def row(algorithm: str, budget: int) -> list[Any]:
        with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:
            seconds, megabytes = fresh.submit(_cheap_run, algorithm, budget, True).result()
        return [algorithm, budget, megabytes, 1e6 * seconds / budget]

    cases = ((algorithm, 10**power) for algorithm in ("iamlga", "mamlga") for power in (6, 7))
    table(["algorithm", "evaluations", "peak MB", "µs per evaluation"], (row(*case) for case in cases))
