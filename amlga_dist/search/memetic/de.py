"""Success-history differential evolution with a shrinking population.

It is Tanabe and Fukunaga's L-SHADE, with jSO's handling of F and the history (Brest, Maučec and Bošković) and
L-SHADE-RSP's bias towards good donors (Stanovov, Akhmedova and Semenkin).
"""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.memetic.cmaes import WideCmaesStage
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.progress import WORST
from amlga_dist.search.memetic.stage import Stage
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import Floats, Scores, ranking

# The history has this many slots that learn, and one more that stays at 0.9.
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
    m_f: Floats  # the history of successful scale factors F
    m_cr: Floats  # and of crossover rates CR
    spent: int = 0
    updates: int = 0  # of the history

    @classmethod
    def start(cls, context: Context, allowance: int) -> "DifferentialEvolution":
        size = max(min(allowance // 110, 25 * context.dim, context.most_rows), 2 * SMALLEST, context.width)
        no_points = np.empty((0, context.dim))
        m_f = np.array([0.3] * HISTORY + [0.9])
        m_cr = np.array([0.8] * HISTORY + [0.9])
        allowance = max(allowance, 20 * size)
        return cls(context.elites.point, WORST, allowance, size, no_points, np.empty(0, complex), no_points, m_f, m_cr)

    def step(self, context: Context) -> Search[bool]:
        """One generation."""
        if len(self.points):
            yield from self._breed(context)
        else:
            points = context.rng.random((self.first_size, context.dim))
            self.scores = yield points
            self.points = points
        self.spent += len(self.points)
        smallest = max(SMALLEST, context.width)
        left = max(0, 1 - self.spent / self.allowance)
        size = smallest + round((self.first_size - smallest) * left**1.5)
        kept = ranking(self.scores)[:size]
        self.points = self.points.take(kept, axis=0)
        self.scores = self.scores[kept]
        self.point = self.points[0].copy()
        self.score = complex(self.scores[0])
        return not left or context.has_settled(complex(self.scores[-1]), self.score, 1e-4)

    def _breed(self, context: Context) -> Search[None]:
        rng = context.rng
        size = len(self.points)
        slots = (rng.random(size) * len(self.m_f)).astype(np.intp)
        # A Cauchy variate, drawn from the part of its distribution above 0.
        lowest = np.arctan(-10 * self.m_f[slots])
        scale = self.m_f[slots] + 0.1 * np.tan(lowest + (math.pi / 2 - lowest) * rng.random(size))
        scale = np.minimum(scale, 0.7 if self.spent < 0.6 * self.allowance else 1)
        crossover = clip(self.m_cr[slots] + 0.1 * rng.standard_normal(size))
        trials = self._trials(scale, crossover, rng)
        if context.choices:
            self._inherit_choices(trials, context)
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
        """Current-to-pbest/1 mutation (L-SHADE's eq. 3), then binomial crossover (eq. 5)."""
        parents = self.points
        rows = np.arange(len(self.points))
        size, dim = parents.shape
        donors = np.concatenate([parents, self.archive])
        draws = rng.random((4, size))
        draws[1] = 1 - np.sqrt(1 - draws[1])  # the first donor is more often a good one
        counts = [[max(2, 0.15 * size)], [size - 1], [len(donors)], [dim]]
        pbest, first, second, forced = (draws * counts).astype(int)
        first += first >= rows  # and never the parent itself
        crossed = rng.random((size, dim)) < crossover[:, None]
        crossed[rows, forced] = True

        trials = parents.take(pbest, axis=0) - parents
        trials += parents.take(first, axis=0)
        trials -= donors.take(second, axis=0)
        trials *= crossed * scale[:, None]
        trials += parents
        # A gene that leaves the cube usually goes halfway to the bound, and sometimes lands on it.
        inside = clip(trials.copy())
        return inside if rng.random() < 0.3 else np.where(inside == trials, trials, (parents + inside) / 2)

    def _inherit_choices(self, trials: Points, context: Context) -> None:
        """Choices have no differences to add. One that changed comes from a good member, or rarely from anywhere."""
        rng = context.rng
        variables = context.choices.variables
        own = self.points[:, variables]
        donated = own[(len(own) * rng.random(own.shape) ** 2).astype(np.intp), np.arange(len(variables))]
        inherited = np.where(trials[:, variables] == own, own, donated)
        trials[:, variables] = np.where(rng.random(own.shape) < 0.1 / len(variables), rng.random(own.shape), inherited)

    def _learn(self, weights: Floats, scale: Floats, crossover: Floats) -> None:
        """Move one slot halfway to the weighted Lehmer means (eq. 7) of the values that succeeded."""
        slot = self.updates % HISTORY
        self.updates += 1
        for history, values in (self.m_f, scale), (self.m_cr, crossover):
            weighted = weights * values
            history[slot] = (history[slot] + (weighted @ values) / (weighted.sum() + 1e-300)) / 2


class DifferentialEvolutionStage(Stage):
    name = "de"
    setting = "de"
    weight = 0.35
    specialists = (2,)
    is_global = True
    runs_on_the_side = False
    is_paced = True

    @property
    def _allowance(self) -> int:
        """The evaluations for one attempt. The method is at its best with few variables."""
        if self.is_special:
            return int(0.7 * self.left)
        share = min(max(2.4 / self.context.dim, 0.1), 0.4)
        return int(min(share * self.horizon, 0.6 * self.left))

    def is_ready(self, holder: Stage | None) -> bool:
        spent = self.ledger.spent
        wide = self.account_of(WideCmaesStage)
        # While the first CMA-ES has yet to converge, a slower method will not overtake it.
        waiting = wide is not None and (spent < 0.35 * self.role.budget or not wide.generations)
        has_specialist = self.speciality is not None and self.role.islands > min(self.specialists)
        elsewhere = has_specialist and spent < self.role.budget
        return (self.is_special or not (waiting or elsewhere)) and self._allowance >= 100 * self.context.dim

    def start(self) -> DifferentialEvolution:
        return DifferentialEvolution.start(self.context, self._allowance)
