"""SciPy's COBYQA and PyBADS, which ask for one point at a time.

Each worker runs a copy of its own, which starts again whenever it stops. The very first start is the centre, as a
user's would be, and the others are random. They search [-1, 1] in every variable, stretched onto the bounds.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from amlga_dist.experiments.baselines.packages import quiet
from amlga_dist.experiments.baselines.penalties import RunningPenalties
from amlga_dist.experiments.rationed import Rationed
from amlga_dist.search.scores import Floats

Function = Callable[[Floats], float]

# A fifth of the range. COBYQA keeps its start this far from the bounds or on them, so its default of 1 would leave
# only the centre and the edges to start from.
FIRST_RADIUS = 0.4


def cobyqa(fun: Rationed, bounds: Floats, max_evals: int, seed: int) -> None:
    from scipy.optimize import minimize

    def descend(function: Function, start: Floats, rng: np.random.Generator) -> None:
        options = {"initial_tr_radius": FIRST_RADIUS}
        minimize(function, start, method="COBYQA", bounds=[(-1, 1)] * len(start), options=options)

    with quiet("scipy"):
        _restart_on_each_worker(descend, fun, bounds, seed)


def pybads(fun: Rationed, bounds: Floats, max_evals: int, seed: int) -> None:
    from pybads import BADS

    def descend(function: Function, start: Floats, rng: np.random.Generator) -> None:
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


def _restart_on_each_worker(
    descend: Callable[[Function, Floats, np.random.Generator], None], fun: Rationed, bounds: Floats, seed: int
) -> None:
    centre = bounds.mean(axis=1)
    stretch = np.ptp(bounds, axis=1) / 2
    streams = np.random.default_rng(seed)
    first_starts = [np.zeros(len(bounds))]

    def function(worker: Rationed, penalties: RunningPenalties, point: Floats) -> float:
        return penalties(worker(centre + stretch * point))

    def search(worker: Rationed) -> None:
        (rng,) = streams.spawn(1)
        while True:
            start = first_starts.pop() if first_starts else rng.uniform(-1, 1, len(bounds))
            descend(partial(function, worker, RunningPenalties()), start, rng)

    fun.side_by_side(search)
