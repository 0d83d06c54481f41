"""What a stage has to work with in one round."""

import functools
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
from amlga_dist.search.surrogate.kernel import Kernel, variances
from amlga_dist.search.surrogate.likelihood import fit_kernel
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.warps import Heights

NEAREST = 100
STEPS = 4
FIRST_STEPS = 15
# A choice takes account of so many of the points under way: those nearest to the model's centre.
BELIEVED = 96


@dataclass
class Kernels:
    """Those of the two models that all stages share."""

    record: Kernel
    failures: Kernel


@dataclass
class Context:
    """All points are in the cube."""

    rng: np.random.Generator
    settings: MemeticSettings
    archive: Archive
    kernels: Kernels
    under_way: Points
    grain: Floats
    snap: Callable[[Points], Points]  # to the points that are really evaluated, whose integers are whole
    width: int  # the points under way at once
    news: int  # the results since the last round
    progress: float  # the share of the budget that is spent

    def __post_init__(self) -> None:
        self.dim = len(self.grain)
        self.merits = self.archive.merits()
        self.usable = np.flatnonzero(~np.isnan(self.merits))

    @functools.cached_property
    def record(self) -> Floats:
        """The best point that has a merit."""
        point: Floats = self.archive.points[np.nanargmin(self.merits)]
        return point

    @functools.cached_property
    def record_model(self) -> Posterior:
        self.kernels.record, model = self.fit(self.kernels.record, self.record)
        return model

    def fit(self, kernel: Kernel, centre: Floats, learns_metric: bool = True) -> tuple[Kernel, Posterior]:
        """A model of the points nearest to the centre, with its improved kernel."""
        rows = self._nearest(self.usable, centre, kernel)
        return self._fit(kernel, centre, rows, self.merits[rows], learns_metric)

    def log_chances(self, points: Points) -> Floats:
        """For each point, the log of the chance that it will give a value."""
        model = self._failure_model
        if model is None:
            return np.zeros(len(points))
        at = model.features(points)
        means, explained = model.explain(at)
        variance = np.maximum(variances(at, model.weights) - np.vecdot(explained.T, explained.T), 1e-12)
        chances: Floats = scipy.special.log_ndtr((0.5 - means) / np.sqrt(model.amplitude * variance + model.noise**2))
        return chances

    def choose(self, model: Posterior, candidates: Points, count: int) -> Points:
        """The most promising of the candidates that are new."""
        candidates = self.snap(clip(candidates))
        distances = model.features(self.under_way).norms
        believed = self.under_way[distances.argsort(kind="stable")[:BELIEVED]]
        known = {point.tobytes() for point in (*model.points, *believed)}
        candidates = candidates[[point.tobytes() not in known for point in candidates]]
        return choose(model, candidates, self.log_chances(candidates), believed, count)

    @functools.cached_property
    def _failure_model(self) -> Posterior | None:
        """A regression on 1 for a failure and 0 for a value. Failures that strike anywhere end up as its noise."""
        failures = np.isnan(self.merits)
        if not failures.any():
            return None
        kernel = self.kernels.failures
        sides = self.usable, np.flatnonzero(failures)
        rows = np.concatenate([self._nearest(side, self.record, kernel, share=0.5) for side in sides])
        self.kernels.failures, model = self._fit(kernel, self.record, rows, failures[rows].astype(float), True)
        return model

    def _nearest(self, rows: Indices, centre: Floats, kernel: Kernel, share: float = 1.0) -> Indices:
        z = (self.archive.points[rows] - centre) @ kernel.metric
        count = int(share * (NEAREST + 2 * min(self.width, 64)))
        return rows[np.vecdot(z, z).argsort(kind="stable")[:count]]

    def _fit(
        self, kernel: Kernel, centre: Floats, rows: Indices, values: Floats, learns_metric: bool
    ) -> tuple[Kernel, Posterior]:
        points = self.archive.points[rows]
        heights = Heights(values)
        steps = round(STEPS * min(max(self.news, 1), 32) ** 0.4) if kernel.fits else FIRST_STEPS
        kernel = fit_kernel(kernel, points - centre, heights, steps if learns_metric else min(steps, 8), learns_metric)
        return kernel, Posterior(kernel, centre, points, heights.warped(kernel.warp).values)
