"""The calls that pin down the optimum near the best point. They often lie well away from it, where slopes show."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.noisy.information import Calls, most_informative
from amlga_dist.search.noisy.smoothing import Smoothed
from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import violations
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.constrained import ConstrainedModel
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.failures import risks
from amlga_dist.search.surrogate.limits import LimitModels
from amlga_dist.search.surrogate.local import rms
from amlga_dist.search.surrogate.newton import newton_path
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.repair import repaired

WIDEST = 0.3
NARROWEST = 1e-10
# The radius moves by this share towards this multiple of the distance of the chosen points.
RATE = 0.3
GROW = 2.0
# Candidates lie between this power of ten of the radius and all of it. This share follows the model's curvature.
CANDIDATES = 160
SMALLEST_SPREAD = -1.3
SHAPED = 0.5
# Those that are expected to lie so many times the noise above the optimum are left out. No model is true so far.
HIGHEST = 14.0
# So many of the best known points are candidates too.
RIVALS = 20
# Newton steps are tried at these shares of the radius.
REACHES = np.array([0.1, 0.3, 1.0])
# The optimum is where the mean plus so many standard deviations is lowest.
CAUTION = 0.5
# One in so many points is the model's own optimum.
OPTIMUM_EVERY = 4


@dataclass
class Locating:
    radius: float = WIDEST
    since_optimum: int = OPTIMUM_EVERY

    def propose(self, context: Context, smooth: Smoothed, under_way: Calls, count: int, repeats: int) -> Points:
        """`count` points, each to be called so often, in the order of their worth."""
        model = smooth.model.posterior
        domain = context.domain
        best_point = context.best_point
        constrained = self._constrained_model(context, smooth) if context.has_limits else None
        optimum = self._optimum(context, model, constrained)
        candidates = domain.snap(clip(self._scattered(context, model, optimum)))
        if constrained:
            candidates = constrained.restored(candidates, domain.movable(candidates) & (domain.grain == 0))
        if domain.is_screened:
            candidates = candidates[violations(domain.screen(candidates)) == 0]
        levels = smooth.model.upper(np.vstack([optimum, candidates]), 0.0)
        highest = max(levels[0] + HIGHEST * smooth.known.noise()[0], np.quantile(levels, 0.3))
        candidates = candidates[levels[1:] <= highest]
        rivals = context.ranked[:RIVALS]
        rivals = rivals[context.archive.scores[rivals].real <= context.archive.scores[rivals[0]].real]
        candidates = np.vstack([context.archive.points[rivals], candidates])
        log_chances = context.failure_model.log_chances(candidates)
        candidates = candidates[risks(log_chances) == 0]

        first = np.empty((0, context.dim))
        self.since_optimum += count
        if self.since_optimum >= OPTIMUM_EVERY:
            self.since_optimum = 0
            first = repaired(domain, optimum[None])
        if len(first) == count:
            return first
        chosen = most_informative(model, optimum, candidates, under_way, count - len(first), repeats, context.rng)
        length = float(rms(rms((chosen - best_point) @ model.unit_metric)))
        rate = 1 - (1 - RATE) ** math.sqrt(len(chosen))
        self.radius = min(max(self.radius + rate * (GROW * length - self.radius), NARROWEST), WIDEST)
        return np.vstack([first, chosen])

    def _constrained_model(self, context: Context, smooth: Smoothed) -> ConstrainedModel:
        model = smooth.model.posterior
        near = context.archive.take(smooth.rows)
        near = near.take(rms(near.points - model.centre).argsort(kind="stable"))
        limits = LimitModels(model.centre, near.points, near.residuals, context.domain.linear, np.ones(context.dim))
        return ConstrainedModel(model, limits, context.domain.movable(model.centre[None])[0], self.radius, 1.0)

    def _optimum(self, context: Context, model: Posterior, constrained: ConstrainedModel | None) -> Floats:
        """The model's, near the best point."""
        best_point = context.best_point
        radii = self.radius * REACHES
        if constrained:
            steps = np.array([constrained.lowest(model.centre, radius) for radius in radii])
        else:
            movable = context.domain.movable(best_point[None])[0]
            steps = newton_path(model, best_point, radii * math.sqrt(context.dim), movable)
        points = context.domain.snap(steps)
        if constrained:
            points = constrained.restored(points, context.domain.movable(points) & (context.domain.grain == 0))
        points = np.vstack([best_point, points])
        means = constrained.merit(points) if constrained else model.mean(points)
        merits = means + CAUTION * model.deviations(points)
        optimum: Floats = points[np.lexsort([merits, risks(context.failure_model.log_chances(points))])[0]]
        return optimum

    def _scattered(self, context: Context, model: Posterior, centre: Floats) -> Points:
        rng = context.rng
        axes = np.linalg.inv(model.unit_metric)
        curvatures, turned = np.linalg.eigh(axes @ model.derivatives(centre)[1] @ axes.T)
        curvatures = np.abs(curvatures) / (np.abs(curvatures).max() or 1)
        lengths = (curvatures + 1e-3) ** -0.5
        steps = rng.standard_normal((CANDIDATES, context.dim))
        shaped = int(SHAPED * CANDIDATES)
        steps[:shaped] = steps[:shaped] * (lengths / rms(lengths)) @ turned.T
        spreads = self.radius * 10 ** rng.uniform(SMALLEST_SPREAD, 0, (CANDIDATES, 1))
        moves = spreads * steps @ axes * context.domain.movable(centre[None])
        # However small the radius, a variable with few values must be tried at its neighbours.
        jumps = context.domain.grain * np.sign(steps) * (rng.random(steps.shape) < 0.5 / context.dim)
        points: Points = centre + moves + 1.01 * jumps * (1 + context.domain.is_choice)
        return points
