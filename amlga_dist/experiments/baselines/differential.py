"""Differential evolution from SciPy and minionpy. Each starts again if it stops with budget left."""

from typing import Any

import numpy as np

from amlga_dist.experiments.baselines.populations import whole_rounds
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats


def scipy_de(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(seed)
    while True:
        differential_evolution(
            lambda columns: fun(columns.T),
            bounds,
            maxiter=max_evals,
            init=_first_population(bounds, fun.batch, rng) if fun.batch > 1 else "latinhypercube",
            # The default stops once the values agree to 1%, far from any target.
            tol=1e-13,
            atol=1e-12,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )


def lshade(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    # As published, L-SHADE has no tolerance to stop at.
    options = {"x_tol": -1.0}
    if fun.batch > 1:
        # Its population shrinks, and should not end up smaller than a round.
        smallest = max(4, fun.batch)
        options["minimum_population_size"] = smallest
        options["population_size"] = max(smallest, whole_rounds(5 * len(bounds), fun.batch))
    _run_minion("LSHADE", options, fun, bounds, max_evals, seed)


def arrde(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    _run_minion("ARRDE", {}, fun, bounds, max_evals, seed)


def _first_population(bounds: Floats, batch: int, rng: np.random.Generator) -> Floats:
    """SciPy's default of 15 points per variable in a Latin hypercube, but in whole rounds."""
    from scipy.stats import qmc

    points = qmc.LatinHypercube(len(bounds), rng=rng).random(whole_rounds(15 * len(bounds), batch))
    return np.asarray(qmc.scale(points, bounds[:, 0], bounds[:, 1]))


def _run_minion(
    name: str, options: dict[str, Any], fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int
) -> None:
    import minionpy

    rng = np.random.default_rng(seed)
    pairs = [(low, high) for low, high in bounds.tolist()]
    left = max_evals

    def counted(points: list[list[float]]) -> list[float]:
        nonlocal left
        left -= len(points)
        return fun(np.array(points).reshape(-1, len(pairs))).tolist()  # type: ignore[no-any-return]

    while left > 0:
        restart_seed = int(rng.integers(2**31 - 1))
        getattr(minionpy, name)(counted, pairs, maxevals=left, seed=restart_seed, options=options).optimize()
