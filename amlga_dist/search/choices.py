"""Unordered genes. In the cube, each choice has an equal part of its variable's range."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices

# At least this share of the samples differs from the likeliest choices, as in CatCMA (Hamano and others, 2024).
VARIED = 0.27


@dataclass(frozen=True)
class Choices:
    variables: Indices
    counts: Indices

    def __bool__(self) -> bool:
        return bool(len(self.variables))

    def places(self, points: Points) -> Indices:
        return np.minimum(points[..., self.variables] * self.counts, self.counts - 1).astype(np.intp)

    def genes(self, places: Indices) -> Points:
        return (places + 0.5) / self.counts

    def others(self, point: Floats, size: int, rng: np.random.Generator) -> Points:
        """Rows of the unordered genes, in which each has any other choice than in this point."""
        return self.genes((self.places(point) + rng.integers(1, self.counts, (size, len(self.counts)))) % self.counts)

    def even_chances(self) -> Floats:
        """A row of probabilities for each variable."""
        return (np.arange(self.counts.max()) < self.counts[:, None]) / self.counts[:, None]

    def chances_near(self, point: Floats) -> Floats:
        return self.learnt(self.even_chances(), point[None], np.ones(1), rate=1.0)

    def sample(self, chances: Floats, size: int, rng: np.random.Generator) -> Points:
        places = (rng.random((size, len(self.counts), 1)) > chances.cumsum(axis=1)).sum(axis=2)
        return self.genes(np.minimum(places, self.counts - 1))

    def learnt(self, chances: Floats, best: Points, weights: Floats, rate: float) -> Floats:
        """Move the chances towards the choices of these points. Each keeps a floor."""
        seen = np.tensordot(weights, self.places(best)[:, :, None] == np.arange(chances.shape[1]), 1)
        chances = chances + rate * (seen / weights.sum() - chances)
        spare = 1 - (1 - VARIED) ** (1 / len(self.counts))
        chances = np.maximum(chances, (self.even_chances() > 0) * spare / (self.counts[:, None] - 1))
        learnt: Floats = chances / chances.sum(axis=1, keepdims=True)
        return learnt
