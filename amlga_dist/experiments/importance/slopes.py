"""How an output changes with each variable at the best point, where a search has most of its calls.

The slopes are those of a plane, fitted by generalised least squares to the values or their logarithms. Its errors are
an unknown curvature, a remainder that grows with the cube of the distance, and noise. Restricted maximum likelihood
chooses among all these. A kink misleads one fit without showing in it, so several neighbourhoods must agree.
"""

import itertools
import warnings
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
_NOISES = 10.0 ** np.arange(-12, 3, 2)
NEIGHBOURHOODS = 3
# Slopes are given only if two standard errors stay below this share of the largest.
MOST_DOUBT = 0.25


class Slopes(NamedTuple):
    """For each searched variable, over its whole range. NaN where the calls do not tell."""

    slope: Floats
    standard_error: Floats


def slopes(space: Space, points: Points, values: Floats, best: Floats) -> Slopes:
    cube = Cube(space)
    unknown = Slopes(np.full(cube.dim, np.nan), np.full(cube.dim, np.nan))
    if cube.dim > MOST_VARIABLES:
        return unknown
    steps = np.nan_to_num(cube.place(points) - cube.place(best[None]))
    has_same_choices = ~steps[:, list(space.box.unordered)].any(axis=1)
    rows = _near(steps, np.flatnonzero(np.isfinite(values) & has_same_choices))
    fewest = _fewest_points(int(steps[rows].any(axis=0).sum()))
    if len(rows) < 1.5 * fewest:
        return unknown
    sizes = np.geomspace(max(fewest, 0.3 * len(rows)), len(rows), NEIGHBOURHOODS).round().astype(int)
    fits = [fit for size in sizes if (fit := _plane(steps[rows[:size]], values[rows[:size]]))]
    if len(fits) < 2:
        return unknown

    each, errors = np.array(fits).swapaxes(0, 1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of variables that no call has varied
        slope = np.nanmedian(each, axis=0)
        error = np.sqrt(np.nanmedian(errors**2, axis=0) + np.nanmean((each - slope) ** 2, axis=0))
    # A variable with steps has few values near the best point, so its wide errors do not count against the others.
    judged = np.isfinite(slope)
    if (judged & ~space.box.integer).any():
        judged &= ~space.box.integer
    is_sure = 2 * error[judged].max(initial=0) <= MOST_DOUBT * np.abs(slope[judged]).max(initial=0)
    return Slopes(slope, error) if is_sure else unknown


def _fewest_points(variables: int) -> int:
    return 2 * variables + 5


def _plane(steps: Points, values: Floats) -> Slopes | None:
    """The nearest point comes first."""
    varied = np.flatnonzero(np.ptp(steps, axis=0))
    found = Slopes(np.full(steps.shape[1], np.nan), np.full(steps.shape[1], np.nan))
    steps = steps[:, varied]
    plane = np.column_stack([np.ones(len(steps)), steps])
    if np.linalg.matrix_rank(plane) < plane.shape[1]:
        return None
    unit = np.abs(values).max() or 1.0
    # Each scale's values, what turns its slopes into the output's, and its Jacobian's part of the likelihood.
    scales = [(values / unit, unit, 0.0)]
    if (values / unit > 0).all():
        logarithms = np.log(values / unit)
        scales.append((logarithms, values[0], 2 * logarithms.mean() * (len(plane) - plane.shape[1])))

    curvature = (steps @ steps.T) ** 2
    remainder = np.vecdot(steps, steps) ** 3
    fits = []
    for (scaled, factor, jacobian), weight, noise in itertools.product(scales, _REMAINDERS, _NOISES):
        deviance, slope, error = _fit(plane, scaled, curvature + np.diag(weight * remainder + noise))
        fits.append((deviance + jacobian, factor * slope[1:], factor * error[1:]))
    _, found.slope[varied], found.standard_error[varied] = min(fits, key=lambda fit: fit[0])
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
