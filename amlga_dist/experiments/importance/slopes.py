"""How an output changes with each variable at the best point, where a search has most of its calls.

The slopes are those of a plane, fitted by generalised least squares. Its errors are an unknown curvature, a remainder
that grows with the cube of the distance, and noise. Their sizes are chosen by restricted maximum likelihood.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist.experiments.importance.cube import Cube
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.spec.space import Space

POINTS_PER_VARIABLE = 10
MOST_VARIABLES = 40
# In the cube. Points nearer to each other than the first add nothing, and those beyond the second are not near.
APART = 0.002
FURTHEST = 0.5
_MOST_CANDIDATES = 5000
# Variances, in units of the curvature's.
_REMAINDERS = 10.0 ** np.arange(-2, 3)
_NOISES = 10.0 ** np.arange(-12, 3)


class Slopes(NamedTuple):
    """For each searched variable, over its whole range. NaN where the calls do not tell."""

    slope: Floats
    standard_error: Floats


def slopes(space: Space, points: Points, values: Floats, best: Floats) -> Slopes:
    cube = Cube(space)
    found = Slopes(np.full(cube.dim, np.nan), np.full(cube.dim, np.nan))
    steps = np.nan_to_num(cube.place(points) - cube.place(best[None]))
    has_same_choices = ~steps[:, list(space.box.unordered)].any(axis=1)
    rows = _near(steps, np.flatnonzero(np.isfinite(values) & has_same_choices))
    if not len(rows) or cube.dim > MOST_VARIABLES:
        return found
    varied = np.flatnonzero(np.ptp(steps[rows], axis=0))
    steps = steps[rows][:, varied]
    unit = np.abs(values[rows]).max() or 1.0
    plane = np.column_stack([np.ones(len(rows)), steps])
    if len(rows) < 2 * plane.shape[1] + 3 or np.linalg.matrix_rank(plane) < plane.shape[1]:
        return found

    curvature = (steps @ steps.T) ** 2
    remainder = np.vecdot(steps, steps) ** 3
    covariances = (curvature + np.diag(a * remainder + b) for a, b in itertools.product(_REMAINDERS, _NOISES))
    _, slope, error = min((_fit(plane, values[rows] / unit, one) for one in covariances), key=lambda fit: fit[0])
    found.slope[varied] = unit * slope[1:]
    found.standard_error[varied] = unit * error[1:]
    return found


def _near(steps: Points, rows: Indices) -> Indices:
    """Nearest first."""
    distances = np.linalg.norm(steps[rows], axis=1)
    is_apart = (distances > APART) | (distances == distances.min(initial=np.inf))
    order = distances.argsort()
    chosen: list[int] = []
    for row in rows[order[(is_apart & (distances <= FURTHEST))[order]]][:_MOST_CANDIDATES]:
        if not chosen or np.linalg.norm(steps[chosen] - steps[row], axis=1).min() > APART:
            chosen.append(row)
        if len(chosen) == POINTS_PER_VARIABLE * (min(steps.shape[1], 20) + 1):
            break
    return np.array(chosen, np.intp)


def _fit(plane: Floats, values: Floats, covariance: Floats) -> tuple[float, Floats, Floats]:
    """Twice the negative log-likelihood, the coefficients, and their standard errors."""
    root = np.linalg.cholesky(covariance)
    whitened = scipy.linalg.solve_triangular(root, np.column_stack([plane, values]), lower=True)
    triangle = np.asarray(np.linalg.qr(whitened, mode="r"))
    freedom = len(values) - plane.shape[1]
    variance = max(triangle[-1, -1] ** 2 / freedom, np.finfo(float).tiny)
    inverse = np.linalg.inv(triangle[:-1, :-1])
    volume = np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(triangle)[:-1])).sum()
    errors = np.sqrt(variance * np.vecdot(inverse, inverse))
    return float(freedom * np.log(variance) + 2 * volume), inverse @ triangle[:-1, -1], errors
