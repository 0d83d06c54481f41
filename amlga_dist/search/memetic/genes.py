"""The gene stage: AMLGA's local memory-assisted crossover, made greedy.

Each variable tries other values in the best point's context, and the winners are then tried together.
"""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.cube import clip
from amlga_dist.search.memetic.descent import heights, probe
from amlga_dist.search.memetic.stage import Context
from amlga_dist.search.protocol import Search
from amlga_dist.search.scores import Floats, ranking

GOLDEN = (math.sqrt(5) - 1) / 2
# A step covers at most this many variables.
SLICE = 64


@dataclass
class Genes:
    point: Floats
    score: complex
    scan: Floats  # each variable's place in a sequence that fills its range evenly
    radii: Floats  # the size of each variable's local steps
    cursor: int
    patience: float  # the sweeps left

    @classmethod
    def start(cls, context: Context) -> "Genes":
        elites, dim = context.elites, context.dim
        return cls(elites.point, elites.score, context.rng.random(dim), np.full(dim, 0.02), 0, 2)

    def step(self, context: Context) -> Search[bool]:
        elites = context.elites
        point, score = elites.point, elites.score
        variables = np.arange(self.cursor, min(self.cursor + SLICE, context.dim))
        rows = np.arange(len(variables))
        values = self._candidates(context, variables)
        scores = yield from probe(context, point, variables.repeat(values.shape[1]), values.ravel())
        scores = scores.reshape(values.shape)
        choice = scores.argmin(axis=1)
        genes, bests = values[rows, choice], scores[rows, choice]
        won = bests < score
        elites.memorise(variables[won], genes[won], bests[won])
        moves = np.abs(genes - point[variables])
        self.radii[variables] = np.maximum(np.where(won, np.minimum(moves, 0.05), self.radii[variables] / 5), 1e-16)

        # The best two changes together, then more and more of them.
        order = ranking(bests)[: max(won.sum(), 2)]
        additive = False
        if len(order) > 1:
            counts = np.unique(np.ceil(len(order) * np.arange(1, 5) / 4))
            joint = np.repeat(point[None], len(counts), axis=0)
            joint[:, variables[order]] = np.where(
                np.arange(len(order)) < counts[:, None], genes[order], point[variables[order]]
            )
            far = np.repeat(point[None], 1, axis=0)
            far[0, variables] = values[:, 0]
            together = yield np.concatenate([joint, far])
            with np.errstate(all="ignore"):
                additive = abs(heights(together[-1:], score)[0] / heights(scores[:, 0], score).sum() - 1) < 1e-3

        self.point, self.score = elites.point, elites.score
        self.cursor = (self.cursor + len(variables)) % context.dim
        share = len(variables) / context.dim
        self.patience -= share * (0.1 if additive else 1)
        if (won & (moves > 0.02)).any():
            self.patience = max(self.patience, 2 - 0.5)
        return self.patience <= 1e-9

    def _candidates(self, context: Context, variables: np.ndarray) -> Floats:
        """A row of values for each variable: spread over its range, remembered, and near the best point's."""
        rng, count = context.rng, len(variables)
        scanned = max(5, -(-context.width // count) - 5)
        spread = (self.scan[variables, None] + GOLDEN * np.arange(1, scanned + 1)) % 1
        self.scan[variables] = spread[:, -1]
        remembered = context.elites.recall(variables, 3, rng)[np.arange(count), rng.integers(3, size=count)]
        sizes = self.radii[variables, None] * 2 ** rng.uniform(-1.5, 1.5, (count, 1)) * [1, -1]
        jumps = 2 ** rng.uniform(-7, 0, (count, 1)) * [1, -1]
        steps = np.hstack([sizes, jumps])
        steps = np.copysign(np.maximum(np.abs(steps), context.grain[variables, None]), steps)
        return clip(np.column_stack([spread, remembered, context.elites.point[variables, None] + steps]))
