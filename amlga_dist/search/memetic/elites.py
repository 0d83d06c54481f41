"""What the stages share: the best point, the distinct optima found so far, and the memory of their genes."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Floats, Scores, ranking

CAPACITY = 12
# Two points are twins when no gene differs by more than this share of its range.
TWIN_DISTANCE = 0.01
# The memory has a slot for each of this many equal parts of each variable's range.
SLOTS = 8


@dataclass
class Elites:
    point: Floats
    score: complex
    points: Points
    scores: Scores
    memory: Memory | None

    @classmethod
    def empty(cls, dim: int, memory: bool) -> "Elites":
        middles = np.tile((np.arange(SLOTS) + 0.5) / SLOTS, dim)[:, None]
        blank = Memory(middles, np.full(dim * SLOTS, FAILED)) if memory else None
        return cls(np.full(dim, 0.5), complex(FAILED), np.empty((0, dim)), np.empty(0, complex), blank)

    def notice(self, points: Points, scores: Scores) -> None:
        """Keep the best point of all."""
        best = scores.argmin()
        if scores[best] < self.score:
            self.point, self.score = points[best].copy(), complex(scores[best])

    def admit(self, point: Floats, score: complex) -> bool:
        """Keep an optimum unless it failed, has a twin that is as good, or ranks too low. Its worse twins go."""
        twins = np.abs(self.points - point).max(axis=1) <= TWIN_DISTANCE
        if score.real == np.inf or (self.scores[twins] <= score).any():
            return False
        self.memorise(np.arange(len(point)), point, np.full(len(point), score))
        points, scores = np.vstack([self.points[~twins], point]), np.append(self.scores[~twins], score)
        kept = ranking(scores)[:CAPACITY]
        self.points, self.scores = points[kept], scores[kept]
        return len(scores) - 1 in kept

    def memorise(self, variables: np.ndarray, genes: Floats, scores: Scores) -> None:
        """Offer one gene for each of these variables to the slot that it falls in."""
        if self.memory is not None:
            slots = variables * SLOTS + np.minimum(genes * SLOTS, SLOTS - 1).astype(int)
            wins = scores < self.memory.scores[slots]
            self.memory = Memory(self.memory.fragments.copy(), self.memory.scores.copy())
            self.memory.fragments[slots[wins], 0] = genes[wins]
            self.memory.scores[slots[wins]] = scores[wins]

    def recall(self, variables: np.ndarray, count: int, rng: np.random.Generator) -> Floats:
        """`count` remembered genes for each variable, from slots other than the best point's, the best first."""
        if self.memory is None:
            return rng.random((len(variables), count))
        genes = self.memory.fragments.reshape(-1, SLOTS)[variables]
        scores = self.memory.scores.reshape(-1, SLOTS)[variables]
        scores[genes == self.point[variables, None]] = FAILED
        order = ranking(scores)[:, :count]
        rows = np.arange(len(variables))[:, None]
        return np.where(scores[rows, order] == FAILED, rng.random(order.shape), genes[rows, order])
