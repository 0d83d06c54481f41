"""AMLGA's homologous gene replacement (hGR): copy the best gene over the others, then move the copies together."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.progress import WORST, better
from amlga_dist.search.memetic.stage import Stage
from amlga_dist.search.protocol import Search
from amlga_dist.search.scores import Floats, Mask

# At most this many of the best point's genes are scored.
DONORS = 32
# The shares of the genes that the partial trials replace.
RATES = np.array([0.1, 0.25, 0.5, 0.75])
WIDEST_RADIUS = 0.03


@dataclass
class GeneReplacement:
    point: Floats
    score: complex
    copies: Mask  # the genes that hold the copied value
    radius: float = WIDEST_RADIUS
    misses: int = 0

    @classmethod
    def start(cls, context: Context) -> "GeneReplacement":
        return cls(context.elites.point, WORST, np.zeros(context.dim, bool))

    def step(self, context: Context) -> Search[bool]:
        if self.copies.any():
            return (yield from self._move_copies(context))
        yield from self._replace(context)
        return False

    def _replace(self, context: Context) -> Search[None]:
        """Score genes by filling a whole point with each, and copy the best over more and more of those unlike it."""
        best_point = context.elites.point
        dim = context.dim
        rng = context.rng
        values = np.concatenate([best_point[rng.permutation(dim)[:DONORS]], (np.arange(8) + rng.random()) / 8])
        filled = yield values[:, None].repeat(dim, axis=1)
        gene = values[filled.argmin()]
        self.point = np.full(dim, gene)
        self.score = complex(filled.min())
        self.copies = np.ones(dim, bool)

        ranks = (-np.abs(best_point - gene)).argsort().argsort()  # 0 for the gene that is least like it
        masks = ranks < np.unique(np.ceil(dim * RATES))[:, None]
        points = np.where(masks, gene, best_point)
        scores = yield points
        best = scores.argmin()
        if scores[best] <= context.elites.score:
            self.point = points[best]
            self.score = complex(scores[best])
            self.copies = masks[best]

    def _move_copies(self, context: Context) -> Search[bool]:
        """Search the copies' common value, by steps near the last good one and steps of every size."""
        rng = context.rng
        count = max(4, math.ceil(context.width / 4))
        gene = self.point[self.copies][0]
        near = self.radius * 2 ** (3 * (np.arange(count) + rng.random()) / count - 2)
        far = 2 ** (-12 * (np.arange(count) + rng.random()) / count)
        values = clip(gene + np.concatenate([near, -near, far, -far]))[: context.most_rows]
        points = np.where(self.copies, values[:, None], self.point)
        scores = yield points
        best = scores.argmin()
        if scores[best] < self.score:
            self.point = points[best]
            self.score = complex(scores[best])
            self.radius = min(float(abs(values[best] - gene)) / 2, WIDEST_RADIUS)
            self.misses = 0
        else:
            self.radius /= 6
            self.misses += 1
        self.radius = max(self.radius, context.least_step)
        if better(context.elites.score, self.score):
            return self.misses > 5 or context.has_settled(complex(scores[: 2 * count].max()), self.score, 0.3)
        return self.misses > 15


class ReplacementStage(Stage):
    name = "hgr"
    setting = "hgr"
    weight = 0.01
    specialists = (0,)
    gives_up = True

    def is_ready(self, holder: Stage | None) -> bool:
        return self.horizon >= 300

    def start(self) -> GeneReplacement:
        return GeneReplacement.start(self.context)
