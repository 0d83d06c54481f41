"""Where calls fail: a regression on whether each did. Failures that strike anywhere end up as its noise."""

import math

import numpy as np
import scipy

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Mask
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.kernel import variances
from amlga_dist.search.surrogate.local import nearest_first, refitted
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.warps import Labels

# A candidate needs this share of the best chance that any has of giving a value.
SAFE = 0.8


class FailureModel:
    """It is fitted to the failures and the successes nearest to the centre, up to half of `size` each."""

    def __init__(self, fit: Fit, centre: Floats, points: Points, failed: Mask, size: int, new_results: int) -> None:
        self.fit = fit
        self._model: Posterior | None = None
        if failed.any():
            order = nearest_first(points - centre, fit.kernel.metric)
            rows = np.concatenate([order[side[order]][: size // 2] for side in (~failed, failed)])
            self.fit, self._model = refitted(fit, centre, points[rows], Labels(failed[rows]), new_results)

    def log_chances(self, points: Points) -> Floats:
        """For each point, the log of the chance that it will give a value."""
        model = self._model
        if model is None:
            return np.zeros(len(points))
        at = model.features(points)
        means, explained = model.explain(at)
        variance = np.maximum(variances(at, model.weights) - np.vecdot(explained.T, explained.T), 1e-12)
        chances: Floats = scipy.special.log_ndtr(-means / np.sqrt(model.amplitude * variance + model.noise**2))
        return chances


def risks(log_chances: Floats) -> Floats:
    """How far each candidate falls short of being safe. It is 0 for those that are."""
    shortfalls: Floats = np.maximum(log_chances.max(initial=-1e3) + math.log(SAFE) - log_chances, 0)
    return shortfalls
