"""Roulette wheel selection (Table III)."""

import numpy as np

from amlga_dist.search.scores import Floats, Indices, Scores, failed


def spin_wheel(scores: Scores, count: int, rng: np.random.Generator) -> Indices:
    edges = wheel_weights(scores).cumsum()
    return np.searchsorted(edges / edges[-1], rng.random(count), side="right")


def wheel_weights(scores: Scores) -> Floats:
    """The worst finite value less one's own, and nothing for a failure. Equal members get equal weights."""
    usable = ~failed(scores)
    if not usable.any():
        return np.ones(len(scores))
    values = scores.imag
    finite = usable & np.isfinite(values)
    weights = np.zeros(len(scores))
    if scores.real[usable].any() or values.min() == -np.inf:
        # Violations and values share no unit, so count the members that are worse instead.
        ordered = np.sort(scores[usable])
        weights[usable] = len(ordered) - np.searchsorted(ordered, scores[usable], side="right")
    elif finite.any():
        usable = finite
        shrunk = values[finite] / (2 * len(scores))  # so that neither the gaps nor their sum overflow
        weights[finite] = shrunk.max() - shrunk
    return weights if weights.any() else usable.astype(float)
