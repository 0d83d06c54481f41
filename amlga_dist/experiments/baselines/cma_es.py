"""CMA-ES from pycma, with restarts.

It searches [-5, 5] in every variable, which is then stretched onto the bounds.
"""

import warnings
from typing import Any

import numpy as np

from amlga_dist.experiments.baselines.populations import cma_population, whole_rounds
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats

EDGE = 5.0
MARGIN = EDGE / 20


def cmaes(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    """The paper's set-up: the default population, a first step of half the range, and plain restarts."""
    rng = np.random.default_rng(seed)
    while True:
        _converge(fun, bounds, rng, step=EDGE)


def bipop_cmaes(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    """Restarts that share the budget between ever larger populations and small ones, as `cma.fmin2(bipop=True)`."""
    rng = np.random.default_rng(seed)
    step = 0.4 * EDGE
    first = _converge(fun, bounds, rng, step)
    spent_small = first.countevals
    spent_large = 0
    growth = 2
    while True:
        if spent_small < spent_large:
            size = whole_rounds(int(first.popsize * growth ** (rng.uniform() ** 2)), fun.batch)
            limit = min(first.opts["maxiter"], 0.5 * spent_large / size)
            small_step = step * 0.01 ** rng.uniform()
            spent_small += _converge(fun, bounds, rng, small_step, popsize=size, maxiter=limit).countevals
        else:
            size = first.popsize * growth
            limit = first.opts["maxiter"]
            spent_large += _converge(fun, bounds, rng, step, popsize=size, maxiter=limit).countevals
            growth *= 2


def fold(points: Floats) -> Floats:
    """pycma's own bound handling (`BoundTransform`), for a whole batch: point by point it doubles the run's time."""
    reach = EDGE + MARGIN
    if np.abs(points).max() <= EDGE - MARGIN:
        return points
    mirrored = np.where(np.abs(points) > reach, np.abs((points - reach) % (4 * reach) - 2 * reach) - reach, points)
    gap = reach - np.abs(mirrored)
    return np.where(gap < 2 * MARGIN, np.sign(mirrored) * (EDGE - gap**2 / (4 * MARGIN)), mirrored)


def _converge(fun: BudgetedFunction, bounds: Floats, rng: np.random.Generator, step: float, **options: float) -> Any:
    """One run from a random start, until pycma stops it. Returns the finished strategy."""
    import cma

    centre = bounds.mean(axis=1)
    stretch = np.ptp(bounds, axis=1) / (2 * EDGE)
    settings = {
        # Left to itself, pycma seeds and uses NumPy's global generator, and reads seed 0 as "use the clock".
        "seed": np.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
        # The default tolerances give up just short of the paper's target of 1e-10.
        "tolx": 1e-14,
        "tolfun": 1e-12,
        # What pycma sets when it is given bounds.
        "maxstd": 2 * EDGE / 3,
        "verbose": -9,
        "signals_filename": "",
    }
    # pycma needs two variables, so a lone one gets an idle partner.
    start = rng.uniform(-0.8 * EDGE, 0.8 * EDGE, max(len(bounds), 2))
    if fun.batch > 1:
        settings["popsize"] = cma_population(len(start), fun.batch)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="cma")
        strategy = cma.CMAEvolutionStrategy(start, step, settings | options)
        while True:
            samples = strategy.ask_geno()
            values = fun(centre + stretch * fold(np.asarray(samples)[:, : len(bounds)]))
            strategy.tell(samples, values.tolist(), check_points=False)
            mean = centre + stretch * fold(strategy.mean[None, : len(bounds)])[0]
            fun.recommend(mean, float(np.sort(values)[len(values) // 2]), restarted=strategy.countiter == 1)
            if strategy.stop():
                return strategy
