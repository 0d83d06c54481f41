"""Other people's optimizers, to compare with.

Each has the signature that a user's own optimizer has: `optimizer(fun, bounds, max_evals, seed)`.
None counts its evaluations: `fun` raises once the budget is spent or the target is met.
`fun.batch` is the number of workers in a campaign by rounds, and otherwise 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from amlga_dist.experiments.baselines.catcma import catcma
from amlga_dist.experiments.baselines.cma_es import bipop_cmaes, cmaes
from amlga_dist.experiments.baselines.differential import arrde, lshade, scipy_de
from amlga_dist.experiments.baselines.dycors import dycors
from amlga_dist.experiments.baselines.fronts import nsga2, sms_emoa
from amlga_dist.experiments.baselines.populations import whole_rounds
from amlga_dist.experiments.baselines.serial import cobyqa, pybads, slsqp
from amlga_dist.experiments.baselines.spiders import social_spiders
from amlga_dist.experiments.baselines.tpe import tpe
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats

OptimizerFunction = Callable[[Any, Floats, int, int], object]


def random_search(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    while True:
        fun(rng.uniform(bounds[:, 0], bounds[:, 1], size=(whole_rounds(200, fun.batch), len(bounds))))


BASELINES: dict[str, OptimizerFunction] = {
    "cmaes": cmaes,
    "ssa": social_spiders,
    "random": random_search,
    "scipy-de": scipy_de,
    "bipop-cmaes": bipop_cmaes,
    "lshade": lshade,
    "arrde": arrde,
    "cobyqa": cobyqa,
    "dycors": dycors,
    "pybads": pybads,
    "tpe": tpe,
    "slsqp": slsqp,
    "catcma": catcma,
    "nsga2": nsga2,
    "sms-emoa": sms_emoa,
}
# Those that serve several goals, and those that serve nothing else.
FOR_FRONTS = "nsga2", "sms-emoa", "tpe", "random"
FOR_FRONTS_ALONE = "nsga2", "sms-emoa"
# The package that each one needs.
PACKAGES = {
    "scipy-de": "scipy.optimize",
    "cmaes": "cma",
    "bipop-cmaes": "cma",
    "lshade": "minionpy",
    "arrde": "minionpy",
    "cobyqa": "scipy.optimize",
    "dycors": "pySOT",
    "pybads": "pybads",
    "tpe": "optuna",
    "slsqp": "scipy.optimize",
    "catcma": "cmaes",
    "nsga2": "pymoo",
    "sms-emoa": "pymoo",
}
