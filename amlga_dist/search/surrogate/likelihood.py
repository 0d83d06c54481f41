"""How well a kernel explains data: the marginal likelihood, with priors.

Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning".
"""

import functools
import math

import numpy as np
import scipy

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Mask
from amlga_dist.search.surrogate.kernel import (
    Features,
    Kernel,
    Weights,
    cauchy,
    gene_covariances,
    polynomial,
    spread,
    square_distances,
)
from amlga_dist.search.surrogate.posterior import JITTER, solve
from amlga_dist.search.surrogate.warps import Targets

# How firmly the metric is held to equal scales, and, for each variable, to no correlation.
SCALE_PRIOR = 1.0
CORRELATION_PRIOR = 0.4
LONGEST_AXIS = 1e6


class Likelihood:
    """`loss` is the negative log of eq. 5.8 and of the weights' prior, at the best mean and amplitude.

    Most of the search's time is spent here, so only the upper triangles of its symmetric matrices are valid.
    """

    def __init__(self, kernel: Kernel, offsets: Points, targets: Targets) -> None:
        self.kernel = kernel
        self._weights = weights = kernel.weights
        self._offsets = offsets
        self._unit = spread(offsets, kernel.metric)
        self._metric = kernel.metric / self._unit
        self._points = points = Features.of(offsets, self._metric)
        values, log_jacobian, self._noise_shape, self._counts = targets.warped(kernel.warp)
        self._prior = targets.prior

        self._upper = upper = _upper_triangle(len(values))
        self._products = points.z @ points.z.T.copy()
        distances = square_distances(points, points, self._products, weights.length)
        rugged, self._slopes = cauchy(distances[upper], order=1)
        matrix = polynomial(points, points, self._products, weights)
        matrix[upper] += rugged
        if weights.additive:
            self._additive, self._by_gene_length = _additive_part(offsets, weights)
            matrix += self._additive
        noise = (weights.noise + weights.relative_noise * self._noise_shape) / self._counts
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + JITTER) + noise)

        self._surprise = (kernel.log_weights - self._prior.means) / self._prior.deviations
        self._solution = solution = solve(matrix, values)
        self.loss = math.inf
        if solution:
            fit = len(values) / 2 * math.log(solution.amplitude) - log_jacobian
            complexity = np.log(solution.factor.diagonal()).sum()
            self.loss = float(fit + complexity + self._surprise @ self._surprise / 2)

    def gradients(self) -> tuple[Floats, Floats]:
        """Of the loss, by the log weights and by the metric (eq. 5.9)."""
        solution = self._solution
        assert solution
        weights = self._weights
        _, z, _, squares = self._points
        w = scipy.linalg.lapack.dpotri(solution.factor, lower=True)[0]
        w = scipy.linalg.blas.dsyr(-1 / solution.amplitude, solution.alpha, a=w, lower=True, overwrite_a=True).T

        by_r2 = np.zeros_like(w)
        by_r2[self._upper] = w[self._upper] * self._slopes
        sums = _symmetric_product(by_r2, np.column_stack([np.ones(len(z)), z]))
        by_cauchy = 2 / weights.length**2 * (sums[:, :1] * z - sums[:, 1:])
        by_linear = weights.linear * _symmetric_product(w, z)
        by_quadratic = 2 * weights.quadratic * _symmetric_product(w * self._products, z)
        by_log_squares = weights.separable * (_symmetric_product(w, squares) * squares).sum(axis=0)
        by_weights = Weights(
            length=-float(np.vdot(by_cauchy, z)),
            linear=np.vdot(by_linear, z) / 2,
            quadratic=np.vdot(by_quadratic, z) / 4,
            separable=by_log_squares.sum() / 2,
            noise=weights.noise * (w.diagonal() / self._counts).sum() / 2,
            relative_noise=weights.relative_noise * (w.diagonal() @ (self._noise_shape / self._counts)) / 2,
            additive=_half_product(w, self._additive) if weights.additive else 0.0,
            gene_length=_half_product(w, self._by_gene_length) if weights.additive else 0.0,
        )

        metric = self._metric
        by_metric = self._offsets.T @ (by_cauchy + by_linear + by_quadratic)
        by_metric += (2 * by_log_squares / np.vecdot(metric, metric))[:, None] * metric
        # The metric was normalised, so its overall scale has no effect.
        by_metric -= np.vdot(by_metric, metric) * (self._offsets.T @ z) / len(z)
        return np.array(by_weights) + self._surprise / self._prior.deviations, by_metric / self._unit


def _additive_part(offsets: Points, weights: Weights) -> tuple[Floats, Floats]:
    """Its covariances, and their derivatives by the log of its length."""
    total, squares = np.zeros((2, len(offsets), len(offsets)))
    for gene in gene_covariances(offsets, offsets, weights.gene_length):
        total += gene
        gene *= gene
        squares += gene
    each = weights.additive / offsets.shape[1]
    return each * total, 2 * each * (total - squares)


@functools.lru_cache(maxsize=8)
def _upper_triangle(size: int) -> Mask:
    return ~np.tri(size, k=-1, dtype=bool)


def _half_product(upper: Floats, whole: Floats) -> float:
    """Half the trace of the product of two symmetric matrices. The first has zeros below its diagonal."""
    return float(np.vdot(upper, whole) - upper.diagonal() @ whole.diagonal() / 2)


def _symmetric_product(upper: Floats, columns: Floats) -> Floats:
    product: Floats = scipy.linalg.blas.dsymm(1.0, upper.T, columns, lower=True)
    return product


def metric_prior(metric: Floats) -> tuple[float, Floats]:
    """A penalty and its gradient: pseudo-Huber on the variables' log scales, and LKJ on their correlations."""
    dim = len(metric)
    try:
        inverse = np.linalg.inv(metric)
    except np.linalg.LinAlgError:
        return math.inf, metric
    if not np.abs(inverse).max() < LONGEST_AXIS:
        return math.inf, metric
    squares = np.vecdot(metric, metric)
    log_scales = np.log(squares) / 2
    unequal = log_scales - log_scales.mean()
    huber = np.sqrt(1 + unequal**2)
    by_log_scales = SCALE_PRIOR * (unequal / huber - (unequal / huber).mean())

    eta = CORRELATION_PRIOR * dim
    log_determinant = 2 * (np.linalg.slogdet(metric)[1] - log_scales.sum())
    gradient = ((by_log_scales + 2 * eta) / squares)[:, None] * metric - 2 * eta * inverse.T
    return float(SCALE_PRIOR * huber.sum() - eta * log_determinant), gradient
