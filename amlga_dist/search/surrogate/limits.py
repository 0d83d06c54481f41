"""A model of each constraint: Gaussian processes that share a few kernels, so that many cost little more than one.

Each constraint takes the kernel that best predicts it near the centre. Its scale drops out.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from amlga_dist.search.protocol import Linear, Points
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.kernel import (
    Features,
    Weights,
    cauchy,
    covariances,
    spread,
    square_distances,
    variances,
)
from amlga_dist.search.surrogate.posterior import JITTER


def _kernel(length: float, linear: float, quadratic: float, separable: float, noise: float = 0.0) -> Weights:
    return Weights(length, linear, quadratic, separable, noise, 0.0, 0.0, 1.0)


_PLANE = _kernel(1.0, 1e6, 0.0, 0.0)
_SEPARABLE = _kernel(1.0, 1e6, 0.0, 1e5)
_QUADRATIC = _kernel(1.0, 1e6, 1e5, 1e5)
_SMOOTH = _kernel(1.5, 30.0, 1.0, 3.0)
_ROUGH = _kernel(0.5, 1.0, 0.1, 0.1)
_NOISY = _kernel(1.0, 10.0, 0.3, 0.3, 0.01)
# The kernels for each number of the nearest points, as a multiple of the variables. Far ones mislead where a
# constraint is steep in one corner, and help where it is nearly a polynomial.
KERNELS = {
    np.inf: (_PLANE, _SEPARABLE, _QUADRATIC, _SMOOTH, _ROUGH, _NOISY),
    5.0: (_SMOOTH,),
    2.2: (_SMOOTH,),
}
# A kernel is judged on so many of the nearest points, as such a multiple.
JUDGED = 1.5
# Of more constraints, those that are furthest from failing are left out.
MOST_MODELLED = 100


@dataclass
class _Group:
    """Constraints that share a kernel and its points. Each has a column of `alpha`."""

    weights: Weights
    metric: Floats  # a factor for each variable
    known: Features
    factor: Floats
    alpha: Floats
    levels: Floats
    amplitudes: Floats
    errors: Floats  # the mean squares, on points that were left out
    places: Indices

    def only(self, places: Indices) -> "_Group":
        parts = {name: getattr(self, name)[..., places] for name in ("alpha", "levels", "amplitudes", "errors")}
        return replace(self, places=places, **parts)

    @cached_property
    def separable(self) -> Floats:
        """Each constraint's factors of the squares of z."""
        factors: Floats = self.weights.separable * np.sqrt(len(self.metric)) * self.alpha.T @ self.known.squares
        return factors


class LimitModels:
    """They predict the residuals in `columns`, each divided by its entry in `units`, and then the linear rows'.

    The points come nearest first. At the first the models are exact, as far as there is no noise.
    """

    def __init__(
        self, centre: Floats, points: Points, residuals: Floats, linear: Linear | None, scales: Floats
    ) -> None:
        self.centre = centre
        self.scales = scales
        dim = len(centre)
        self._linear = linear or Linear(np.empty((0, dim)), np.empty(0))
        self.columns, rows = _usable(residuals)
        self.count = len(self.columns) + len(self._linear.limits)
        self.units = np.ones(len(self.columns))
        self._groups: list[_Group] = []
        if not len(self.columns):
            return
        values = _with_an_inside(residuals[np.ix_(rows, self.columns)])
        self.units = np.abs(values - values[0]).mean(axis=0) + 1e-9 * np.abs(values[0]) + 1e-300
        tried = list(_fits(points[rows] - centre, values / self.units, scales))
        best = np.argmin([group.errors for group in tried], axis=0)
        self._groups = [tried[index].only(np.flatnonzero(best == index)) for index in np.unique(best)]
        errors = values[0] / self.units - self.mean(points[rows[:1]])[0, : len(self.columns)]
        for group in self._groups:
            if not group.weights.noise:
                group.levels += errors[group.places]

    def mean(self, points: Points) -> Floats:
        means = np.empty((len(points), self.count))
        means[:, len(self.columns) :] = points @ self._linear.matrix.T - self._linear.limits
        for group in self._groups:
            cross = covariances(_features(points - self.centre, group.metric), group.known, group.weights)
            means[:, group.places] = cross @ group.alpha + group.levels
        return means

    def deviations(self, points: Points) -> Floats:
        found = np.zeros((len(points), self.count))
        for group in self._groups:
            at = _features(points - self.centre, group.metric)
            v = scipy.linalg.lapack.dtrtrs(group.factor, covariances(at, group.known, group.weights).T, lower=True)[0]
            left = np.maximum(variances(at, group.weights) - np.vecdot(v.T, v.T), 0)
            found[:, group.places] = np.sqrt(left[:, None] * group.amplitudes)
        return found

    def slopes(self, points: Points) -> Floats:
        """For each point, a row for each constraint."""
        found = np.empty((len(points), self.count, len(self.centre)))
        found[:, len(self.columns) :] = self._linear.matrix
        for group in self._groups:
            weights = group.weights
            known = group.known
            at = _features(points - self.centre, group.metric)
            products = at.z @ known.z.T
            rugged = 2 / weights.length**2 * cauchy(square_distances(at, known, products, weights.length), order=1)[1]
            along_known = weights.linear + 2 * weights.quadratic * products - rugged
            pairs = (group.alpha[:, :, None] * known.z[:, None]).reshape(len(known.z), -1)
            by_z = (along_known @ pairs).reshape(len(points), len(group.places), -1)
            by_z += ((rugged @ group.alpha)[:, :, None] + 2 * group.separable) * at.z[:, None]
            found[:, group.places] = by_z * group.metric
        return found

    def hessian(self, point: Floats, multipliers: Floats) -> Floats:
        """Of their weighted sum."""
        total = np.zeros((len(point), len(point)))
        for group in self._groups:
            own = multipliers[group.places]
            if not own.any():
                continue
            alpha = group.alpha @ own
            known = group.known.z
            away = (point - self.centre) * group.metric - known
            rate = group.weights.length**-2
            _, slopes, curvatures = cauchy(rate * np.vecdot(away, away), order=2)
            by_z = (away.T * (4 * rate**2 * curvatures * alpha)) @ away
            by_z += 2 * group.weights.quadratic * (known.T * alpha) @ known
            by_z += np.diag(2 * rate * slopes @ alpha + 2 * own @ group.separable)
            total += group.metric[:, None] * by_z * group.metric
        return total


