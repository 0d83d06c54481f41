"""The objective's model with the constraints' models: steps that follow the active limits, and the choice among them.

Equation numbers are Nocedal and Wright's, "Numerical Optimization".
"""

import math

import numpy as np
import scipy

from amlga_dist.search.cube import clip
from amlga_dist.search.protocol import Points
from amlga_dist.search.quadratic import Rows, Step, convex_axes, solve_qp
from amlga_dist.search.scores import Floats, Mask
from amlga_dist.search.surrogate.acquisition import log_expected_improvement
from amlga_dist.search.surrogate.limits import LimitModels
from amlga_dist.search.surrogate.posterior import Posterior

ITERATIONS = 6
LENGTHS = np.array([1.0, 0.5, 0.2, 0.05])
# A step keeps so many of the models' standard deviations inside each limit, and at least this far in the cube.
CAUTION = 1.0
LEAST_MARGIN = 1e-11
# A penalty is this multiple of the constraint's multiplier, which makes it exact (theorem 17.3).
PENALTY = 2.0
# And at least this share of what would balance the objective's slope.
LEAST_PENALTY = 0.5
RESTORING_STEPS = 4
# A variable's scale tends to this power of its share in the active constraints' normals, to which EVEN is added.
POWER = 0.4
EVEN = 0.01
TINY = 1e-100


class ConstrainedModel:
    """`penalties` weigh the predicted residuals in the units of the objective's model, each `unit` of the user's."""

    def __init__(self, objective: Posterior, limits: LimitModels, movable: Mask, radius: float, unit: float) -> None:
        self.objective = objective
        self.limits = limits
        self._movable = movable
        self._unit = unit
        self.centre = centre = objective.centre
        self.scales = limits.scales
        self.unit_metric = np.diag(self.scales)
        self._steepness = np.linalg.norm(limits.slopes(centre[None])[0], axis=1) + TINY
        axes = radius * np.eye(len(centre))
        changes = objective.mean(centre + np.vstack([axes, -axes])) - objective.mean(centre[None])
        self._slope = max(float(np.linalg.norm(changes)) / (math.sqrt(2) * radius), 1e-12)
        self.multipliers = np.zeros(limits.count)
        self.penalties = self._penalties(self.multipliers)

    def merit(self, points: Points, margins: Floats | float = 0.0) -> Floats:
        """Eq. 17.22."""
        excess = np.maximum(self.limits.mean(points) + margins, 0)
        merits: Floats = self.objective.mean(points) + excess @ self.penalties
        return merits

    def plain_penalties(self) -> Floats:
        """For the residuals as they are, in the objective's own units."""
        limits = self.limits
        found = np.zeros(limits.columns.max(initial=-1) + 1)
        with np.errstate(over="ignore"):
            found[limits.columns] = self.penalties[: len(limits.columns)] / limits.units * self._unit
        return np.minimum(found, 1e150)

    def learnt_scales(self) -> Floats:
        """Larger for the variables to which the active constraints are most sensitive."""
        active = self.multipliers[: len(self.limits.columns)] > 0
        if not active.any():
            return self.scales
        normals = (self.limits.slopes(self.centre[None])[0] / self._steepness[:, None])[: len(active)][active]
        wanted = ((normals**2).mean(axis=0) * len(self.centre) + EVEN) ** POWER
        logs = np.log(self.scales * wanted) / 2
        scales: Floats = np.exp(logs - logs.mean())
        return scales

    def admits(self, points: Points) -> Mask:
        cautious = self.limits.mean(points) + CAUTION * self.limits.deviations(points)
        admitted: Mask = cautious.max(axis=1, initial=0) <= 0
        return admitted

    def lowest(self, start: Floats, radius: float, movable: Mask | None = None) -> Floats:
        """Sequential quadratic programming on the models, within `radius` of their centre in each variable.

        It also updates `multipliers` and `penalties`.
        """
        free = np.flatnonzero(self._movable if movable is None else movable)
        centre = self.objective.centre
        low = np.maximum(centre - radius / self.scales, 0)
        high = np.minimum(centre + radius / self.scales, 1)
        point = start
        for _ in range(ITERATIONS if len(free) else 0):
            gradient, hessian = self.objective.derivatives(point)
            hessian = hessian + self.limits.hessian(point, np.minimum(self.multipliers, 1e3 * self._balances))
            axes = convex_axes(hessian[np.ix_(free, free)], 0.02 * self._slope / (radius * math.sqrt(len(free))))
            plain = Rows(self.limits.slopes(point[None])[0][:, free], self.limits.mean(point[None])[0])
            wanted = CAUTION * self.limits.deviations(point[None])[0] + LEAST_MARGIN * self._steepness
            margins = plain.room_for(wanted)
            bounds = Rows.between((low - point)[free], (high - point)[free])
            found = solve_qp(gradient[free], axes, plain.shifted(margins), bounds)
            self.multipliers = found.multipliers
            self.penalties = self._penalties(found.multipliers)

            trials = np.tile(point, (len(LENGTHS) + 2, 1))
            trials[2:, free] += LENGTHS[:, None] * found.step
            trials[1, free] += self._corrected(found, trials[2], gradient[free], axes, plain, margins, bounds)
            trials[1:] = trials[1:].clip(np.minimum(low, point), np.maximum(high, point))
            best = trials[self.merit(trials, margins).argmin()]
            is_still = np.abs(best - point).max() < 1e-4 * np.abs(best - centre).max() or (best == point).all()
            point = best
            if is_still:
                break
        return point

    def restored(self, points: Points, movable: Mask) -> Points:
        return restored(self.limits, points, movable, LEAST_MARGIN * self._steepness)

    def choose(
        self, candidates: Points, log_chances: Floats, known: Points, under_way: Points, count: int, exploration: float
    ) -> Points:
        """By the expected improvement of the merit. A point under way takes away the uncertainty near it."""
        points = np.concatenate([under_way, self.objective.centre[None], candidates])
        first = len(under_way) + 1
        merits = self.merit(points)
        best = merits[:first].min()
        merits = merits[first:]
        residuals = self.limits.mean(candidates)
        limit_deviations = self.limits.deviations(candidates)
        # A limit's uncertainty counts in full from an even chance of breaking it, and less further inside.
        relevance = np.minimum(scipy.special.ndtr(residuals / (limit_deviations + TINY)) * 2, 1)
        weights = np.minimum(self.multipliers, self.penalties / PENALTY) + (residuals > 0) * self.penalties / PENALTY
        penalty_variances = ((relevance * weights * limit_deviations) ** 2).sum(axis=1)
        deviations = exploration * np.sqrt(self.objective.deviations(candidates) ** 2 + penalty_variances) + TINY

        gaps = scipy.spatial.distance.cdist(candidates, known).min(axis=1) + TINY
        nearest = scipy.spatial.distance.cdist(candidates, points[:first]).min(axis=1)
        chosen: list[int] = []
        while len(chosen) < count and (nearest > 0).any():
            left = deviations * np.minimum(nearest / gaps, 1) + TINY
            log_gains = np.where(nearest > 0, log_expected_improvement(best - merits, left) + log_chances, -np.inf)
            row = int(log_gains.argmax())
            chosen.append(row)
            best = min(best, merits[row])
            nearest = np.minimum(nearest, np.linalg.norm(candidates - candidates[row], axis=1))
        return candidates[chosen]

    @property
    def _balances(self) -> Floats:
        balances: Floats = self._slope / np.maximum(self._steepness, 1e-12)
        return balances

    def _penalties(self, multipliers: Floats) -> Floats:
        return np.maximum(PENALTY * multipliers, LEAST_PENALTY * self._balances)

    def _corrected(
        self, found: Step, reached: Floats, gradient: Floats, axes: Floats, plain: Rows, margins: Floats, bounds: Rows
    ) -> Floats:
        """The step with a second-order correction, which follows the bend of the limits (section 18.3)."""
        if not found.multipliers.any():
            return found.step
        residuals = self.limits.mean(reached[None])[0] - plain.slopes @ found.step
        return solve_qp(gradient, axes, Rows(plain.slopes, residuals + margins), bounds).step


