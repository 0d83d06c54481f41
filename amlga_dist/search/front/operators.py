"""How offspring are made, and which operators have lately paid. All points are in the cube.

Each operator moves some of a parent's genes by `pull * (mate - parent) + stride * (one - other) + sigma * normal`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from amlga_dist.search.cube import Cube, clip
from amlga_dist.search.front import crowding
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices

# What is left of a credit after so many offspring.
DECAY = 0.7
PER_DECAY = 100
GAIN_POWER = 0.7
NEIGHBOURS = 8


class Operator(NamedTuple):
    """A pair is the range of a uniform draw."""

    is_local: bool  # its mates are the parent's neighbours, and not any members
    rate: float  # the chance of each gene to change, beside one that always does
    pull: tuple[float, float] = (0, 0)
    stride: tuple[float, float] = (0, 0)
    log_sigma: tuple[float, float] = (-np.inf, -np.inf)
    floor: float = 0.1  # its weight without gains, where the one with the most has 1 more


OPERATORS = {
    "along the front": Operator(True, 1, pull=(-0.5, 1)),
    "neighbours' difference": Operator(True, 1, stride=(0.2, 0.9)),
    "neighbours' blend": Operator(True, 1, pull=(0, 1), stride=(0.05, 0.4)),
    "current to best": Operator(False, 0.9, pull=(0.3, 0.9), stride=(0.3, 0.9)),
    "difference in few genes": Operator(False, 0.1, stride=(0.2, 1)),
    "neighbour's genes": Operator(True, 0.4, pull=(0.8, 1.2)),
    "crossover": Operator(False, 0.5, pull=(0.7, 1.3)),
    "recalled genes": Operator(False, 0.15, pull=(1, 1)),
    "gene jump": Operator(False, 0, log_sigma=(-1.3, 0), floor=0.5),
    "gene step": Operator(False, 0.05, log_sigma=(-3.3, -1.3)),
    "step in every gene": Operator(False, 1, log_sigma=(-3, -1)),
}
# The table by columns, so that one expression serves all the offspring.
_ARE_LOCAL, _RATES, *_RANGES, FLOORS = map(np.array, zip(*OPERATORS.values(), strict=True))
_LOWS, _HIGHS = np.transpose(_RANGES)
_WIDTHS = np.nan_to_num(_HIGHS) - np.nan_to_num(_LOWS)
GENE_LEVEL: Floats = np.where(_RATES < 0.5, 1.0, 0.0)


@dataclass
class Credits:
    """Recent gains and offspring, for each of some ways to make them."""

    gains: Floats = field(default_factory=lambda: np.zeros(len(OPERATORS)))
    counts: Floats = field(default_factory=lambda: np.zeros(len(OPERATORS)))

    def note(self, ways: Indices, gains: Floats, per_decay: int = PER_DECAY) -> None:
        kept = DECAY ** (len(ways) / per_decay)
        self.gains = kept * self.gains + np.bincount(ways, gains**GAIN_POWER, len(self.gains))
        self.counts = kept * self.counts + np.bincount(ways, minlength=len(self.counts))

    def weights(self, floors: Floats | float) -> Floats:
        rates = self.gains / (self.counts + 1)
        found: Floats = floors + rates / (rates.max() or 1)
        return found


def breed(survivors: Survivors, parents: Indices, operators: Indices, cube: Cube, rng: np.random.Generator) -> Points:
    """A child of each parent, by that operator. It takes at least two survivors."""
    points = survivors.members.points
    count = len(parents)
    dim = points.shape[1]
    rates = _RATES[operators, None]
    pull, stride, log_sigma = (_LOWS[operators] + _WIDTHS[operators] * rng.random((count, 3))).T
    is_mutated = log_sigma > -np.inf
    draws = rng.random((3, count))
    best = max(survivors.on_front, len(survivors) // 5, 1)
    chosen = (draws * [[best], [len(survivors)], [len(survivors)]]).astype(np.intp)
    local = np.flatnonzero(_ARE_LOCAL[operators])
    places = (NEIGHBOURS * draws[:, local] ** [[2], [1], [1]]).astype(np.intp)
    chosen[:, local] = crowding.neighbours(survivors.scaled, NEIGHBOURS, parents[local])[np.arange(len(local)), places]
    mate, one, other = chosen

    own = points[parents]
    steps = pull[:, None] * (points[mate] - own)
    steps += stride[:, None] * (points[one] - points[np.where(one == other, parents, other)])
    mutated = np.flatnonzero(is_mutated)
    sigmas = np.maximum(10 ** log_sigma[mutated, None], cube.grain * (rates[mutated] < 1))
    steps[mutated] += sigmas * rng.standard_normal((len(mutated), dim))
    is_changed = rng.random((count, dim)) < rates
    is_changed[np.arange(count), rng.integers(dim, size=count)] = True
    children = clip(own + is_changed * steps)

    if cube.choices:  # they have no differences to add, so one comes from the mate, or by mutation from anywhere
        genes = cube.choices.variables
        is_inherited = is_changed[:, genes] & (rng.random((count, len(genes))) < (pull + stride / 2)[:, None])
        is_drawn = is_changed[:, genes] & is_mutated[:, None] & (rates < 1)
        inherited = np.where(is_inherited, points[mate][:, genes], own[:, genes])
        children[:, genes] = np.where(is_drawn, rng.random(is_drawn.shape), inherited)
    return children
