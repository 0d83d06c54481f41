"""The first points, for which there is no model yet."""

import math

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.surrogate.domain import Domain

POINTS_PER_VARIABLE = 1.0
POINTS_PER_CHOICE = 2
# The shares of the cube that the first point and the second lie in. The later ones reach ever further.
CENTRAL = 0.1
INNERMOST = 0.3


def first_design(domain: Domain, width: int, budget: int, given: int, rng: np.random.Generator) -> Points:
    """A Latin hypercube that fills whole rounds, with the points `given`.

    It is drawn to the centre, where bounds tend to put sane values.
    """
    dim = domain.variables
    wanted = max(POINTS_PER_VARIABLE * dim + 2, POINTS_PER_CHOICE * domain.choices.counts.max(initial=0))
    rounds = max(1, math.ceil(min(wanted, budget / 4) / width - 0.25))
    size = max(rounds * width - given, 0)
    cells = rng.permuted(np.tile(np.arange(size), (dim, 1)), axis=1).T
    offsets = (cells + rng.random((size, dim))) / size - 0.5
    reach = np.linspace(INNERMOST, 1, size)
    reach[:1] = CENTRAL
    design = 0.5 + offsets * reach[:, None]
    design[:, domain.choices.variables] = 0.5 + offsets[:, domain.choices.variables]
    return domain.encode(design)
