"""What local models expect of points: each goal, each limit, and whether the call will give a value at all."""

import numpy as np
import scipy

from amlga_dist.search.protocol import Members, Points
from amlga_dist.search.residuals import violations
from amlga_dist.search.scores import Floats, failed, make_scores
from amlga_dist.search.surrogate.constrained import CAUTION, restored
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.limits import LimitModels
from amlga_dist.search.surrogate.local import nearest_first, refitted
from amlga_dist.search.surrogate.warps import Heights

# Points keep their models' uncertainty inside each limit, but no more than this share of its spread.
MARGIN = 0.003


class Forecast:
    """All points are in the domain's cube. `fits` are those that it was given, improved."""

    def __init__(
        self, domain: Domain, archive: Members, centre: Floats, fits: list[Fit], size: int, cell: float, new: int
    ) -> None:
        assert archive.goals is not None and archive.residuals is not None
        self._domain = domain
        self.centre = centre
        valued = np.flatnonzero(~failed(archive.scores))[::-1]
        self.rows = rows = valued[nearest_first(archive.points[valued] - centre, np.eye(domain.dim), cell)[:size]]
        points = archive.points[rows]
        self._heights = [Heights(values) for values in archive.goals[rows].T]
        pairs = [refitted(fit, centre, points, heights, new) for fit, heights in zip(fits, self._heights, strict=True)]
        self.fits = [fit for fit, _ in pairs]
        self.models = [model for _, model in pairs]
        self._limits = None
        if archive.residuals.size:
            self._limits = LimitModels(centre, points, archive.residuals[rows], domain.linear, np.ones(domain.dim))

    def goals(self, points: Points, optimism: float = 0.0) -> Floats:
        """So many standard deviations better than expected."""
        columns = []
        for model, heights, fit in zip(self.models, self._heights, self.fits, strict=True):
            warped = model.mean(points) - (optimism * model.deviations(points) if optimism else 0)
            columns.append(heights.unwarped(warped, fit.kernel.warp))
        return np.column_stack(columns)

    def members(self, points: Points) -> Members:
        """These points as if they had been evaluated, in the plain cube."""
        goals = self.goals(points)
        misses = violations(self._limits.mean(points)) if self._limits else None
        return Members(self._domain.decode(points), make_scores(goals[:, 0], misses), None, goals)

    def log_chances(self, points: Points) -> Floats:
        """Of meeting all the limits."""
        if not self._limits:
            return np.zeros(len(points))
        z = -self._limits.mean(points) / (self._limits.deviations(points) + 1e-12)
        chances: Floats = scipy.special.log_ndtr(z.clip(-1e6, 1e6)).sum(axis=1)
        return chances

    def within_limits(self, points: Points) -> Points:
        """As they would be evaluated, and moved to where the limits are expected to hold."""
        domain = self._domain
        limits = self._limits
        points = domain.snap(points)
        if not (limits and limits.count):
            return points
        margins = np.minimum(CAUTION * np.median(limits.deviations(points), axis=0), MARGIN) + 1e-10
        return restored(limits, points, domain.movable(points) & (domain.grain == 0), margins)


class Blend:
    """A weighted sum of the goals' models, in which each has the same slope at the centre before it is weighted."""

    def __init__(self, forecast: Forecast, weights: Floats) -> None:
        self._models = forecast.models
        slopes = [np.linalg.norm(model.derivatives(forecast.centre)[0]) for model in self._models]
        self._weights = weights / (np.array(slopes) + 1e-3 * max(slopes) + 1e-100)
        self.unit_metric = np.eye(len(forecast.centre))

    def mean(self, points: Points) -> Floats:
        means: Floats = self._weights @ [model.mean(points) for model in self._models]
        return means

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        gradients, hessians = zip(*(model.derivatives(point) for model in self._models), strict=True)
        return self._weights @ gradients, np.tensordot(self._weights, hessians, 1)
