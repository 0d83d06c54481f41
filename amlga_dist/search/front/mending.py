"""Second tries for offspring that broke a limit: a Newton step back to it, by slopes fitted to the nearest results.

A constrained front lies on its limits, and with an equality no offspring meets them by chance.
"""

import numpy as np
import scipy

from amlga_dist.search.cube import Cube
from amlga_dist.search.front import pareto
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.protocol import Members, Points, joined
from amlga_dist.search.scores import Floats, Indices, Mask
from amlga_dist.search.surrogate.constrained import onto_planes

# Beyond so many variables, the fits take too long.
MOST_VARIABLES = 50
# So many results are remembered, and for each variable so many of them give a point its slopes.
REMEMBERED = 300
NEAREST = 1.5
# Up to this share of a generation are second tries.
LARGEST_SHARE = 0.7
# A step goes on past the limits by this share of its length.
MARGIN = 0.05
# Meeting one limit may break another, which the next step then holds too.
STEPS = 3
# A point that moves less is not worth a call.
LEAST_PROGRESS = 1e-9
# It keeps a slope near 0 in a direction in which the nearest results do not differ.
RIDGE = 1e-4
# Larger values are failures or penalties, and their squares would overflow.
LARGEST_VALUE = 1e100


def mended(recent: Members, unmended: int, survivors: Survivors, cube: Cube, count: int) -> Points:
    """Up to `count` points, from the `unmended` last of the recent results."""
    assert recent.goals is not None and recent.residuals is not None
    rows = np.arange(len(recent.scores) - unmended, len(recent.scores))
    rows = rows[recent.scores.real[rows] > 0]
    rows = rows[_best_first(recent.goals[rows], recent.scores.real[rows], survivors)[:count]]
    fitted = with_moderate_values(joined([recent, survivors.members]))
    if not len(rows) or len(fitted.scores) <= recent.points.shape[1]:
        return recent.points[:0]
    points = recent.points[rows]
    goals = recent.goals[rows]
    residuals = recent.residuals[rows]
    slopes = _slopes(points, np.hstack([goals, residuals]), fitted) * (cube.grain == 0)
    goal_slopes, limit_slopes = np.split(slopes, [goals.shape[1]], axis=1)
    moved = _onto_limits(points, limit_slopes, residuals)
    expected = goals + _changes(goal_slopes, moved - points)
    is_moved = np.abs(moved - points).max(axis=1) > LEAST_PROGRESS
    if survivors.on_front:
        is_moved &= _leads(expected, survivors) > 0
    return np.compress(is_moved, moved, axis=0)


def with_moderate_values(members: Members) -> Members:
    assert members.goals is not None and members.residuals is not None
    is_fit: Mask = np.abs(np.hstack([members.goals, members.residuals])).max(axis=1) < LARGEST_VALUE
    return members.take(np.flatnonzero(is_fit))


def _best_first(goals: Floats, violations: Floats, survivors: Survivors) -> Indices:
    if not survivors.on_front:
        return violations.argsort(kind="stable")
    return (-_leads(goals, survivors)).argsort(kind="stable")


def _leads(goals: Floats, survivors: Survivors) -> Floats:
    return pareto.leads(survivors.frame.scaled(goals), survivors.scaled[: survivors.on_front])


def _slopes(points: Points, values: Floats, fitted: Members) -> Floats:
    """For each point, value and variable. The plane goes through the point, and the nearest results weigh most."""
    assert fitted.goals is not None and fitted.residuals is not None
    dim = points.shape[1]
    distances = scipy.spatial.distance.cdist(points, fitted.points)
    distances[distances == 0] = np.inf
    count = min(int(NEAREST * dim) + 2, distances.shape[1])
    nearest = np.sort(distances.argpartition(count - 1, axis=1)[:, :count], axis=1)
    weights = 1 / np.take_along_axis(distances, nearest, axis=1).clip(1e-12)[:, :, None]
    steps = weights * (fitted.points[nearest] - points[:, None])
    changes = weights * (np.hstack([fitted.goals, fitted.residuals])[nearest] - values[:, None])
    across = steps.transpose(0, 2, 1)
    found: Floats = np.linalg.solve(across @ steps + RIDGE * np.eye(dim), across @ changes).transpose(0, 2, 1)
    return found


def _onto_limits(points: Points, slopes: Floats, residuals: Floats) -> Points:
    """The two sides of an equality have the same margin, so a step aims between them."""
    steepness = np.linalg.norm(slopes, axis=2)
    beyond = (residuals / np.where(steepness > 0, steepness, np.inf)).max(axis=1, keepdims=True)
    residuals = residuals + MARGIN * beyond.clip(0, 1) * steepness
    held = np.zeros(residuals.shape, bool)
    moved = points
    for _ in range(STEPS):
        left = residuals + _changes(slopes, moved - points)
        held |= left > 0
        used = np.flatnonzero(held.any(axis=0))
        moved = onto_planes(moved, (slopes * held[:, :, None])[:, used], left[:, used])
    return moved


def _changes(slopes: Floats, steps: Floats) -> Floats:
    changes: Floats = (slopes * steps[:, None]).sum(axis=2)
    return changes
