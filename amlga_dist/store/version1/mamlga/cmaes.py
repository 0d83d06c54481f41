"""CMA-ES with active updates (Hansen, "The CMA Evolution Strategy: A Tutorial").

The learning rates are Akimoto and Hansen's ("Diagonal Acceleration for Covariance Matrix Adaptation Evolution
Strategies"), which serve a full and a diagonal covariance alike. A Cholesky factor stands in for the eigenvectors.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import FAILED, Floats, Scores, ranking
from amlga_dist.store.version1.mamlga.cube import fold, unfold
from amlga_dist.store.version1.mamlga.progress import WORST, better, settled
from amlga_dist.store.version1.mamlga.stage import Context

# With more variables than this, only the variances are learnt.
DENSE_LIMIT = 200
# Convergence is checked once in this many generations.
CHECK_EVERY = 5
# The generations without progress, beyond the window of recent ones, that end an attempt.
PATIENCE = 120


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
        rank_mu = min((mass + 1 / mass - 2 + size / (2 * size + 10)) * self.rank_one, 1 - self.rank_one)
        negative = min(
            1 + self.rank_one / rank_mu,
            1 + 2 * float(bad.sum() ** 2 / (bad @ bad)) / (mass + 2),
            (1 - self.rank_one - rank_mu) / (dim * rank_mu),
        )
        self.weights: Floats = good / good.sum()
        self.signed: Floats = rank_mu * np.concatenate([self.weights, -negative * bad / bad.sum()])
        self.decay = 1 - self.rank_one - float(self.signed.sum())
        self.path = math.sqrt(mass * self.rank_one) / 2
        self.path_gain = math.sqrt(self.path * (2 - self.path) * mass)
        self.sigma = (mass + 2) / (dim + mass + 5)
        self.sigma_gain = math.sqrt(self.sigma * (2 - self.sigma) * mass)
        self.damping = 1 + self.sigma + 2 * max(0, math.sqrt((mass - 1) / (dim + 1)) - 1)
        self.expected_norm = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        self.factor_every = max(1, min(int(1 / (dim * (self.rank_one + rank_mu))), dim // 4))
        self.window = 10 + 30 * dim // size
        self.integer_spread = min(0.2, mass / dim)


rates_for = functools.lru_cache(maxsize=32)(Rates)


@dataclass
class Cmaes:
    point: Floats
    score: complex
    size: int
    mirrored: bool  # samples come in opposite pairs, which steadies the mean on rugged ground
    ceiling: float  # of any variable's spread; a wider search wanders without a signal
    mean: Floats
    sigma: float
    covariance: Floats  # a matrix, or only its diagonal
    factor: Floats
    path: Floats
    sigma_path: Floats
    bests: Scores  # of the latest generations, in a ring
    generation: int = 0
    level: complex = WORST  # the lowest median of `bests` so far
    stale: int = 0  # generations since `level` fell

    @classmethod
    def start(cls, point: Floats, sigma: float, size: int, mirrored: bool = False) -> "Cmaes":
        dim = len(point)
        identity = np.eye(dim) if dim <= DENSE_LIMIT else np.ones(dim)
        return cls(
            point=point,
            score=WORST,
            size=size,
            mirrored=mirrored,
            ceiling=max(1.3 * sigma, 0.05),
            mean=unfold(point),
            sigma=sigma,
            covariance=identity,
            factor=identity.copy(),
            path=np.zeros(dim),
            sigma_path=np.zeros(dim),
            bests=np.full(rates_for(dim, size).window, FAILED),
        )

    def step(self, context: Context) -> Search[bool]:
        """One generation."""
        rates = rates_for(context.dim, self.size)
        pairs = self.size // 2 if self.mirrored else 0
        normals = context.rng.standard_normal((self.size - pairs, context.dim))
        if pairs:
            normals = np.concatenate([normals, -normals[:pairs]])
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
        return self.generation % CHECK_EVERY == 0 and self._converged(rates, context.elites.score)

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
        """Bound each variable's spread, renew the factor, and say whether the covariance still has one."""
        variances = self._variances()
        if not variances.min() > 0:
            return False
        spread = self.sigma * np.sqrt(variances)
        # The floor keeps an integer variable's neighbouring values within reach.
        stretch = np.maximum(np.minimum(spread, self.ceiling), rates.integer_spread * grain) / spread
        self.path *= stretch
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

    def _converged(self, rates: Rates, record: complex) -> bool:
        if not 1e-30 < self.sigma < 1e30 or self.sigma**2 * self._variances().max() < 1e-30:
            return True
        if self.generation < rates.window:
            return False
        recent = np.sort(self.bests).tolist()
        median = recent[len(recent) // 2]
        self.level, self.stale = (median, 0) if better(median, self.level) else (self.level, self.stale + CHECK_EVERY)
        return self.stale > PATIENCE + rates.window or settled(recent[-1], recent[0], record, 0.03)
