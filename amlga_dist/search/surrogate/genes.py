"""AMLGA's gene-level moves, screened by the model."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.fitting import Fit, Freedom

WIDEST = 0.2
NARROWEST = 0.2 / 16
PRIOR = 0.4
RECALL = 0.1
ANYWHERE = 0.1
COPY = 0.05
CANDIDATES = 200
GENES = 20
SHEAR = 0
CELL = 0.3
BOLDNESS = 0.5
GLOBAL = 0.1
WIDE = 0.5


@dataclass
class GeneMoves:
    setting: ClassVar[str] = "genes"
    fit: Fit
    spread: float = WIDEST

    @classmethod
    def start(cls, context: Context) -> "GeneMoves":
        return cls(Fit.first(context.dim, Freedom.SHEAR if SHEAR else Freedom.SCALES))

    def weight(self, context: Context) -> float:
        return PRIOR * min(1.0, (8 / context.width) ** WIDE)

    def learn(self, context: Context, own: np.ndarray) -> None:
        if not len(own):
            return
        won = np.nanargmin(context.merits) in own
        self.spread *= 1.3 if won else 0.5 ** (min(len(own) / max(context.dim, 5), 0.5))
        self.spread = min(self.spread, WIDEST)
        if self.spread < NARROWEST:
            self.spread = WIDEST

    def propose(self, context: Context, count: int) -> Points:
        rng = context.rng
        record = context.record
        dim = context.dim
        size = CANDIDATES + 10 * count
        shape = size, dim
        chance = min(GENES / dim, 1) * -math.log(max(context.progress, 0.01)) / math.log(100)
        changed = rng.random(shape) < chance * rng.random((size, 1)) * 2
        changed[np.arange(size), rng.integers(dim, size=size)] = True
        genes = record + np.maximum(self.spread, context.grain) * rng.standard_normal(shape)
        kind = rng.random((size, 1))
        elites = context.ranked
        donors = context.archive.points[elites[(len(elites) * rng.random(size) ** 2).astype(int)]]
        genes = np.where(kind < RECALL, donors, genes)
        genes = np.where(kind > 1 - ANYWHERE, rng.random(shape), genes)
        genes = np.where((kind > 0.5) & (kind < 0.5 + COPY), record[rng.integers(dim, size=(size, 1))], genes)
        anywhere = rng.random((int(GLOBAL * size), dim))
        self.fit, model = context.model(self.fit, record, CELL * self.spread)
        return context.choose(model, np.vstack([np.where(changed, genes, record), anywhere]), count, BOLDNESS)
