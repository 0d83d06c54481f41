"""Linear constraints on listed or conditional variables. The real variables take up the slack, where they can."""

from collections.abc import Sequence

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Mask
from amlga_dist.spec.linear import LinearRow, matrix_of
from amlga_dist.spec.projection import PRECISION, Slab, project
from amlga_dist.spec.variable import Variable


def allowances(rows: Sequence[LinearRow], variables: Sequence[Variable]) -> Floats:
    """How far rounding may take each row past its limits."""
    sizes = np.array([max(abs(one.low), abs(one.high)) for one in variables])
    found: Floats = 8 * PRECISION * (np.abs(matrix_of(rows, len(variables))) @ sizes)
    return found


class Slack:
    """It works on the user's points. A variable that does not apply counts as 0."""

    def __init__(self, rows: Sequence[LinearRow], variables: Sequence[Variable]) -> None:
        self._matrix = matrix_of(rows, len(variables))
        self._limits = np.array([(row.low, row.high) for row in rows]).T
        self._allowances = allowances(rows, variables)
        self._low = np.array([one.low for one in variables])
        self._high = np.array([one.high for one in variables])
        self._is_real = np.array([one.count == np.inf for one in variables]) & self._matrix.any(axis=0)

    def meets(self, points: Points, active: Mask) -> Mask:
        levels = (points * active) @ self._matrix.T
        met: Mask = (np.maximum(self._limits[0] - levels, levels - self._limits[1]) <= self._allowances / 2).all(axis=1)
        return met

    def taken_up(self, points: Points, active: Mask) -> Points:
        """A point that cannot be mended stays as it is."""
        moved = points.copy()
        for row in np.flatnonzero(~self.meets(points, active) & (active & self._is_real).any(axis=1)):
            moved[row] = self._nearest(points[row], active[row])
        return np.where(self.meets(moved, active)[:, None], moved, points)

    def _nearest(self, point: Floats, active: Mask) -> Floats:
        free = active & self._is_real
        low = self._low[free]
        widths = (self._high - self._low)[free]
        matrix = self._matrix[:, free] * widths
        limits = self._limits - self._matrix @ (np.where(free, self._low, point) * active)
        lengths = np.linalg.norm(matrix, axis=1)
        lowest = np.minimum(matrix, 0).sum(axis=1)
        highest = np.maximum(matrix, 0).sum(axis=1)
        if (np.maximum(lowest - limits[1], limits[0] - highest) > self._allowances).any() or not lengths.any():
            return point
        used = lengths > 0
        slab = Slab(matrix[used] / lengths[used, None], *(limits[:, used] / lengths[used]))
        found = point.copy()
        found[free] = np.minimum(low + widths * project((point[free] - low)[None] / widths, slab)[0], self._high[free])
        return found
