"""The lowest point of a model within a distance, by damped Newton steps that keep to the cube."""

from typing import Protocol

import numpy as np
import scipy

from amlga_dist.search.cube import clip
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Mask

ITERATIONS = 2
DAMPINGS = 10.0 ** np.linspace(-9, 1, 41)


class Model(Protocol):
    unit_metric: Floats

    def mean(self, points: Points) -> Floats: ...

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]: ...


def newton_path(model: Model, start: Floats, radii: Floats, movable: Mask) -> Points:
    """The model's lowest point in the cube within each of these rising distances from the start, in its metric."""
    metric = model.unit_metric
    gram = metric @ metric.T
    point = start
    path = []
    for radius in radii:
        for _ in range(ITERATIONS):
            trials = _damped_steps(model, point, start, gram, radius, movable)
            lengths = np.linalg.norm((trials - start) @ metric, axis=1)
            trials = start + (trials - start) * (radius / np.maximum(lengths, radius))[:, None]
            trials = np.vstack([point, trials, (point + trials[::4]) / 2])
            best = model.mean(trials).argmin()
            point = trials[best]
            if best == 0:
                break
        path.append(point)
    return np.array(path)


def _damped_steps(model: Model, point: Floats, start: Floats, gram: Floats, radius: float, movable: Mask) -> Points:
    """Levenberg-Marquardt steps in the variables that no bound holds, pulled towards the start ever harder."""
    gradient, hessian = model.derivatives(point)
    free = np.flatnonzero(movable & np.where(gradient > 0, point > 0, point < 1))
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
