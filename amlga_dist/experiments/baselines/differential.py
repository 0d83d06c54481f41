"""Differential evolution from SciPy and minionpy. Each starts again if it stops with budget left."""

from collections.abc import Callable
from typing import Any

import numpy as np

from amlga_dist.search.scores import Floats


def scipy_de(fun: Callable[[Floats], Floats], bounds: Floats, max_evals: int, seed: int) -> None:
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(seed)
    while True:
        differential_evolution(
            lambda columns: fun(columns.T),
            bounds,
            maxiter=max_evals,
            # The default stops once the values agree to 1%, far from any target.
            tol=1e-13,
            atol=1e-12,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )


def lshade(fun: Callable[[Floats], Floats], bounds: Floats, max_evals: int, seed: int) -> None:
    # As published, L-SHADE has no tolerance to stop at.
    _run_minion("LSHADE", {"x_tol": -1.0}, fun, bounds, max_evals, seed)


def arrde(fun: Callable[[Floats], Floats], bounds: Floats, max_evals: int, seed: int) -> None:
    _run_minion("ARRDE", {}, fun, bounds, max_evals, seed)


def _run_minion(
    name: str, options: dict[str, Any], fun: Callable[[Floats], Floats], bounds: Floats, max_evals: int, seed: int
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
        start = int(rng.integers(2**31 - 1))
        getattr(minionpy, name)(counted, pairs, maxevals=left, seed=start, options=options).optimize()
