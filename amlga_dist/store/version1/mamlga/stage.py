"""What the stages have in common."""

from typing import Protocol

import numpy as np

from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Search
from amlga_dist.search.scores import Floats, Indices, Scores
from amlga_dist.store.version1.mamlga.elites import Elites


class Context:
    """What a stage may use. All points are in the unit cube."""

    def __init__(self, rng: np.random.Generator, elites: Elites, grain: Floats, width: int) -> None:
        self.rng = rng
        self.elites = elites
        self.grain = grain
        self.dim = len(grain)
        # The most and the fewest points in a batch.
        self.most_rows = max(MAX_BATCH_ENTRIES // self.dim, 16)
        self.width = min(width, self.most_rows)


class Attempt(Protocol):
    """One stage's search from a start to convergence: a dataclass of plain state, with its best point so far."""

    point: Floats
    score: complex

    def step(self, context: Context) -> Search[bool]:
        """Search a little, and say whether the attempt is over."""


def probe(context: Context, point: Floats, variables: Indices, values: Floats) -> Search[Scores]:
    """Score copies of a point that each have one variable set to another value."""
    parts = []
    for start in range(0, len(variables), context.most_rows):
        chosen = slice(start, start + context.most_rows)
        probes = point[None].repeat(len(values[chosen]), axis=0)
        probes[np.arange(len(probes)), variables[chosen]] = values[chosen]
        parts.append((yield probes))
    return np.concatenate(parts)
