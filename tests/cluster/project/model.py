"""An objective with a local import, another inside the function, and both kinds of path to its data."""

from pathlib import Path

import gate
import numpy as np

BOUNDS = [(-5, 5)] * 2


def cost(x):
    from materials import steel

    gate.pass_through()
    centre = np.array(Path("data/centre.txt").read_text().split(), float)
    scale = float((Path(__file__).parent / "data" / "scale.txt").read_text())
    return float(steel.STIFFNESS + scale * ((x - centre) ** 2).sum())


def build():
    return cost


def right_of_one(x):
    return 1 - x[0]


def sample(fun, bounds, max_evals, seed):
    for x in np.random.default_rng(seed).uniform(*bounds.T, (max_evals, len(bounds))):
        fun(x)
