"""Choosing the calls that best tell a believed optimum from its rivals.

This is the knowledge gradient of Frazier, Powell and Dayanik, to first order. A call is worth the variance that it
takes off each difference between the optimum and a rival, weighted by how much that variance may cost.
"""

from typing import NamedTuple

import numpy as np

from amlga_dist.search.noisy.model import noise_at
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.acquisition import log_expected_improvement
from amlga_dist.search.surrogate.kernel import covariances
from amlga_dist.search.surrogate.posterior import JITTER, Posterior

# This share of the calls goes to the most promising rival itself, which keeps the model true near the optimum.
DIRECT = 0.3
# The model's uncertainty then counts this many times.
EXPLORATION = 1.5


class Calls(NamedTuple):
    points: Points
    counts: Floats


def most_informative(
    model: Posterior,
    optimum: Floats,
    rivals: Points,
    under_way: Calls,
    count: int,
    repeats: int,
    rng: np.random.Generator,
) -> Points:
    """`count` of the rivals, each to be called so often. One may be chosen again."""
    first = 1 + len(under_way.points)
    at = model.features(np.vstack([optimum, under_way.points, rivals]))
    means, explained = model.explain(at)
    shared = covariances(at, at, model.weights)
    least = 10 * JITTER * shared.diagonal()
    shared -= explained.T @ explained
    counts = np.concatenate([[1], under_way.counts, np.full(len(rivals), repeats)])
    noises = noise_at(model, means - means[0]) / counts + least
    gaps = (means[first:] - means[0]) / np.sqrt(model.amplitude)

    chosen = []
    for row in range(1, first + count):
        totals = np.maximum(shared.diagonal(), 0) + noises
        if row >= first:
            variances = np.maximum(shared.diagonal() - 2 * shared[0] + shared[0, 0], 0)[first:] + least[first:]
            if rng.random() < DIRECT:
                worth = log_expected_improvement(-gaps, EXPLORATION * np.sqrt(variances))
            else:
                worth = _stakes(gaps, variances) @ (shared[first:, first:] - shared[0, first:]) ** 2 / totals[first:]
            chosen.append(int(worth.argmax()))
            row = first + chosen[-1]
        shared -= np.outer(shared[row], shared[row] / totals[row])
    return rivals[chosen]


def _stakes(gaps: Floats, variances: Floats) -> Floats:
    """The derivative of each rival's expected improvement by its variance, up to a factor."""
    logs = -(gaps**2 / variances + np.log(variances)) / 2
    stakes: Floats = np.exp(logs - logs.max())
    return stakes
