"""What a stage has to work with in one round."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from amlga_dist.search.cube import clip
from amlga_dist.search.memetic.settings import MemeticSettings
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.acquisition import choose
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.failures import FailureModel, risks
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.local import model_size, nearest_first, refitted
from amlga_dist.search.surrogate.posterior import Posterior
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
    grain: Floats
    snap: Callable[[Points], Points]  # to the points that are really evaluated, whose integers are whole
    width: int  # the points under way at once
    new_results: int  # since the last round
    progress: float  # the share of the budget that is spent

    def __post_init__(self) -> None:
        self.dim = len(self.grain)
        self.merits = self.archive.merits()
        self.ranked: Indices = self.merits.argsort(kind="stable")[: np.count_nonzero(~np.isnan(self.merits))]
        self._size = model_size(self.dim, self.width)

    @property
    def record(self) -> Floats:
        """The best point that has a merit."""
        point: Floats = self.archive.points[self.ranked[0]]
        return point

    @functools.cached_property
    def failure_model(self) -> FailureModel:
        failed = np.isnan(self.merits)
        return FailureModel(self.failure_fit, self.record, self.archive.points, failed, self._size, self.new_results)

    def model(self, fit: Fit, centre: Floats, cell: float = 0.0, size: int = 1) -> tuple[Fit, Posterior]:
        """The improved fit, and a model of the best point in each nearby cell. `size` multiplies their usual number."""
        points = self.archive.points
        order = nearest_first(points[self.ranked] - centre, fit.kernel.metric, cell)
        rows = self.ranked[order[: size * self._size]]
        return refitted(fit, centre, points[rows], Heights(self.merits[rows]), self.new_results)

    def choose(self, model: Posterior, candidates: Points, count: int, exploration: float, apart: float) -> Points:
        """The most promising of the candidates that lie further than `apart`, for each variable, from known points."""
        candidates = self.snap(clip(candidates))
        under_way = _nearest(self.under_way, model, MOST_UNDER_WAY)
        known = np.concatenate([under_way, _nearest(self.archive.points, model, MOST_EVALUATED)])
        ours, theirs = ((points - model.centre) @ model.unit_metric for points in (candidates, known))
        gaps = scipy.spatial.distance.cdist(ours, theirs).min(axis=1)
        candidates = candidates[gaps > apart * math.sqrt(self.dim)]

        log_chances = self.failure_model.log_chances(candidates)
        # The model of the values never learns that a failed point was no good, and would go on promising gains there.
        return choose(model, candidates, log_chances - 1e3 * risks(log_chances), under_way, count, exploration)


def _nearest(points: Points, model: Posterior, most: int) -> Points:
    return points[nearest_first(points - model.centre, model.metric)[:most]]
