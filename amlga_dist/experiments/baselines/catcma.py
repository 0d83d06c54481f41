"""CatCMA with margin, from the package cmaes, with restarts. It takes no account of conditions."""

import numpy as np

from amlga_dist.experiments.baselines.packages import quiet
from amlga_dist.experiments.baselines.populations import cma_population
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats

# An integer with more values than this is searched as a real number.
MOST_VALUES = 1000


def catcma(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    """Every variable that has an order is searched in [-3, 3], which suits its first step of 1."""
    from cmaes import CatCMAwM

    low = bounds[:, 0]
    widths = np.ptp(bounds, axis=1)
    kinds = np.array(fun.kinds)
    kinds[(kinds == "integer") & (widths > MOST_VALUES)] = "real"
    real, integer, choice = (kinds == kind for kind in ("real", "integer", "choice"))
    spaces = {
        # It needs a variable with an order, if only an idle one.
        "x_space": [[-3, 3]] * max(real.sum(), not integer.any()) or None,
        "z_space": [(6 * (np.arange(count) + 0.5) / count - 3).tolist() for count in widths[integer]] or None,
        "c_space": np.rint(widths[choice]).astype(int).tolist() or None,
    }
    size = cma_population(len(bounds), fun.batch) if fun.batch > 1 else None
    rng = np.random.default_rng(seed)
    with quiet("cmaes"):
        while True:
            strategy = CatCMAwM(**spaces, population_size=size, seed=int(rng.integers(2**31)))
            while True:
                solutions = [strategy.ask() for _ in range(strategy.population_size)]
                shares = np.empty((len(solutions), len(bounds)))
                for row, solution in zip(shares, solutions, strict=True):
                    row[real] = (solution.x + 3) / 6 if real.any() else ()
                    row[integer] = (solution.z + 3) / 6 if integer.any() else ()
                    row[choice] = (solution.c.argmax(axis=1) + 0.5) / widths[choice] if choice.any() else ()
                strategy.tell(list(zip(solutions, fun(low + widths * shares).tolist(), strict=True)))
                if strategy.should_stop():
                    break
