"""The covariance function of the models: Cauchy's plus a quadratic, in a metric that can be learnt.

The Cauchy part follows rugged ground and curved valleys, and needs neither a root nor an exponential. The quadratic
part takes over near a smooth minimum, where it makes the model as exact as a Newton step needs. An additive part, for
the models that ask for one, gives each gene a rugged effect of its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats


class Weights(NamedTuple):
    """Each but the lengths is a variance, as a multiple of the Cauchy part's."""

    length: float
    linear: float
    quadratic: float
    separable: float  # of the squares of the variables, which few points suffice to fit
    noise: float
    relative_noise: float  # it grows with the value, so that bad points do not bend the fit at the good ones
    additive: float
    gene_length: float  # of the additive part, in the cube


class Prior(NamedTuple):
    """A normal distribution of each log weight."""

    means: Floats
    deviations: Floats


FIRST_LOG_WEIGHTS = np.array(Weights(0.0, -1.0, -1.0, -2.0, -8.0, -8.0, -1.0, -2.5))
PRIOR = Prior(FIRST_LOG_WEIGHTS, np.array(Weights(1.0, 4.0, 4.0, 4.0, 6.0, 6.0, 4.0, 1.5)))


@dataclass(frozen=True)
class Kernel:
    metric: Floats  # a step's length is that of `step @ metric`
    log_weights: Floats
    warp: int = 1  # of the values; see warps.py
    is_additive: bool = False

    @classmethod
    def first(cls, dim: int) -> "Kernel":
        return cls(np.eye(dim), FIRST_LOG_WEIGHTS)

    @property
    def weights(self) -> Weights:
        weights = Weights(*np.exp(self.log_weights).tolist())
        return weights if self.is_additive else weights._replace(additive=0.0)


class Features(NamedTuple):
    """Points as the kernel sees them."""

    offsets: Points  # in the cube
    z: Points  # in the metric
    norms: Floats  # |z|²
    squares: Points  # of each variable's own part of z

    @classmethod
    def of(cls, offsets: Points, metric: Floats) -> "Features":
        z = offsets @ metric
        return cls(offsets, z, np.vecdot(z, z), offsets**2 * square_scales(metric))

    def take(self, rows: slice) -> "Features":
        return Features(*(part[rows] for part in self))


def square_scales(metric: Floats) -> Floats:
    scales: Floats = math.sqrt(len(metric)) * np.vecdot(metric, metric)
    return scales


def spread(offsets: Points, metric: Floats) -> float:
    """The root of the points' mean square distance. Models measure in this unit."""
    z = offsets @ metric
    return math.sqrt(np.vdot(z, z) / len(z)) or 1.0


def square_distances(one: Features, other: Features, products: Floats, length: float) -> Floats:
    """(r / length)² for each pair of points. `products` is `one.z @ other.z.T`."""
    distances: Floats = -2 * products
    distances += one.norms[:, None]
    distances += other.norms
    np.maximum(distances, 0.0, out=distances)
    distances *= length**-2
    return distances


def cauchy(squares: Floats, order: int = 0) -> list[Floats]:
    """1 / (1 + r² / 2) at these square distances, and its derivatives by them up to this order."""
    found = [2 / (2 + squares)]
    for turn in range(1, order + 1):
        found.append(found[-1] * found[0] * (-turn / 2))
    return found


def polynomial(one: Features, other: Features, products: Floats, weights: Weights) -> Floats:
    total: Floats = weights.quadratic * products
    total += weights.linear
    total *= products
    total += (weights.separable * one.squares) @ other.squares.T
    return total


def gene_covariances(one: Points, other: Points, length: float) -> Iterator[Floats]:
    """For each gene, Cauchy's covariance of the points in that gene alone."""
    for ours, theirs in zip(one.T / length, other.T / length, strict=True):
        squares = np.subtract.outer(ours, theirs)
        squares *= squares
        yield cauchy(squares)[0]


def covariances(one: Features, other: Features, weights: Weights) -> Floats:
    products = one.z @ other.z.T
    (total,) = cauchy(square_distances(one, other, products, weights.length))
    total += polynomial(one, other, products, weights)
    if weights.additive:
        genes = gene_covariances(one.offsets, other.offsets, weights.gene_length)
        total += weights.additive / one.z.shape[1] * sum(genes)
    return total


def variances(points: Features, weights: Weights) -> Floats:
    total: Floats = 1 + weights.additive + points.norms * (weights.linear + weights.quadratic * points.norms)
    total += weights.separable * np.vecdot(points.squares, points.squares)
    return total
