"""Success-history differential evolution with a shrinking population.

It is Tanabe and Fukunaga's L-SHADE, with jSO's handling of F and the history (Brest, Maučec and Bošković) and
L-SHADE-RSP's bias towards good donors (Stanovov, Akhmedova and Semenkin).
"""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import Floats, Scores, ranking
from amlga_dist.store.version1.mamlga.cube import clip
from amlga_dist.store.version1.mamlga.progress import WORST, settled
from amlga_dist.store.version1.mamlga.stage import Context

# The history has this many slots that learn, and one more that stays at a bold 0.9.
HISTORY = 4
SMALLEST = 8


@dataclass
class DifferentialEvolution:
    point: Floats
    score: complex
    allowance: int  # the evaluations over which the population shrinks
    first_size: int
    points: Points  # best first
    scores: Scores
    archive: Points  # parents that lost their place
    scales: Floats  # the history of successful F
    crossovers: Floats  # the history of successful CR
    spent: int = 0
    lessons: int = 0

    @classmethod
    def start(cls, context: Context, allowance: int) -> "DifferentialEvolution":
        size = max(min(allowance // 110, 25 * context.dim, context.most_rows), 2 * SMALLEST, context.width)
        nobody = np.empty((0, context.dim))
        scales, crossovers = (np.array([first] * HISTORY + [0.9]) for first in (0.3, 0.8))
        allowance = max(allowance, 20 * size)
        return cls(
            context.elites.point, WORST, allowance, size, nobody, np.empty(0, complex), nobody, scales, crossovers
        )

    def step(self, context: Context) -> Search[bool]:
        """One generation."""
        if len(self.points):
            yield from self._breed(context.rng)
        else:
            points = context.rng.random((self.first_size, context.dim))
            self.points, self.scores = points, (yield points)
        self.spent += len(self.points)
        smallest = max(SMALLEST, context.width)
        left = max(0, 1 - self.spent / self.allowance)
        kept = ranking(self.scores)[: smallest + round((self.first_size - smallest) * left**1.5)]
        self.points, self.scores = self.points.take(kept, axis=0), self.scores[kept]
        self.point, self.score = self.points[0].copy(), complex(self.scores[0])
        return not left or settled(complex(self.scores[-1]), self.score, context.elites.score, 1e-4)

    def _breed(self, rng: np.random.Generator) -> Search[None]:
        size = len(self.points)
        slots = (rng.random(size) * len(self.scales)).astype(np.intp)
        # A Cauchy variate, drawn from the part of its distribution above 0.
        lowest = np.arctan(-10 * self.scales[slots])
        scale = self.scales[slots] + 0.1 * np.tan(lowest + (math.pi / 2 - lowest) * rng.random(size))
        scale = np.minimum(scale, 0.7 if self.spent < 0.6 * self.allowance else 1)
        crossover = clip(self.crossovers[slots] + 0.1 * rng.standard_normal(size))
        trials = self._trials(scale, crossover, rng)
        scores = yield trials

        won = (scores < self.scores).nonzero()[0]
        if len(won):
            # The weights are the places gained, which need no finite values.
            self._learn(won + 1.0 - self.scores.searchsorted(scores[won]), scale[won], crossover[won])
            self.archive = np.concatenate([self.points.take(won, axis=0), self.archive])[: 2 * size]
        replaced = scores <= self.scores
        self.points = np.where(replaced[:, None], trials, self.points)
        self.scores = np.where(replaced, scores, self.scores)

    def _trials(self, scale: Floats, crossover: Floats, rng: np.random.Generator) -> Points:
        """Current-to-pbest/1 mutation, then binomial crossover."""
        parents, rows = self.points, np.arange(len(self.points))
        size, dim = parents.shape
        donors = np.concatenate([parents, self.archive])
        draws = rng.random((4, size))
        draws[1] = 1 - np.sqrt(1 - draws[1])
        leader, first, second, forced = (draws * [[max(2, 0.15 * size)], [size - 1], [len(donors)], [dim]]).astype(int)
        first += first >= rows
        crossed = rng.random((size, dim)) < crossover[:, None]
        crossed[rows, forced] = True

        trials = parents.take(leader, axis=0) - parents
        trials += parents.take(first, axis=0)
        trials -= donors.take(second, axis=0)
        trials *= crossed * scale[:, None]
        trials += parents
        # A gene that leaves the cube usually goes halfway to the bound, and sometimes lands on it.
        inside = clip(trials.copy())
        return inside if rng.random() < 0.3 else np.where(inside == trials, trials, (parents + inside) / 2)

    def _learn(self, weights: Floats, scale: Floats, crossover: Floats) -> None:
        """Move one slot halfway to the weighted Lehmer means of the values that succeeded."""
        slot = self.lessons % HISTORY
        self.lessons += 1
        for history, values in (self.scales, scale), (self.crossovers, crossover):
            weighted = weights * values
            history[slot] = (history[slot] + (weighted @ values) / (weighted.sum() + 1e-300)) / 2