def restored(limits: LimitModels, points: Points, movable: Mask, margins: Floats) -> Points:
    """Each moved by the shortest steps to where the limits are predicted to hold."""
    points = clip(points.copy())
    held = np.zeros((len(points), limits.count), bool)
    for _ in range(RESTORING_STEPS):
        residuals = limits.mean(points) + margins
        rows = np.flatnonzero((residuals > 0).any(axis=1))
        if not len(rows):
            break
        held |= residuals > 0
        used = np.flatnonzero(held[rows].any(axis=0))
        slopes = limits.slopes(points[rows])[:, used] * held[rows][:, used, None] * movable[rows, None]
        points[rows] = onto_planes(points[rows], slopes, residuals[rows][:, used])
    return points


def onto_planes(points: Points, slopes: Floats, residuals: Floats) -> Points:
    """Each point's shortest step in the cube that brings its residuals to 0, as far as its slopes say."""
    lengths = np.linalg.norm(slopes, axis=2) + TINY
    slopes = slopes / lengths[:, :, None]
    residuals = np.where(lengths > 2 * TINY, residuals, 0) / lengths
    for _ in range(2):
        gram = slopes @ slopes.transpose(0, 2, 1) + 1e-9 * np.eye(slopes.shape[1])
        steps = -(np.linalg.solve(gram, residuals[:, :, None]) * slopes).sum(axis=1)
        blocked = np.where(steps > 0, points >= 1, points <= 0)
        slopes = slopes * ~blocked[:, None]
    return clip(points + steps.clip(-0.5, 0.5))