def _features(offsets: Points, metric: Floats) -> Features:
    z = offsets * metric
    return Features(offsets, z, np.vecdot(z, z), len(metric) ** 0.5 * z * z)


def _usable(residuals: Floats) -> tuple[Indices, Indices]:
    """The columns to model, and the rows that have them all."""
    known = np.abs(residuals) < 1e150
    columns = np.flatnonzero(2 * known.sum(axis=0) > len(residuals))
    rows = np.flatnonzero(known[:, columns].all(axis=1))
    if len(rows) < 2:
        return columns[:0], rows
    if len(columns) > MOST_MODELLED:
        values = residuals[np.ix_(rows, columns)]
        nearness = values[0] / (values.std(axis=0) + 1e-300)
        columns = np.sort(columns[np.argsort(-nearness, kind="stable")[:MOST_MODELLED]])
    return columns, rows


def _with_an_inside(values: Floats) -> Floats:
    """A constraint like max(g, 0) says nothing of how well it is met. Such points count as being inside."""
    met = values <= 0
    is_flat = (met.sum(axis=0) > 2) & ~(met & (values != values.min(axis=0))).any(axis=0)
    depths = np.where(met, np.inf, values).min(axis=0)
    depths = np.where(met.all(axis=0), 1.0, np.maximum(depths, values.max(axis=0) / 10))
    return np.where(is_flat & met, np.minimum(values, -depths), values)


def _fits(offsets: Points, values: Floats, scales: Floats) -> Iterator[_Group]:
    """Rasmussen and Williams's algorithm 2.1 for each kernel, and their eq. 5.12 for leaving a point out."""
    dim = len(scales)
    judged = min(math.ceil(JUDGED * (dim + 1)), len(values))
    for multiple, kernels in KERNELS.items():
        wanted = multiple * (dim + 1)
        if 0.8 * len(values) < wanted < np.inf:
            continue  # nearly all the points, which have kernels of their own
        count = int(min(wanted, len(values)))
        metric = scales / spread(offsets[:count], np.diag(scales))
        known = _features(offsets[:count], metric)
        sides = np.column_stack([values[:count], np.ones(count), np.eye(count, judged)])
        for weights in kernels:
            matrix = covariances(known, known, weights)
            np.fill_diagonal(matrix, matrix.diagonal() * (1 + 10 * JITTER) + weights.noise)
            factor, singular = scipy.linalg.lapack.dpotrf(matrix, lower=True)
            if singular:
                continue
            solved = scipy.linalg.lapack.dpotrs(factor, sides, lower=True)[0]
            of_values, of_ones, inverse = np.split(solved, [values.shape[1], values.shape[1] + 1], axis=1)
            levels = of_values.sum(axis=0) / of_ones.sum()
            alpha = of_values - levels * of_ones
            precisions = np.maximum(inverse.diagonal()[:, None] - of_ones[:judged] ** 2 / of_ones.sum(), 1e-300)
            squares = (alpha[:judged] / precisions) ** 2
            amplitudes = (squares * precisions).mean(axis=0)
            places = np.arange(values.shape[1])
            yield _Group(weights, metric, known, factor, alpha, levels, amplitudes, squares.mean(axis=0), places)
