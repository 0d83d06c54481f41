"""A model of each constraint: Gaussian processes that share a few kernels, so that many cost little more than one.

Each constraint takes the kernel under which it is most likely. Its scale drops out.
"""

from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist.search.protocol import Linear, Points
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.kernel import Features, Weights, cauchy, covariances, spread, variances
from amlga_dist.search.surrogate.posterior import JITTER


def _kernel(length: float, linear: float, quadratic: float, separable: float, noise: float = 0.0) -> Weights:
    return Weights(length, linear, quadratic, separable, noise, 0.0, 0.0, 1.0)


KERNELS = (
    _kernel(1.0, 1e6, 0.0, 0.0),
    _kernel(1.0, 1e6, 0.0, 1e5),
    _kernel(1.0, 1e6, 1e5, 1e5),
    _kernel(1.5, 300.0, 3.0, 10.0),
    _kernel(1.5, 3.0, 0.3, 0.3),
    _kernel(0.4, 1.0, 0.1, 0.1),
    _kernel(1.5, 30.0, 1.0, 1.0, 1e-4),
    _kernel(0.7, 1.0, 0.1, 0.1, 0.03),
)
# Of more constraints, those that are furthest from failing are left out.
MOST_MODELLED = 100


class _Group(NamedTuple):
    """The constraints that took one kernel."""

    weights: Weights
    factor: Floats
    places: Indices
    alpha: Floats
    levels: Floats
    amplitudes: Floats


class LimitModels:
    """They predict the residuals in `columns`, each divided by its entry in `units`, and then the linear rows'.

    They are exact at the point nearest to the centre, as far as there is no noise.
    """

    def __init__(self, centre: Floats, points: Points, residuals: Floats, linear: Linear | None) -> None:
        self.centre = centre
        dim = len(centre)
        self._linear = linear or Linear(np.empty((0, dim)), np.empty(0), centre)
        self.columns, rows = _usable(residuals)
        self.count = len(self.columns) + len(self._linear.limits)
        self.units = np.ones(len(self.columns))
        self._groups: list[_Group] = []
        self._shift = np.zeros(self.count)
        if not len(self.columns):
            return
        points = points[rows]
        values = _with_an_inside(residuals[np.ix_(rows, self.columns)])
        self.units = np.abs(values - values[0]).mean(axis=0) + 1e-9 * np.abs(values[0]) + 1e-300
        values = values / self.units
        self._rate = 1 / spread(points - centre, np.eye(dim))
        self._known = self._features(points)
        self._groups = _fitted(self._known, values)
        for group in self._groups:
            if not group.weights.noise:
                self._shift[group.places] = (values[0] - self.mean(points[:1])[0, : len(self.columns)])[group.places]

    def mean(self, points: Points) -> Floats:
        means = np.empty((len(points), self.count))
        means[:, len(self.columns) :] = points @ self._linear.matrix.T - self._linear.limits
        for group in self._groups:
            cross = covariances(self._features(points), self._known, group.weights)
            means[:, group.places] = cross @ group.alpha + group.levels
        return means + self._shift

    def deviations(self, points: Points) -> Floats:
        found = np.zeros((len(points), self.count))
        for group in self._groups:
            at = self._features(points)
            v = scipy.linalg.lapack.dtrtrs(group.factor, covariances(self._known, at, group.weights), lower=True)[0]
            left = np.maximum(variances(at, group.weights) - np.vecdot(v.T, v.T), 0)
            found[:, group.places] = np.sqrt(left[:, None] * group.amplitudes)
        return found

    def slopes(self, points: Points) -> Floats:
        """For each point, a row for each constraint."""
        found = np.empty((len(points), self.count, len(self.centre)))
        found[:, len(self.columns) :] = self._linear.matrix
        for group in self._groups:
            weights = group.weights
            z, known = self._features(points).z, self._known.z
            away = z[:, None] - known
            rate = weights.length**-2
            by_z = 2 * rate * cauchy(rate * np.vecdot(away, away), order=1)[1][:, :, None] * away
            by_z += (weights.linear + 2 * weights.quadratic * z @ known.T)[:, :, None] * known
            found[:, group.places] = self._rate * (group.alpha.T @ by_z + 2 * self._separable(group) * z[:, None])
        return found

    def hessian(self, point: Floats, multipliers: Floats) -> Floats:
        """Of their weighted sum."""
        total = np.zeros((len(point), len(point)))
        for group in self._groups:
            if not (own := multipliers[group.places]).any():
                continue
            alpha = group.alpha @ own
            known = self._known.z
            away = self._features(point[None]).z - known
            rate = group.weights.length**-2
            _, slopes, bends = cauchy(rate * np.vecdot(away, away), order=2)
            by_z = (away.T * (4 * rate**2 * bends * alpha)) @ away
            by_z += 2 * group.weights.quadratic * (known.T * alpha) @ known
            by_z += np.diag(2 * rate * slopes @ alpha + 2 * own @ self._separable(group))
            total += self._rate**2 * by_z
        return total

    def _features(self, points: Points) -> Features:
        offsets = points - self.centre
        z = self._rate * offsets
        return Features(offsets, z, np.vecdot(z, z), np.sqrt(len(self.centre)) * z * z)

    def _separable(self, group: _Group) -> Floats:
        """Each constraint's factors of the squares of z."""
        factors: Floats = group.weights.separable * np.sqrt(len(self.centre)) * group.alpha.T @ self._known.squares
        return factors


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


def _fitted(known: Features, values: Floats) -> list[_Group]:
    """Rasmussen and Williams's algorithm 2.1 for each kernel, with the mean and amplitude of greatest likelihood."""
    count = len(values)
    tried = []
    losses = []
    for weights in KERNELS:
        matrix = covariances(known, known, weights)
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + 10 * JITTER) + weights.noise)
        factor, singular = scipy.linalg.lapack.dpotrf(matrix, lower=True)
        if singular:
            continue
        solved = scipy.linalg.lapack.dpotrs(factor, np.column_stack([values, np.ones(count)]), lower=True)[0]
        levels = solved[:, :-1].sum(axis=0) / solved[:, -1].sum()
        alpha = solved[:, :-1] - levels * solved[:, -1:]
        amplitudes = np.maximum(((values - levels) * alpha).mean(axis=0), 1e-40)
        tried.append((weights, factor, alpha, levels, amplitudes))
        losses.append(count / 2 * np.log(amplitudes) + np.log(factor.diagonal()).sum())
    best = np.argmin(losses, axis=0)
    groups = []
    for index, (weights, factor, alpha, levels, amplitudes) in enumerate(tried):
        if len(places := np.flatnonzero(best == index)):
            groups.append(_Group(weights, factor, places, alpha[:, places], levels[places], amplitudes[places]))
    return groups
