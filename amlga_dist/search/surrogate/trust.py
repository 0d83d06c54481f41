"""Trust-region steps: Newton's method on the model, within a radius that grows and shrinks with success."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from amlga_dist.search.cube import clip
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.posterior import Posterior

FIRST_RADIUS = 0.1
GROW = 2.0
SHRINK = 0.8
REACHES = (1 / 3, 1.0, 3.0)
ITERATIONS = 2
DAMPINGS = 10.0 ** np.linspace(-9, 1, 41)
SMALLEST_SPREAD = -1.5
PRIOR = 1.0
KEEP = 0.8
GEOMETRY = 0.0
NOISE = 0.0
ANCHOR = 1


def newton_path(model: Posterior, start: Floats, radii: Floats) -> Points:
    """The model's lowest point in the cube within each of these rising distances from the start, in its metric."""
    metric = model.metric / math.sqrt(np.vecdot(model.metric, model.metric).mean())
    gram = metric @ metric.T
    point = start
    path = []
    for radius in radii:
        for _ in range(ITERATIONS):
            trials = _damped_steps(model, point, start, gram, radius)
            lengths = np.linalg.norm((trials - start) @ metric, axis=1)
            trials = start + (trials - start) * (radius / np.maximum(lengths, radius))[:, None]
            trials = np.vstack([point, trials, (point + trials[::4]) / 2])
            best = model.mean(trials).argmin()
            point = trials[best]
            if best == 0:
                break
        path.append(point)
    return np.array(path)


def _damped_steps(model: Posterior, point: Floats, start: Floats, gram: Floats, radius: float) -> Points:
    """Levenberg-Marquardt steps in the variables that no bound holds, pulled towards the start ever harder."""
    gradient, hessian = model.derivatives(point)
    free = np.flatnonzero(np.where(gradient > 0, point > 0, point < 1))
    trials = point[None].repeat(len(DAMPINGS), axis=0)
    if not len(free):
        return trials
    block = np.ix_(free, free)
    try:
        curvatures, axes = scipy.linalg.eigh(hessian[block], gram[block], check_finite=False)
    except np.linalg.LinAlgError:
        return trials
    slope = gradient[free] @ axes
    pull = (gram @ (point - start))[free] @ axes
    dampings = max(0, -curvatures[0]) + DAMPINGS[:, None] * (np.linalg.norm(slope) / radius)
    with np.errstate(all="ignore"):
        steps = np.nan_to_num((slope + dampings * pull) / (curvatures + dampings), posinf=0, neginf=0)
    trials[:, free] -= steps @ axes.T
    return clip(trials)


def resolved_radius(context: Context, model: Posterior, radius: float) -> float:
    metric = model.metric / math.sqrt(np.vecdot(model.metric, model.metric).mean())
    distances = np.sort(np.linalg.norm((model.points - model.centre) @ metric, axis=1))
    radius = max(radius, GEOMETRY * distances[min(context.dim + 1, len(distances) - 1)])
    directions = context.rng.standard_normal((12, context.dim)) @ np.linalg.inv(metric) / math.sqrt(context.dim)
    for _ in range(4):
        if model.mean(clip(model.centre + radius * directions)).std() >= NOISE * model.noise:
            break
        radius *= 1.5
    return min(radius, 0.3 * math.sqrt(context.dim))


def region_points(context: Context, model: Posterior, radius: float, count: int) -> Points:
    rng = context.rng
    metric = model.metric / math.sqrt(np.vecdot(model.metric, model.metric).mean())
    tips = newton_path(model, model.centre, radius * np.array(REACHES))
    size = 40 + 6 * count
    anchors = np.vstack([tips, model.centre])[rng.integers(len(tips) + 1, size=size)]
    spreads = radius / math.sqrt(context.dim) * 10 ** rng.uniform(SMALLEST_SPREAD, 0, (size, 1))
    steps = spreads * rng.standard_normal((size, context.dim)) @ np.linalg.inv(metric)
    return context.choose(model, np.vstack([tips, anchors + steps]), count)


@dataclass
class TrustRegion:
    setting: ClassVar[str] = "descent"
    centre: Floats
    radius: float

    @classmethod
    def start(cls, context: Context) -> "TrustRegion":
        return cls(context.record, FIRST_RADIUS * math.sqrt(context.dim))

    def weight(self, context: Context) -> float:
        return PRIOR * min(1.0, (8 / context.width) ** 0.5) * (1.0 if self.radius > 1e-9 else 0.0)

    def learn(self, context: Context, own: np.ndarray) -> None:
        moved = float(np.linalg.norm((context.record - self.centre) @ context.kernels.record.metric))
        if moved:
            self.radius = max(GROW * moved, KEEP * self.radius)
        elif len(own):
            self.radius *= SHRINK ** math.sqrt(len(own))
        self.radius = min(self.radius, 0.3 * math.sqrt(context.dim))
        self.centre = context.record

    def propose(self, context: Context, count: int) -> Points:
        self.radius = resolved_radius(context, context.record_model, self.radius)
        return region_points(context, context.record_model, self.radius, count)
