"""A trust region: Newton steps on a local model, within a radius that grows and shrinks with success."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.newton import newton_path
from amlga_dist.search.surrogate.posterior import Posterior

FIRST_RADIUS = 0.1
WIDEST = 0.3
GROW = 2.0
SHRINK = 0.75
KEEP = 0.6
REACH = 3.0
SMALLEST_SPREAD = -0.6
GEOMETRY = 0.0
NOISE = 0.0
CELL = 0.4
BOLDNESS = 1.5
PACE = 0.5


@dataclass
class Region:
    centre: Floats
    fit: Fit
    radius: float  # for each variable, in the model's metric
    pace: float  # how far each variable of the centre has lately moved

    @classmethod
    def around(cls, centre: Floats) -> "Region":
        return cls(centre, Fit.first(len(centre), Freedom.SHEAR), FIRST_RADIUS, FIRST_RADIUS)

    def follow(self, context: Context, best: Floats, tried: int) -> None:
        """Move to the best point, now that so many more of its own have results."""
        dim = len(best)
        step = (best - self.centre) / math.sqrt(dim)
        if step.any():
            self.radius = min(max(GROW * float(np.linalg.norm(step @ self.fit.kernel.metric)), KEEP * self.radius), WIDEST)
        else:
            self.radius *= SHRINK ** math.sqrt(tried)
        self.pace = max(self.pace * max(PACE ** (3 * tried / (dim + 2)), PACE), float(np.linalg.norm(step)))
        self.centre = best

    def propose(self, context: Context, count: int) -> Points:
        rng = context.rng
        self.fit, model = context.model(self.fit, self.centre, CELL * self.radius)
        unshape = np.linalg.inv(model.shape)
        self._keep_resolved(context, model, unshape)
        tips = newton_path(model, self.centre, self.radius * math.sqrt(context.dim) * REACH ** np.arange(-1, 2))
        size = 40 + 6 * count
        anchors = np.vstack([tips, self.centre])[rng.integers(len(tips) + 1, size=size)]
        spreads = self.radius * 10 ** rng.uniform(SMALLEST_SPREAD, 0, (size, 1))
        steps = spreads * rng.standard_normal((size, context.dim)) @ unshape
        return context.choose(model, np.vstack([tips, anchors + steps]), count, BOLDNESS)

    def _keep_resolved(self, context: Context, model: Posterior, unshape: Floats) -> None:
        distances = np.sort(np.linalg.norm((model.points - self.centre) @ model.shape, axis=1))
        radius = max(self.radius, GEOMETRY * distances[min(context.dim + 1, len(distances) - 1)] / math.sqrt(context.dim))
        if NOISE:
            directions = context.rng.standard_normal((12, context.dim)) @ unshape
            for _ in range(4):
                if model.mean(clip(self.centre + radius * directions)).std() >= NOISE * model.noise:
                    break
                radius *= 1.5
        self.radius = min(radius, WIDEST)
