"""A Gaussian process, given data. Equation numbers are Rasmussen and Williams's."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.kernel import (
    Features,
    Kernel,
    cauchy,
    covariances,
    gene_covariances,
    spread,
    square_distances,
    square_scales,
    variances,
)
from amlga_dist.search.surrogate.warps import Warped

# The share of each variance that is added to it, to outweigh the rounding in a Cholesky factor.
JITTER = 1e-13


class Solution(NamedTuple):
    factor: Floats  # Cholesky's, lower
    alpha: Floats
    level: float  # the constant mean
    amplitude: float  # the variance by which the kernel is multiplied


def solve(matrix: Floats, values: Floats) -> Solution | None:
    """Algorithm 2.1, with the mean and amplitude of greatest likelihood. None if the matrix is singular.

    It reads only the upper triangle.
    """
    factor, singular = scipy.linalg.lapack.dpotrf(matrix.T, lower=True)
    if singular:
        return None
    sides = np.array([values, np.ones(len(values))]).T
    of_values, of_ones = scipy.linalg.lapack.dpotrs(factor, sides, lower=True)[0].T
    level = float(of_values.sum() / of_ones.sum())
    alpha = of_values - level * of_ones
    amplitude = max(float((values - level) @ alpha) / len(values), 1e-30)
    return Solution(factor, alpha, level, amplitude) if math.isfinite(amplitude) else None


class Posterior:
    """Points are in the cube. Predictions are in the units of the values given."""

    def __init__(self, kernel: Kernel, centre: Floats, points: Points, warped: Warped) -> None:
        values, _, shape, counts = warped
        self.centre = centre
        self.values = values
        self.weights = weights = kernel.weights
        self.unit_metric = kernel.metric  # in which a step in one variable keeps its length, on average
        self.metric = kernel.metric / spread(points - centre, kernel.metric)
        self._known = self.features(points)
        matrix = covariances(self._known, self._known, weights)
        diagonal = matrix.diagonal() + weights.noise / counts + weights.relative_noise * shape / counts
        for jitter in JITTER, 1e-10, 1e-6, 1.0:
            np.fill_diagonal(matrix, diagonal * (1 + jitter))
            if solution := solve(matrix, values):
                break
        assert solution
        self._factor, self._alpha, self._level, self.amplitude = solution

        # The polynomial part of the mean is the same everywhere.
        _, z, _, squares = self._known
        self._slope = weights.linear * (self._alpha @ z)
        self._curvature = weights.quadratic * (z.T * self._alpha) @ z
        self._separable = weights.separable * (self._alpha @ squares)

    @property
    def noise(self) -> float:
        """The standard deviation of a good point's value."""
        return math.sqrt(self.amplitude * self.weights.noise)

    @property
    def resolution(self) -> float:
        """The least gain that can be seen: half the step to the next value where the best ones tie, or the noise."""
        higher = self.values[self.values > 0]
        is_rounded = 0 < len(higher) < len(self.values) - 1
        return max(self.noise, higher.min() / 2 if is_rounded else 0.0)

    def features(self, points: Points) -> Features:
        return Features.of(points - self.centre, self.metric)

    def mean(self, points: Points) -> Floats:
        """Eq. 2.25."""
        return self._joint_mean(points) + (self._additive_means(points).sum(axis=1) if self.weights.additive else 0)

    def gene_effects(self, base: Floats, genes: Points) -> Floats:
        """For each entry of `genes`, how the mean changes if the base gets that one gene."""
        genes = np.vstack([base, genes])
        changed = np.where(np.eye(len(base), dtype=bool), genes[:, None], base)
        means = self._joint_mean(np.concatenate(changed)).reshape(genes.shape) + self._additive_means(genes)
        effects: Floats = means[1:] - means[0]
        return effects

    def explain(self, at: Features) -> tuple[Floats, Floats]:
        """The means, and the v of algorithm 2.1: the data take `v.T @ v` off the kernel's covariances."""
        cross = covariances(at, self._known, self.weights)
        v = scipy.linalg.lapack.dtrtrs(self._factor, cross.T, lower=True)[0]
        return self._level + cross @ self._alpha, v

    def deviations(self, points: Points) -> Floats:
        """Eq. 2.26."""
        at = self.features(points)
        explained = self.explain(at)[1]
        left = variances(at, self.weights) - np.vecdot(explained.T, explained.T)
        deviations: Floats = np.sqrt(self.amplitude * np.maximum(left, 0))
        return deviations

    def derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of the mean, without any additive part."""
        offset = point - self.centre
        z = offset @ self.metric
        away = z - self._known.z
        rate = 1 / self.weights.length**2
        _, slopes, curvatures = cauchy(rate * np.vecdot(away, away), order=2)
        slopes *= 2 * rate * self._alpha
        curvatures *= 4 * rate**2 * self._alpha
        gradient = self._slope + 2 * self._curvature @ z + slopes @ away
        hessian = 2 * self._curvature + (away.T * curvatures) @ away + slopes.sum() * np.eye(len(z))
        separable = 2 * self._separable * square_scales(self.metric)
        return self.metric @ gradient + separable * offset, self.metric @ hessian @ self.metric.T + np.diag(separable)

    def _joint_mean(self, points: Points) -> Floats:
        at = self.features(points)
        distances = square_distances(at, self._known, at.z @ self._known.z.T, self.weights.length)
        rugged = cauchy(distances)[0] @ self._alpha
        polynomial = np.vecdot(at.z @ self._curvature + self._slope, at.z) + at.squares @ self._separable
        mean: Floats = self._level + rugged + polynomial
        return mean

    def _additive_means(self, points: Points) -> Floats:
        """A column for each gene."""
        genes = gene_covariances(points - self.centre, self._known.offsets, self.weights.gene_length)
        means = np.column_stack([gene @ self._alpha for gene in genes])
        return self.weights.additive / len(self.centre) * means
