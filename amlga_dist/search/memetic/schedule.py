"""Which stage gets the next turn, and where its attempts start."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.cmaes import Cmaes, default_population
from amlga_dist.search.memetic.cube import clip
from amlga_dist.search.memetic.de import Evolution
from amlga_dist.search.memetic.descent import Descent
from amlga_dist.search.memetic.genes import Genes
from amlga_dist.search.memetic.hgr import Replacement
from amlga_dist.search.memetic.stage import Attempt, Context
from amlga_dist.search.protocol import Role

SHARES = {"descent": 0.12, "genes": 0.04, "hgr": 0.005, "cmaes": 0.15, "wide": 0.3, "de": 0.4}


@dataclass
class Account:
    """One stage's standing."""

    name: str
    attempt: Attempt | None = None
    attempts: int = 0
    spent: int = 0
    charged: float = 0.0


def begin(account: Account, context: Context, role: Role, spent: int) -> Attempt:
    rng, dim, elites = context.rng, context.dim, context.elites
    size = max(default_population(dim), context.width)
    first = account.attempts == 0
    match account.name:
        case "descent":
            if first:
                return Descent.start(elites.point)
            kind = rng.random()
            if kind < 0.3:
                return Descent.start(rng.random(dim))
            if kind < 0.65:
                return Descent.start(clip(elites.point + 10 ** rng.uniform(-1.7, -0.7) * rng.standard_normal(dim)))
            point = elites.point.copy()
            block = (rng.integers(dim) + np.arange(rng.integers(1, 4))) % dim
            point[block] = rng.random(len(block))
            return Descent.start(point)
        case "genes":
            return Genes.start(context)
        case "hgr":
            return Replacement.start(context)
        case "cmaes":
            if first:
                return Cmaes.start(elites.point, 0.2, size)
            if rng.random() < 0.5:
                return Cmaes.start(elites.point, 10 ** rng.uniform(-2.5, -1), size)
            return Cmaes.start(rng.uniform(0.1, 0.9, dim), 10 ** rng.uniform(-2, -0.7), size)
        case "wide":
            size = max(
                size, min(size * 2 ** min(account.attempts + 2, 8), context.most_rows, max(role.budget, spent) // 500)
            )
            return Cmaes.start(rng.uniform(0.2, 0.8, dim), 0.2, size)
    return Evolution.start(context, int(max(role.budget, spent) * 0.3))
