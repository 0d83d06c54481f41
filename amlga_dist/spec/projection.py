"""The nearest points of the unit cube that lie between pairs of planes."""

from typing import NamedTuple

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.quadratic import Rows, solve_qp
from amlga_dist.search.scores import Floats, Mask

# How far from a plane a point may end.
PRECISION = 1e-14
ITERATIONS = 25
# Newton's steps are damped by this share of the error, as the cube's faces make the dual flat in places.
DAMPING = 0.03


class Slab(NamedTuple):
    """`low <= matrix @ x <= high`, with rows of unit length."""

    matrix: Floats
    low: Floats
    high: Floats

    def excess(self, points: Points) -> Floats:
        levels = points @ self.matrix.T
        return np.maximum(self.low - levels, levels - self.high)


def project(points: Points, slab: Slab, held: Mask | None = None) -> Points:
    """Newton's method on the dual, for all points at once. `held` variables stay, even if the planes are missed."""
    matrix, low, high = slab
    may_move = np.ones(points.shape[1], bool) if held is None else ~held
    moving = matrix * may_move
    found = points.clip(0, 1)
    rows = np.arange(len(points))
    multipliers = np.zeros((len(points), len(matrix)))  # above 0 at a high limit, and below at a low one
    for _ in range(ITERATIONS):
        unclipped = points[rows] - multipliers @ moving
        found[rows] = unclipped.clip(0, 1)
        levels = found[rows] @ matrix.T
        sides = np.where(multipliers == 0, (levels > high) * 1.0 - (levels < low), np.sign(multipliers))
        errors = levels - np.where(sides > 0, high, np.where(sides < 0, low, levels))
        worst = np.abs(errors).max(axis=1)
        left = worst > PRECISION
        rows = rows[left]
        if not len(rows):
            return found

        is_free = (unclipped[left] >= 0) & (unclipped[left] <= 1)
        active = (sides[left] != 0)[:, :, None] * moving * is_free[:, None]
        curvature = active @ active.transpose(0, 2, 1)
        curvature += (DAMPING * worst[left] + 1e-12)[:, None, None] * np.eye(len(matrix))
        multipliers = multipliers[left] + np.linalg.solve(curvature, errors[left, :, None])[:, :, 0]
        multipliers[(multipliers * sides[left] < 0) & (low < high)] = 0
    found[rows] = [_project_one(point, slab, may_move) for point in points[rows]]
    return found


def _project_one(point: Floats, slab: Slab, may_move: Mask) -> Floats:
    """Slower, and sure. The rows give way a little, which a second and third pass take back."""
    matrix, low, high = slab
    slopes = np.concatenate([matrix, -matrix])[:, may_move]
    size = slopes.shape[1]
    point = point.copy()
    for _ in range(3):
        levels = matrix @ point
        own = point[may_move]
        planes = Rows(slopes, np.concatenate([levels - high, low - levels]))
        step = solve_qp(np.zeros(size), np.eye(size), planes, Rows.between(-own, 1 - own)).step
        point[may_move] = (own + step).clip(0, 1)
    return point
