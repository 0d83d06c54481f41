"""What the user's algorithms and policies work on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amlga_dist.search.protocol import Box, Members, Points
from amlga_dist.search.scores import Floats, Mask, Scores, failed

# Feasible values end here, and those of infeasible points begin above it.
LARGEST_VALUE = 1e100
_LOG2_OF_SMALLEST = -1100


@dataclass(slots=True)
class Population:
    """An island's members, as one's own algorithm or policy sees them. docs/own-algorithms.md has examples.

    Attributes
    ----------
    x, values
        A row and a value for each member. Lower is always better: a point that breaks a constraint has a value
        above 1e100 that grows with its violation, and one that failed has infinity.
    low, high
        The bounds of each column of `x`. Integers and choices are rounded after they are yielded.
    rng
        Take every random number from it, and the seed decides the result.
    state
        An algorithm keeps here what else it needs in later generations: numbers, text, arrays, lists and dicts.
    generation
        How many the island has finished.
    arrived
        Which rows migrants or starting points have taken since the last generation.
    """

    x: Points
    values: Floats
    low: Floats
    high: Floats
    rng: np.random.Generator
    state: dict[str, Any] = field(default_factory=dict)
    generation: int = 0
    arrived: Mask = field(default_factory=lambda: np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.x)


def population_of(members: Members, box: Box, rng: np.random.Generator, generation: int) -> Population:
    """A copy, which the user's code may change."""
    values = as_values(members.scores)
    arrived = np.zeros(len(values), bool)
    return Population(members.points.copy(), values, box.low.copy(), box.high.copy(), rng, {}, generation, arrived)


def as_values(scores: Scores) -> Floats:
    """Real numbers in the order of the scores."""
    values = np.minimum(scores.imag, LARGEST_VALUE)
    is_infeasible = scores.real > 0
    if is_infeasible.any():
        values[is_infeasible] = LARGEST_VALUE * (np.log2(scores.real[is_infeasible]) - _LOG2_OF_SMALLEST)
        values[failed(scores)] = np.inf
    return values
