"""What the stages have in common."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from amlga_dist.search.memetic.elites import Elites
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Search
from amlga_dist.search.scores import Floats

# Differences below this share of a value are taken for rounding.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Context:
    """What a stage may use. All points are in the unit cube."""

    rng: np.random.Generator
    elites: Elites
    grain: Floats
    width: int

    @property
    def dim(self) -> int:
        return len(self.grain)

    @property
    def most_rows(self) -> int:
        """The widest batch that a stage should build."""
        return max(MAX_BATCH_ENTRIES // self.dim, 8)


class Attempt(Protocol):
    """One stage's search from a start to convergence. It is a dataclass of plain state."""

    point: Floats
    score: complex

    def step(self, context: Context) -> Search[bool]:
        """Search a little, keep the attempt's best in `point` and `score`, and say whether it is over."""


def gain(old: complex, new: complex) -> float:
    """How much better `new` is: in value at equal violation, and otherwise in violation."""
    if old == new:
        return 0.0
    return float(old.imag) - float(new.imag) if old.real == new.real else float(old.real) - float(new.real)


def better(new: complex, old: complex) -> bool:
    return (new.real, new.imag) < (old.real, old.imag)


def settled(worst: complex, best: complex, record: complex, share: float) -> bool:
    """Whether `worst` and `best` differ only by rounding, or by under `share` of their lag behind `record`."""
    spread = gain(worst, best)
    if worst.real != best.real:
        return spread <= max(ROUNDING * best.real, share * (best.real - record.real))
    lag = gain(best, record) if best.real == record.real else 0.0
    return spread == 0 or (math.isfinite(spread) and spread <= max(ROUNDING * abs(best.imag), share * lag))
