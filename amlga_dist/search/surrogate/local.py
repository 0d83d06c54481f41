"""Local models: which points one is fitted to, and for how long. Both are bounded, and so is the time of a round."""

import math

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.warps import Targets

FEWEST_POINTS = 3  # with a value, for any model
# A model is fitted to so many points, and so many more for each variable and for each point of a round.
NEAREST = 60
NEAREST_PER_VARIABLE = 4
NEAREST_PER_POINT = 3
# The steps of a fit after one new result, the power by which they grow with more, and the steps of a first fit.
STEPS = 3
STEPS_POWER = 0.19
FIRST_STEPS = 15


def model_size(dim: int, width: int) -> int:
    return NEAREST + NEAREST_PER_VARIABLE * min(dim, 40) + NEAREST_PER_POINT * min(width, 64)


def nearest_first(offsets: Points, metric: Floats, cell: float = 0.0) -> Indices:
    """Of the points in one `cell` of a grid it takes only the first, so that a cluster does not crowd out the rest."""
    z = offsets @ metric
    rows = np.arange(len(z))
    if cell:
        # Sines of whole numbers have no simple relations, so different cells get different sums.
        keys = np.vecdot(np.rint(z / cell), np.sin(np.arange(1, len(metric) + 1)))
        firsts = np.unique(keys, return_index=True)[1]
        if len(firsts) >= FEWEST_POINTS:
            rows = firsts
    nearest: Indices = rows[np.vecdot(z, z)[rows].argsort(kind="stable")]
    return nearest


def refitted(fit: Fit, centre: Floats, points: Points, targets: Targets, new_results: int) -> tuple[Fit, Posterior]:
    steps = math.ceil(STEPS * min(new_results, 32) ** STEPS_POWER) if fit.count else FIRST_STEPS
    fit = fit.improved(points - centre, targets, steps)
    return fit, Posterior(fit.kernel, centre, points, targets.warped(fit.kernel.warp))


def rms(steps: Floats) -> Floats:
    """A step's length for each variable: the root of the mean square."""
    lengths: Floats = np.sqrt(np.vecdot(steps, steps) / steps.shape[-1])
    return lengths
