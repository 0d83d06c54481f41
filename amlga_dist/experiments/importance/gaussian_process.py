"""A Gaussian process whose covariance is made for telling the variables' effects apart.

    k(x, y) = constant + Σ alone_i k_i(x_i, y_i) + joint Π (1 + together_i k_i(x_i, y_i)) + noise

Each k_i has mean 0 over its variable and a smoothness of its own. The sum holds what a variable does alone, and the
product what it does with others. Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for
Machine Learning".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist.search.scores import Floats

CONSTANT = 4.0
LEAST_NOISE = 1e-5
ITERATIONS = 40
# Each fit moves the priors at random by so many deviations. Weights that the data leave open then differ between fits.
JITTER = 0.5
# The normal prior of each log weight: its mean and deviation.
ALONE = -3.0, 2.5
TOGETHER = -3.0, 2.5
CUTOFF = 0.7, 0.7
DECAY = 1.6, 0.4
JOINT = -1.0, 2.0
NOISE = -5.0, 3.0


class Weights(NamedTuple):
    """The variance of a basis function is in proportion to 1 / (1 + (degree / cutoff) ** decay)."""

    alone: Floats
    together: Floats
    cutoff: Floats
    decay: float
    joint: float
    noise: float

    @classmethod
    def of(cls, logs: Floats) -> "Weights":
        alone, together, cutoff = np.exp(logs[:-3]).reshape(3, -1)
        return cls(alone, together, cutoff, *np.exp(logs[-3:]).tolist())

    def spectra(self, degrees: Sequence[Floats]) -> list[Floats]:
        return [1 / (1 + (own / cutoff) ** self.decay) for own, cutoff in zip(degrees, self.cutoff, strict=True)]


class Process:
    """Conditioned on `values`. `bases` has each variable's basis functions at their points."""

    def __init__(self, weights: Weights, degrees: Sequence[Floats], bases: Sequence[Floats], values: Floats) -> None:
        self.weights = weights
        self.bases = bases
        self.values = values
        self.spectra = weights.spectra(degrees)
        self._degrees = degrees
        self._factors = []
        self._product = np.full((len(values), len(values)), weights.joint)
        for basis, spectrum, together in zip(bases, self.spectra, weights.together, strict=True):
            factor = (basis * (together * spectrum)) @ basis.T
            factor += 1
            self._product *= factor
            self._factors.append(factor)
        every = np.hstack(bases)
        variances = np.concatenate([alone * own for alone, own in zip(weights.alone, self.spectra, strict=True)])
        matrix = CONSTANT + (every * variances) @ every.T + self._product
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + 1e-10) + weights.noise + LEAST_NOISE)
        root = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
        lower = scipy.linalg.lapack.dpotri(root, lower=True)[0]
        self.inverse: Floats = lower + np.tril(lower, -1).T
        self._alpha = self.inverse @ values
        self.loss = float(values @ self._alpha / 2 + np.log(root.diagonal()).sum())  # eq. 5.8

    def left_out_errors(self) -> Floats:
        """Each value less its prediction from all the others (eq. 5.12)."""
        return np.asarray(self._alpha / self.inverse.diagonal())

    def gradient(self) -> Floats:
        """Of the loss, by the log weights (eq. 5.9)."""
        weights = self.weights
        by_matrix = (self.inverse - np.outer(self._alpha, self._alpha)) / 2
        by_product = by_matrix * self._product
        by_variable = np.empty((3, len(self.bases)))
        by_decay = 0.0
        for column, (basis, spectrum) in enumerate(zip(self.bases, self.spectra, strict=True)):
            alone = weights.alone[column] * spectrum * ((by_matrix @ basis) * basis).sum(axis=0)
            by_factor = by_product / self._factors[column]
            together = weights.together[column] * spectrum * ((by_factor @ basis) * basis).sum(axis=0)
            slopes = (alone + together) * (1 - spectrum) * weights.decay
            by_variable[:, column] = alone.sum(), together.sum(), slopes.sum()
            by_decay -= slopes @ np.log(self._degrees[column] / weights.cutoff[column])
        return np.append(by_variable, [by_decay, by_product.sum(), weights.noise * by_matrix.trace()])


def fitted_weights(
    degrees: Sequence[Floats], bases: Sequence[Floats], values: Floats, rng: np.random.Generator
) -> Weights:
    """The most probable ones."""

    def loss(z_scores: Floats) -> tuple[float, Floats]:
        try:
            process = Process(Weights.of(means + deviations * z_scores), degrees, bases, values)
        except np.linalg.LinAlgError:
            return 1e12, z_scores
        return process.loss + float(z_scores @ z_scores) / 2, process.gradient() * deviations + z_scores

    dim = len(bases)
    means, deviations = np.array([ALONE] * dim + [TOGETHER] * dim + [CUTOFF] * dim + [DECAY, JOINT, NOISE]).T
    means[: 2 * dim] -= math.log(max(1.0, dim / 8))  # many variables share the same variance
    means[:-3] += JITTER * deviations[:-3] * rng.standard_normal(3 * dim)
    start = np.zeros(len(means))
    start[-1] = 1.0  # from ample noise, the large effects are found first
    options = {"maxfun": ITERATIONS, "ftol": 1e-4}
    bounds = [(-5, 3)] * len(start)
    found = scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return Weights.of(means + deviations * found.x)
