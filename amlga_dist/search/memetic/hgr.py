"""AMLGA's homologous gene replacement (hGR): copy the best gene over the others, then move the copies together."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.cube import clip
from amlga_dist.search.memetic.stage import Context, better, settled
from amlga_dist.search.protocol import Search
from amlga_dist.search.scores import FAILED, Floats, Mask

DONORS = 32
TRIALS = 16


@dataclass
class Replacement:
    point: Floats
    score: complex
    copies: Mask  # the genes that hold the copied value
    radius: float
    misses: int

    @classmethod
    def start(cls, context: Context) -> "Replacement":
        return cls(context.elites.point, complex(FAILED), np.zeros(context.dim, bool), 0.03, 0)

    def step(self, context: Context) -> Search[bool]:
        if not self.copies.any():
            yield from self._replace(context)
            return False
        rng, count = context.rng, max(TRIALS, context.width) // 4
        gene = self.point[self.copies][0]
        near = self.radius * 2 ** (3 * (np.arange(count) + rng.random()) / count - 2)
        far = 2 ** (-12 * (np.arange(count) + rng.random()) / count)
        values = clip(gene + np.concatenate([near, -near, far, -far]))
        points = np.where(self.copies, values[:, None], self.point)
        scores = yield points
        best = scores.argmin()
        if scores[best] < self.score:
            self.point, self.score = points[best], complex(scores[best])
            self.radius, self.misses = max(min(abs(values[best] - gene) / 2, 0.03), 1e-16), 0
        else:
            self.radius, self.misses = max(self.radius / 6, 1e-16), self.misses + 1
        if better(context.elites.score, self.score):
            nearby = complex(np.sort(scores[: 2 * count])[-1])
            return self.misses > 5 or settled(nearby, self.score, context.elites.score, 0.3)
        return self.misses > 15

    def _replace(self, context: Context) -> Search[None]:
        """Score genes by filling a whole point with each, and copy the best over more and more of the worst."""
        elite, dim = context.elites.point, context.dim
        donors = context.rng.permutation(dim)[:DONORS]
        values = np.concatenate([elite[donors], (np.arange(8) + context.rng.random()) / 8])
        filled = yield np.repeat(values[:, None], dim, axis=1)
        gene = values[filled.argmin()]
        self.point, self.score, self.copies = np.full(dim, gene), complex(filled.min()), np.ones(dim, bool)
        places = np.abs(elite - gene).argsort()[::-1].argsort()
        masks = places < np.unique(np.ceil(dim * np.array([0.1, 0.25, 0.5, 0.75])))[:, None]
        points = np.where(masks, gene, elite)
        scores = yield points
        best = scores.argmin()
        if scores[best] <= context.elites.score:
            self.point, self.score, self.copies = points[best], complex(scores[best]), masks[best]
