"""Choosing among candidates by expected improvement, with the points under way taken as already known.

Those count as if they had come out at their predicted values: the kriging believer of Ginsbourger, Le Riche and
Carraro, "Kriging Is Well-Suited to Parallelize Optimization".
"""

import math

import numpy as np
import scipy

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.kernel import covariances, variances
from amlga_dist.search.surrogate.posterior import JITTER, Posterior


def choose(
    model: Posterior, candidates: Points, log_chances: Floats, under_way: Points, count: int, exploration: float
) -> Points:
    """Up to `count` of the candidates, most promising first. `log_chances` are those of giving a value at all.

    `exploration` multiplies the model's standard deviations.
    """
    points = np.concatenate([under_way, model.centre[None], candidates])
    first = len(under_way) + 1
    at = model.features(points)
    means, explained = model.explain(at)
    prior = variances(at, model.weights)
    least = 10 * JITTER * prior
    variance = prior - np.vecdot(explained.T, explained.T)
    believed = np.empty((len(under_way) + count, len(points)))
    best = means[:first].min()
    log_chances = np.concatenate([np.full(first, -np.inf), log_chances])

    chosen = []
    for turn in range(len(believed)):
        row = turn
        if turn >= len(under_way):
            deviations = exploration * np.sqrt(model.amplitude * np.maximum(variance, least))
            log_gains = log_expected_improvement(best - means, deviations) + log_chances
            row = int(log_gains.argmax())
            if log_gains[row] == -np.inf:
                break
            chosen.append(row)
            best = min(best, means[row])
            log_chances[(points == points[row]).all(axis=1)] = -np.inf
            if len(chosen) == count:
                break
        shared = covariances(at.take(slice(row, row + 1)), at, model.weights)[0]
        shared -= explained[:, row] @ explained + believed[:turn, row] @ believed[:turn]
        shared /= math.sqrt(max(variance[row], least[row]) + model.weights.noise)
        # Rounding must not take off more than is left.
        limit = np.sqrt(np.maximum(variance, 0))
        believed[turn] = shared.clip(-limit, limit)
        variance = variance - believed[turn] ** 2
    return points[chosen]


def log_expected_improvement(gains: Floats, deviations: Floats) -> Floats:
    """It still ranks candidates where the improvement itself underflows (Ament and others, 2023)."""
    z = (gains / deviations).clip(-1e6, 1e6)
    below = np.minimum(z, 5.0)
    mills = math.sqrt(math.pi / 2) * scipy.special.erfcx(-below / math.sqrt(2))
    tail = np.log(np.maximum(1 + below * mills, 1e-13)) - below**2 / 2 - math.log(2 * math.pi) / 2
    return np.where(z > 5, np.log(np.maximum(gains, 1e-300)), tail + np.log(deviations))
