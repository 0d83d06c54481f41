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
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.kernel import variances
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.warps import Heights, Labels, Targets

FEWEST = 3  # points with a value, for any model
# A model is fitted to so many points, and so many more for each variable and for each point of a round.
NEAREST = 60
NEAREST_PER_VARIABLE = 4
NEAREST_PER_POINT = 3
# The steps of a fit after one new result, the power by which they grow with more, and the steps of a first fit.
STEPS = 3
STEPS_POWER = 0.19
FIRST_STEPS = 15
# A choice takes account of so many of the points under way: those nearest to the model's centre.
BELIEVED = 96
# A candidate needs this share of the best chance that any has of giving a value.
SAFE = 0.5


@dataclass
class Context:
    """All points are in the cube."""

    rng: np.random.Generator
    settings: MemeticSettings
    archive: Archive
    failures: Fit  # of the model of where calls fail
    under_way: Points
    grain: Floats
    snap: Callable[[Points], Points]  # to the points that are really evaluated, whose integers are whole
    width: int  # the points under way at once
    news: int  # the results since the last round
    progress: float  # the share of the budget that is spent

    def __post_init__(self) -> None:
        self.dim = len(self.grain)
        self.merits = self.archive.merits()
        self.ranked: Indices = self.merits.argsort(kind="stable")[: np.count_nonzero(~np.isnan(self.merits))]

    @property
    def record(self) -> Floats:
        """The best point that has a merit."""
        point: Floats = self.archive.points[self.ranked[0]]
        return point

    def model(self, fit: Fit, centre: Floats, cell: float = 0.0, size: int = 1) -> tuple[Fit, Posterior]:
        """A model of the points nearest to the centre, and its improved fit.

        Of the points in one `cell` of a grid it takes only the best, so that a cluster does not crowd out the rest.
        It takes `size` times the usual number of points.
        """
        rows = self._nearest(self.ranked, centre, fit, cell)[: size * self._model_size]
        return self._model(fit, centre, rows, Heights(self.merits[rows]))

    def log_chances(self, points: Points) -> Floats:
        """For each point, the log of the chance that it will give a value."""
        model = self._failure_model
        if model is None:
            return np.zeros(len(points))
        at = model.features(points)
        means, explained = model.explain(at)
        variance = np.maximum(variances(at, model.weights) - np.vecdot(explained.T, explained.T), 1e-12)
        chances: Floats = scipy.special.log_ndtr(-means / np.sqrt(model.amplitude * variance + model.noise**2))
        return chances

    def choose(self, model: Posterior, candidates: Points, count: int, boldness: float) -> Points:
        """The most promising of the candidates that are new."""
        candidates = self.snap(clip(candidates))
        distances = model.features(self.under_way).norms
        believed = self.under_way[distances.argsort(kind="stable")[:BELIEVED]]
        known = {point.tobytes() for point in (*model.points, *believed)}
        candidates = candidates[[point.tobytes() not in known for point in candidates]]
        log_chances = self.log_chances(candidates)
        # The model of the values never learns that a failed point was no good, and would go on promising gains there.
        log_chances -= 1e3 * np.maximum(log_chances.max(initial=-1e3) + math.log(SAFE) - log_chances, 0)
        return choose(model, candidates, log_chances, believed, count, boldness)

    @functools.cached_property
    def _failure_model(self) -> Posterior | None:
        """A regression on whether a call failed. Failures that strike anywhere end up as its noise."""
        failures = np.isnan(self.merits)
        if not failures.any():
            return None
        sides = self.ranked, np.flatnonzero(failures)
        half = self._model_size // 2
        rows = np.concatenate([self._nearest(side, self.record, self.failures)[:half] for side in sides])
        self.failures, model = self._model(self.failures, self.record, rows, Labels(failures[rows]))
        return model

    @property
    def _model_size(self) -> int:
        return NEAREST + NEAREST_PER_VARIABLE * min(self.dim, 40) + NEAREST_PER_POINT * min(self.width, 64)

    def _nearest(self, rows: Indices, centre: Floats, fit: Fit, cell: float = 0.0) -> Indices:
        """The rows, nearest first."""
        z = (self.archive.points[rows] - centre) @ fit.kernel.metric
        kept = np.arange(len(rows))
        if cell:
            # Sines of whole numbers have no simple relations, so different cells get different sums.
            keys = np.vecdot(np.rint(z / cell), np.sin(np.arange(1, self.dim + 1)))
            kept = np.unique(keys, return_index=True)[1]
            if len(kept) < FEWEST:
                kept = np.arange(len(rows))
        nearest: Indices = rows[kept[np.vecdot(z, z)[kept].argsort(kind="stable")]]
        return nearest

    def _model(self, fit: Fit, centre: Floats, rows: Indices, targets: Targets) -> tuple[Fit, Posterior]:
        points = self.archive.points[rows]
        steps = math.ceil(STEPS * min(self.news, 32) ** STEPS_POWER) if fit.count else FIRST_STEPS
        fit = fit.improved(points - centre, targets, steps)
        return fit, Posterior(fit.kernel, centre, points, targets.warped(fit.kernel.warp).values)
