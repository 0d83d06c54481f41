"""CMA-ES with active updates (Hansen, "The CMA Evolution Strategy: A Tutorial").

The learning rates are Akimoto and Hansen's ("Diagonal Acceleration for Covariance Matrix Adaptation Evolution
Strategies"), which serve a full and a diagonal covariance alike. A Cholesky factor stands in for the eigenvectors.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.stage import Context, better, settled
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import FAILED, Floats, Scores, ranking

# With more variables than this, only the variances are learnt.
DENSE_LIMIT = 200
# The share of the range, next to each bound, in which `fold` bends.
BEND = 0.05


def default_population(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


class Rates:
    """The constants for one dimension and population size."""

    def __init__(self, dim: int, size: int) -> None:
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        self.parents = size // 2
        good, bad = raw[: self.parents], raw[self.parents :]
        mass = float(good.sum() ** 2 / (good @ good))
        freedom = (dim + 1) / 2 if dim <= DENSE_LIMIT else 1
        self.rank_one = 1 / (2 * (freedom + 1) * (dim + 1) ** 0.75 + mass / 2)
        self.rank_mu = min((mass + 1 / mass - 2 + size / (2 * size + 10)) * self.rank_one, 1 - self.rank_one)
        negative = min(
            1 + self.rank_one / self.rank_mu,
            1 + 2 * float(bad.sum() ** 2 / (bad @ bad)) / (mass + 2),
            (1 - self.rank_one - self.rank_mu) / (dim * self.rank_mu),
        )
        self.weights: Floats = good / good.sum()
        self.signed: Floats = self.rank_mu * np.concatenate([self.weights, -negative * bad / bad.sum()])
        self.decay = 1 - self.rank_one - float(self.signed.sum())
        self.path = math.sqrt(mass * self.rank_one) / 2
        self.path_gain = math.sqrt(self.path * (2 - self.path) * mass)
        self.sigma = (mass + 2) / (dim + mass + 5)
        self.sigma_gain = math.sqrt(self.sigma * (2 - self.sigma) * mass)
        self.damping = 1 + self.sigma + 2 * max(0, math.sqrt((mass - 1) / (dim + 1)) - 1)
        self.expected_norm = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        self.factor_every = max(1, int(0.5 / (dim * (self.rank_one + self.rank_mu))))
        self.window = 10 + 30 * dim // size
        self.integer_spread = min(0.2, mass / dim)


rates_for = functools.lru_cache(maxsize=64)(Rates)


def fold(samples: Points) -> Points:
    """Map all of space smoothly onto the cube, so that an optimum on a bound becomes an ordinary minimum."""
    if samples.min() >= BEND and samples.max() <= 1 - BEND:
        return samples
    period = 2 + 4 * BEND
    offset = samples + BEND
    offset -= period * np.rint(offset / period)
    np.abs(offset, out=offset)
    low, high = np.maximum(2 * BEND - offset, 0), np.maximum(offset - 1, 0)
    folded: Points = offset - BEND + (low * low - high * high) / (4 * BEND)
    return folded


def unfold(point: Floats) -> Floats:
    edge = np.minimum(point, 1 - point)
    bent = np.where(edge < BEND, 2 * np.sqrt(BEND * np.maximum(edge, 0)) - BEND, edge)
    return np.where(point < 0.5, bent, 1 - bent)


@dataclass
class Cmaes:
    point: Floats
    score: complex
    size: int
    mean: Floats
    sigma: float
    covariance: Floats  # a matrix, or only its diagonal
    factor: Floats
    path: Floats
    sigma_path: Floats
    generation: int
    bests: Scores  # of the latest generations, in a ring
    level: complex  # the lowest median of `bests` so far
    stale: int  # generations since `level` fell

    @classmethod
    def start(cls, point: Floats, sigma: float, size: int) -> "Cmaes":
        dim, worst = len(point), complex(FAILED)
        identity = np.eye(dim) if dim <= DENSE_LIMIT else np.ones(dim)
        bests = np.full(rates_for(dim, size).window, FAILED)
        paths = np.zeros(dim), np.zeros(dim)
        return cls(point, worst, size, unfold(point), sigma, identity, identity.copy(), *paths, 0, bests, worst, 0)

    def step(self, context: Context) -> Search[bool]:
        rates = rates_for(context.dim, self.size)
        normals = context.rng.standard_normal((self.size, context.dim))
        steps = normals @ self.factor.T if self.factor.ndim == 2 else normals * self.factor
        points = fold(self.mean + self.sigma * steps)
        scores = yield points
        order = ranking(scores)
        best = complex(scores[order[0]])
        if better(best, self.score):
            self.point, self.score = points[order[0]].copy(), best
        self.bests[self.generation % rates.window] = best
        self.generation += 1
        self._adapt(rates, normals.take(order, axis=0), steps.take(order, axis=0))
        if self.generation % rates.factor_every == 0 and not self._factorise(rates, context.grain):
            return True
        return self.generation % 5 == 0 and self._converged(rates, context)

    def _adapt(self, rates: Rates, normals: Points, steps: Points) -> None:
        """Learn from one generation's samples, best first."""
        dim, parents = len(self.mean), rates.parents
        shift = rates.weights @ steps[:parents]
        self.mean = self.mean + self.sigma * shift
        self.sigma_path = (1 - rates.sigma) * self.sigma_path + rates.sigma_gain * (rates.weights @ normals[:parents])
        length = math.sqrt(self.sigma_path @ self.sigma_path) / rates.expected_norm
        self.path *= 1 - rates.path
        if length < (1.4 + 2 / (dim + 1)) * math.sqrt(1 - (1 - rates.sigma) ** (2 * self.generation)):
            self.path += rates.path_gain * shift
        self.sigma *= math.exp(min(1, rates.sigma / rates.damping * (length - 1)))

        weights = rates.signed.copy()
        weights[parents:] *= dim / np.vecdot(normals[parents:], normals[parents:])
        self.covariance *= rates.decay
        if self.covariance.ndim == 2:
            self.covariance += (steps.T * weights) @ steps
            self.covariance += (rates.rank_one * self.path)[:, None] * self.path
        else:
            self.covariance += weights @ steps**2 + rates.rank_one * self.path**2

    def _variances(self) -> Floats:
        return self.covariance.diagonal() if self.covariance.ndim == 2 else self.covariance

    def _factorise(self, rates: Rates, grain: Floats) -> bool:
        """Renew the factor, and say whether the covariance still has one."""
        variances = self._variances()
        if not variances.min() > 0:
            return False
        # An integer variable must keep reaching its neighbours, and a spread beyond the cube only folds back.
        spread = self.sigma * np.sqrt(variances)
        stretch = np.minimum(np.maximum(spread, rates.integer_spread * grain), 0.5) / spread
        if self.covariance.ndim == 1:
            self.covariance *= stretch**2
            self.factor = np.sqrt(self.covariance)
            return True
        self.covariance *= stretch[:, None] * stretch
        try:
            self.factor = np.asarray(np.linalg.cholesky(self.covariance), float)
        except np.linalg.LinAlgError:
            return False
        return True

    def _converged(self, rates: Rates, context: Context) -> bool:
        if not 1e-30 < self.sigma < 1e30 or self.sigma * math.sqrt(self._variances().max()) < 1e-15:
            return True
        if self.generation < rates.window:
            return False
        recent = np.sort(self.bests).tolist()
        median = recent[len(recent) // 2]
        self.level, self.stale = (median, 0) if better(median, self.level) else (self.level, self.stale + 5)
        return self.stale > 100 + rates.window or settled(recent[-1], recent[0], context.elites.score, 0.01)
