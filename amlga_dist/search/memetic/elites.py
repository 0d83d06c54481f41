"""What the stages share: the best point, the distinct optima so far, and AMLGA's associative memory of genes."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.precision import Precision
from amlga_dist.search.memetic.progress import WORST
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Floats, Indices, Mask, Scores, ranking

CAPACITY = 12
# Two points are the same optimum when no gene differs by more than this share of its range.
SAME_OPTIMUM = 0.01
# Each variable's memory has a slot for each of this many equal parts of its range.
SLOTS = 8


def same_optimum(points: Points, point: Floats) -> Mask:
    alike: Mask = np.abs(points - point).max(axis=-1) <= SAME_OPTIMUM
    return alike


@dataclass
class Elites:
    point: Floats  # the best point of the whole search
    score: complex
    optima: Points  # where attempts ended, best first, each once
    optima_scores: Scores
    memory: Memory | None
    precision: Precision | None = None  # as last measured
    is_constrained: bool = False  # results have come with residuals
    is_separable: bool = False  # the genes' effects added up when they were last tried
    untried: Indices | None = None  # the slots that other islands have filled since the last recall

    @classmethod
    def empty(cls, dim: int, memory: bool) -> "Elites":
        blank = Memory(np.zeros((dim * SLOTS, 1)), np.full(dim * SLOTS, FAILED)) if memory else None
        return cls(np.full(dim, 0.5), WORST, np.empty((0, dim)), np.empty(0, complex), blank)

    def update_best(self, points: Points, scores: Scores) -> None:
        best = scores.argmin()
        if scores[best] < self.score:
            self.point = points[best].copy()
            self.score = complex(scores[best])

    def admit(self, point: Floats, score: complex) -> bool:
        """Keep an optimum unless it failed, is known with as good a score, or ranks too low."""
        alike = same_optimum(self.optima, point)
        if score == WORST or (self.optima_scores[alike] <= score).any():
            return False
        self.memorise(np.arange(len(point)), point, np.full(len(point), score))
        optima = np.vstack([self.optima[~alike], point])
        scores = np.append(self.optima_scores[~alike], score)
        kept = ranking(scores)[:CAPACITY]
        self.optima = optima[kept]
        self.optima_scores = scores[kept]
        return len(scores) - 1 in kept

    def memorise(self, variables: Indices, genes: Floats, scores: Scores) -> None:
        """Offer one gene for each of these variables to the slot that it falls in."""
        if self.memory is None:
            return
        slots = variables * SLOTS + _slot_of(genes)
        wins = scores < self.memory.scores[slots]
        # A copy, because the old memory may be on its way to another island.
        self.memory = Memory(self.memory.fragments.copy(), self.memory.scores.copy())
        self.memory.fragments[slots[wins], 0] = genes[wins]
        self.memory.scores[slots[wins]] = scores[wins]

    def note_untried(self, slots: Indices) -> None:
        """Those of these slots are worth a try whose gene lies in another valley than the best point's."""
        assert self.memory is not None
        slots = slots[np.abs(self.memory.fragments[slots, 0] - self.point[slots // SLOTS]) > SAME_OPTIMUM]
        if len(slots):
            self.untried = slots if self.untried is None else np.union1d(slots, self.untried)

    def recall(self, variables: Indices, rng: np.random.Generator) -> Floats:
        """For each variable, one of the three best remembered alternatives to its present gene, or a random one."""
        guesses = rng.random(len(variables))
        if self.memory is None:
            return guesses
        rows = np.arange(len(variables))
        scores = self.memory.scores.reshape(-1, SLOTS)[variables]
        scores[rows, _slot_of(self.point[variables])] = FAILED
        slots = ranking(scores)[rows, rng.integers(3, size=len(rows))]
        return np.where(scores[rows, slots] == FAILED, guesses, self.memory.fragments[variables * SLOTS + slots, 0])


def _slot_of(genes: Floats) -> Indices:
    return np.minimum(genes * SLOTS, SLOTS - 1).astype(np.intp)
