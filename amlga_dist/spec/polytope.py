"""Moving points to the nearest that meet linear constraints, with whole values where a variable is discrete."""

from functools import cached_property

import numpy as np
import scipy

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices, Mask
from amlga_dist.spec.projection import PRECISION, Slab, project

# Discrete variables move by one step at a time, so many times for each. A solver does what is left.
MOVES_PER_VARIABLE = 2


class Polytope:
    """`low <= matrix @ x <= high` within `firsts` and `lasts`. `rounding` is each row's error as the user computes it.

    It works on the variables that have a weight, each as a share of its range, with rows of unit length.
    """

    def __init__(
        self, matrix: Floats, low: Floats, high: Floats, rounding: Floats, firsts: Floats, lasts: Floats, discrete: Mask
    ) -> None:
        self.matrix = matrix
        self.low = low
        self.high = high
        self._columns = columns = np.flatnonzero(matrix.any(axis=0))
        self._firsts = firsts[columns]
        self._lasts = lasts[columns]
        self._widths = self._lasts - self._firsts
        self._discrete = discrete[columns]
        scaled = matrix[:, columns] * self._widths
        lengths = np.linalg.norm(scaled, axis=1)
        lengths[lengths == 0] = 1
        offsets = matrix @ firsts
        self._slab = Slab(scaled / lengths[:, None], (low - offsets) / lengths, (high - offsets) / lengths)
        self._rounding = rounding / lengths + 2 * PRECISION

    def contains(self, points: Points) -> Mask:
        return self._meets(self._shares(points))

    def nearest(self, points: Points) -> Points:
        """Points that meet the constraints stay as they are. Discrete variables must be whole."""
        shares = self._shares(points)
        rows = np.flatnonzero(~self._needs_no_move(shares))
        if not len(rows):
            return points
        if self._discrete.any():
            moved = self._nearest_discrete(shares[rows])
        else:
            moved = project(shares[rows], self._inner_slab)
        return self._placed(points, rows, moved)

    def is_empty(self) -> bool:
        if not len(self._columns):
            return not self._meets(np.empty((1, 0)))[0]
        return self._solve_milp(np.full(len(self._columns), 0.5)) is None

    @cached_property
    def _centre(self) -> Floats:
        """The mean of points on all sides."""
        outwards = np.concatenate([np.eye(len(self._columns)), self._slab.matrix])
        centre: Floats = project(0.5 + 2 * np.concatenate([outwards, -outwards]), self._slab).mean(axis=0)
        return centre

    @cached_property
    def _inner_slab(self) -> Slab:
        """Where there is room, points keep so far inside that no rounding takes them out."""
        matrix, low, high = self._slab
        levels = matrix @ self._centre
        margins = 2 * self._rounding
        return Slab(matrix, low + ((levels - low) / 2).clip(0, margins), high - ((high - levels) / 2).clip(0, margins))

    def _shares(self, points: Points) -> Points:
        shares: Points = (points[:, self._columns] - self._firsts) / self._widths
        return shares

    def _placed(self, points: Points, rows: Indices, shares: Points) -> Points:
        values = np.where(shares >= 1, self._lasts, self._firsts + shares * self._widths)
        placed = points.copy()
        placed[np.ix_(rows, self._columns)] = np.where(self._discrete, np.rint(values), values)
        return placed

    def _meets(self, shares: Points) -> Mask:
        met: Mask = (self._slab.excess(shares) <= self._rounding).all(axis=1)
        return met

    def _needs_no_move(self, shares: Points) -> Mask:
        slab = self._slab if self._discrete.any() else self._inner_slab
        inside: Mask = (slab.excess(shares) <= self._rounding).all(axis=1)
        return inside

    def _rounded(self, shares: Points) -> Points:
        return np.where(self._discrete, np.rint(shares * self._widths) / self._widths, shares)

    def _nearest_discrete(self, shares: Points) -> Points:
        relaxed = project(shares, self._slab)
        found = self._with_reals_fitted(self._after_discrete_steps(self._rounded(relaxed), relaxed))
        for row in np.flatnonzero(~self._meets(found)):
            solved = self._solve_milp(relaxed[row])
            if solved is not None:
                found[row] = solved
        return found

    def _with_reals_fitted(self, shares: Points) -> Points:
        """The discrete variables stay as they are."""
        return shares if self._discrete.all() else project(shares, self._slab, held=self._discrete)

    def _after_discrete_steps(self, shares: Points, wanted: Points) -> Points:
        """Take the single steps that most reduce the excess of the rows which have only discrete variables."""
        own = ~self._slab.matrix[:, ~self._discrete].any(axis=1)
        slab = Slab(*(part[own] for part in self._slab))
        moves = np.diag(1 / self._widths)[self._discrete]
        moves = np.concatenate([moves, -moves])
        columns = np.tile(np.flatnonzero(self._discrete), 2)
        steps = moves.sum(axis=1)
        for _ in range(MOVES_PER_VARIABLE * int(self._discrete.sum())):
            excess = slab.excess(shares)
            rows = np.flatnonzero((excess > self._rounding[own]).any(axis=1))
            if not len(rows):
                break
            levels = (shares[rows] @ slab.matrix.T)[:, None] + moves @ slab.matrix.T
            left = np.maximum(np.maximum(slab.low - levels, levels - slab.high), 0).sum(axis=2)
            reached = shares[rows][:, columns] + steps
            costs = left + 1e-9 * np.abs((reached - wanted[rows][:, columns]) / steps)
            costs[np.abs(reached - 0.5) > 0.5 + 1e-12] = np.inf
            shares[rows] = self._rounded(shares[rows] + moves[costs.argmin(axis=1)])
        return shares

    def _solve_milp(self, wanted: Floats) -> Floats | None:
        """The point with the least sum of distances, if there is any."""
        matrix, low, high = self._slab
        size = len(wanted)
        units = np.where(self._discrete, self._widths, 1)
        to_shares = np.diag(1 / units)
        ones = np.eye(size)
        # Rows with discrete variables alone are met exactly, if a step counts for more than the solver's tolerance.
        weights = 1 / np.where(matrix != 0, np.abs(matrix) / units, 1).min(axis=1).clip(1e-6)
        limits = [
            scipy.optimize.LinearConstraint(
                np.hstack([weights[:, None] * matrix / units, np.zeros_like(matrix)]),
                weights * (low - self._rounding),
                weights * (high + self._rounding),
            ),
            scipy.optimize.LinearConstraint(np.hstack([to_shares, ones]), wanted, np.inf),
            scipy.optimize.LinearConstraint(np.hstack([to_shares, -ones]), -np.inf, wanted),
        ]
        found = scipy.optimize.milp(
            np.repeat([0, 1], size),
            constraints=limits,
            integrality=np.append(self._discrete, np.zeros(size)),
            bounds=scipy.optimize.Bounds(0, np.append(units, np.ones(size))),
            options={"mip_rel_gap": 0.5},
        )
        if found.x is None:
            return None
        solution = (found.x[:size] / units).clip(0, 1)
        shares: Floats = self._with_reals_fitted(self._rounded(solution[None]))[0]
        return shares
