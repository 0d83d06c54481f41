"""Success-history differential evolution with a shrinking population (Tanabe and Fukunaga's L-SHADE)."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.stage import Context, settled
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import FAILED, Floats, Scores, ranking

HISTORY = 5
SMALLEST = 8


@dataclass
class Evolution:
    point: Floats
    score: complex
    allowance: int  # the evaluations over which the population shrinks
    spent: int
    first_size: int
    points: Points  # best first
    scores: Scores
    archive: Points  # parents that lost their place
    scales: Floats  # the means of successful F
    crossovers: Floats  # the means of successful CR
    successes: int

    @classmethod
    def start(cls, context: Context, allowance: int) -> "Evolution":
        dim = context.dim
        size = min(allowance // 150, 25 * dim, context.most_rows)
        size = max(size, 2 * SMALLEST, context.width)
        nobody = np.empty((0, dim))
        means = np.full(HISTORY, 0.5), np.full(HISTORY, 0.7)
        return cls(
            context.elites.point, complex(FAILED), allowance, 0, size, nobody, np.empty(0, complex), nobody, *means, 0
        )

    def step(self, context: Context) -> Search[bool]:
        if len(self.points):
            yield from self._breed(context.rng)
        else:
            points = context.rng.random((self.first_size, context.dim))
            self.points, self.scores = points, (yield points).copy()
        self.spent += len(self.points)
        smallest = max(SMALLEST, context.width)
        left = max(0, 1 - self.spent / self.allowance)
        kept = ranking(self.scores)[: smallest + round((self.first_size - smallest) * left**1.5)]
        self.points, self.scores = self.points.take(kept, axis=0), self.scores[kept]
        self.point, self.score = self.points[0].copy(), complex(self.scores[0])
        return not left or settled(complex(self.scores[-1]), self.score, context.elites.score, 1e-4)

    def _breed(self, rng: np.random.Generator) -> Search[None]:
        """One generation of current-to-pbest/1 with binomial crossover."""
        parents = self.points
        size, dim = parents.shape
        donors = np.concatenate([parents, self.archive])
        draws = rng.random((6, size))
        ranges = np.array([HISTORY, max(2, 0.15 * size), size - 1, len(donors), dim])
        slot, leader, first, second, forced = (draws[:5] * ranges[:, None]).astype(np.intp)
        first += first >= np.arange(size)
        # A Cauchy variate, drawn from the part of its distribution above 0.
        centre = self.scales[slot]
        lowest = np.arctan(-10 * centre)
        scale = np.minimum(centre + 0.1 * np.tan(lowest + (math.pi / 2 - lowest) * draws[5]), 1)
        crossover = np.minimum(np.maximum(self.crossovers[slot] + 0.1 * rng.standard_normal(size), 0), 1)

        trials = parents.take(leader, axis=0) - parents
        trials += parents.take(first, axis=0)
        trials -= donors.take(second, axis=0)
        trials *= scale[:, None]
        crossed = rng.random((size, dim)) < crossover[:, None]
        crossed[np.arange(size), forced] = True
        trials *= crossed
        trials += parents
        if trials.min() < 0 or trials.max() > 1:
            trials = np.where(trials < 0, parents / 2, np.where(trials > 1, (parents + 1) / 2, trials))
        scores = yield trials

        won = (scores < self.scores).nonzero()[0]
        if len(won):
            # Weights are the places gained, which need no finite values.
            weights = won + 1.0 - self.scores.searchsorted(scores[won])
            self._learn(weights, scale[won], crossover[won])
            archive = np.concatenate([parents.take(won, axis=0), self.archive])
            self.archive = archive[: int(1.5 * size)]
        replaced = scores <= self.scores
        self.points = np.where(replaced[:, None], trials, parents)
        self.scores = np.where(replaced, scores, self.scores)

    def _learn(self, weights: Floats, scale: Floats, crossover: Floats) -> None:
        slot = self.successes % HISTORY
        self.successes += 1
        for means, values in (self.scales, scale), (self.crossovers, crossover):
            weighted = weights * values
            means[slot] = (weighted @ values) / (weighted.sum() + 1e-300)
