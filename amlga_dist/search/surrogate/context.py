"""What a stage has to work with in one round."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from amlga_dist.search.cube import clip
from amlga_dist.search.memetic.settings import MemeticSettings
from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import violations
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.acquisition import choose
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.constrained import ConstrainedModel
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.failures import FailureModel, risks
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.limits import LimitModels
from amlga_dist.search.surrogate.local import FEWEST_POINTS, model_size, nearest_first, refitted, rms
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.repair import repaired
from amlga_dist.search.surrogate.warps import Heights

# A choice takes account of so many points under way, and so many evaluated ones: those nearest to the model's centre.
MOST_UNDER_WAY = 96
MOST_EVALUATED = 400


@dataclass(kw_only=True)
class Context:
    """All points are in the cube."""

    rng: np.random.Generator
    settings: MemeticSettings
    archive: Archive
    failure_fit: Fit
    under_way: Points
    domain: Domain
    width: int  # the points under way at once
    new_results: int  # since the last round
    progress: float  # the share of the budget that is spent

    def __post_init__(self) -> None:
        self.dim = self.domain.dim
        self.merits = self.archive.merits()
        self.ranked: Indices = self.merits.argsort(kind="stable")[: np.count_nonzero(~np.isnan(self.merits))]
        self._size = model_size(self.domain.variables, self.width)

    @property
    def best_point(self) -> Floats:
        """Of those that have a merit."""
        point: Floats = self.archive.points[self.ranked[0]]
        return point

    @functools.cached_property
    def failure_model(self) -> FailureModel:
        failed = np.isnan(self.merits)
        return FailureModel(
            self.failure_fit, self.best_point, self.archive.points, failed, self._size, self.new_results
        )

    @property
    def has_limits(self) -> bool:
        return bool(self.archive.residuals.shape[1] or self.domain.linear)

    def rows_of(self, point: Floats) -> Indices:
        return np.flatnonzero((self.archive.points == point).all(axis=1))

    def model(self, fit: Fit, centre: Floats, cell: float = 0.0, size: int = 1) -> tuple[Fit, Posterior]:
        """The improved fit, and a model of the best point in each nearby cell. `size` multiplies their usual number."""
        rows = self._nearest_rows(self.ranked, centre, fit.kernel.metric, cell, size)
        return refitted(fit, centre, self.archive.points[rows], Heights(self.merits[rows]), self.new_results)

    def constrained_model(
        self, fit: Fit, centre: Floats, cell: float, radius: float, size: int = 1, scales: Floats | None = None
    ) -> tuple[Fit, ConstrainedModel]:
        """As `model`, of the objective's own values, and with a model of each constraint."""
        archive = self.archive
        values = archive.scores.imag
        valued = self.ranked[np.isfinite(values[self.ranked])]
        if len(valued) < FEWEST_POINTS:
            valued = self.ranked
            values = np.zeros(len(archive))
        rows = self._nearest_rows(valued, centre, fit.kernel.metric, cell, size)
        heights = Heights(values[rows])
        fit, objective = refitted(fit, centre, archive.points[rows], heights, self.new_results)

        answered = np.flatnonzero(~np.isnan(archive.residuals).all(axis=1))
        scales = np.ones(self.dim) if scales is None else scales
        answered = answered[rms((archive.points[answered] - centre) * scales).argsort(kind="stable")]
        near = self._nearest_rows(answered, centre, np.diag(scales), cell, size)
        limits = LimitModels(centre, archive.points[near], archive.residuals[near], self.domain.linear, scales)
        movable = self.domain.movable(centre[None])[0]
        return fit, ConstrainedModel(objective, limits, movable, radius, heights.unit_at(0, fit.kernel.warp))

    def choose(
        self, model: Posterior | ConstrainedModel, candidates: Points, count: int, exploration: float, apart: float
    ) -> Points:
        """The most promising of the candidates that lie further than `apart`, for each variable, from known points."""
        centre = model.centre
        metric = model.unit_metric
        candidates = self.domain.snap(clip(candidates))
        if self.domain.is_screened and not isinstance(model, ConstrainedModel):
            candidates = candidates[violations(self.domain.screen(candidates)) == 0]
        under_way = _nearest(self.under_way, centre, metric, MOST_UNDER_WAY)
        evaluated = _nearest(self.archive.points, centre, metric, MOST_EVALUATED)
        known = np.concatenate([under_way, evaluated])
        gaps = scipy.spatial.distance.cdist((candidates - centre) @ metric, (known - centre) @ metric).min(axis=1)
        candidates = candidates[gaps > apart * math.sqrt(self.dim)]

        log_chances = self.failure_model.log_chances(candidates)
        # The model of the values never learns that a failed point was no good, and would go on promising gains there.
        log_chances = log_chances - 1e3 * risks(log_chances)
        if isinstance(model, Posterior):
            return choose(model, candidates, log_chances, under_way, count, exploration)
        return repaired(self.domain, model.choose(candidates, log_chances, evaluated, under_way, count, exploration))

    def _nearest_rows(self, among: Indices, centre: Floats, metric: Floats, cell: float, size: int) -> Indices:
        rows: Indices = among[nearest_first(self.archive.points[among] - centre, metric, cell)[: size * self._size]]
        return rows


def _nearest(points: Points, centre: Floats, metric: Floats, most: int) -> Points:
    return points[nearest_first(points - centre, metric)[:most]]
