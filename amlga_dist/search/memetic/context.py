"""What an attempt has to work with."""

from typing import Protocol

import numpy as np

from amlga_dist.search.cube import Cube, clip
from amlga_dist.search.memetic.elites import Elites
from amlga_dist.search.memetic.precision import Precision, measure_precision
from amlga_dist.search.memetic.progress import ROUNDING, gain, magnitude
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Search
from amlga_dist.search.residuals import no_residuals
from amlga_dist.search.scores import Floats, Indices, Scores

# Values that lie within so many standard deviations of the noise count as equal.
NOISE_BAND = 4


class Context:
    """All points are in the unit cube."""

    def __init__(self, rng: np.random.Generator, elites: Elites, cube: Cube, width: int) -> None:
        self.rng = rng
        self.elites = elites
        self._cube = cube
        self.grain = cube.grain
        self.linear = cube.linear
        self.choices = cube.choices
        self.integers = np.setdiff1d(np.flatnonzero(cube.grain), cube.choices.variables)  # the ordered ones
        self.dim = len(cube.grain)
        self.residuals = no_residuals(0)  # of the last batch
        # The most and the fewest points in a batch.
        self.most_rows = max(MAX_BATCH_ENTRIES // self.dim, 16)
        self.width = min(width, self.most_rows)

    @property
    def least_step(self) -> float:
        """A shorter step from the best point would tell nothing."""
        precision = self.elites.precision
        return max(precision.least_step(self.elites.score) if precision else 0.0, 1e-16)

    def has_settled(self, worst: complex, best: complex, share: float) -> bool:
        """Whether an attempt's recent scores differ only by noise, or by too small a share of their lag to catch up."""
        if worst.real > 0 and best.real == 0:
            return False
        spread = gain(worst, best)
        precision = self.elites.precision
        # Rounding and rugged ground may be far finer here than where they were measured, so they end no attempt.
        noise = NOISE_BAND * precision.noise_at(best) if precision and precision.is_random else 0.0
        lag = gain(best, self.elites.score)
        return spread == 0 or (spread < np.inf and spread <= max(ROUNDING * magnitude(best), noise, share * lag))

    def measure_noise(self, point: Floats, score: complex) -> Search[Precision | None]:
        real = self.grain == 0
        if not real.any():
            return None
        inwards = np.copysign(real, 0.5 - point) * self.rng.uniform(0.5, 1, self.dim)
        known = self.elites.precision
        precision = yield from measure_precision(point, inwards / np.linalg.norm(inwards), known, score)
        self.elites.precision = precision or known
        return precision

    def hop(self) -> Floats:
        """A start near the best point: other choices, every gene perturbed, or up to three genes replaced."""
        rng = self.rng
        point = self.elites.point.copy()
        unordered = self.choices.variables
        if self.choices and rng.random() < 0.6:
            changed = rng.integers(len(unordered), size=rng.integers(1, 3))
            point[unordered[changed]] = self.choices.others(point, 1, rng)[0, changed]
            return point
        if rng.random() < 0.5:
            steps = 10 ** rng.uniform(-1.7, -0.7) * rng.standard_normal(self.dim)
            steps[unordered] = 0
            return clip(point + steps)
        block = (rng.integers(self.dim) + np.arange(rng.integers(1, 4))) % self.dim
        point[block] = rng.random(len(block))
        return point

    def as_evaluated(self, point: Floats) -> Floats:
        """Linear constraints may have moved a point's integers, and no step of the real variables makes up for that."""
        return self._cube.moved(point[None])[0] if self.linear and len(self.integers) else point

    def neighbour(self) -> Floats:
        """The best point, with one or two integers a step up or down."""
        point = self.as_evaluated(self.elites.point).copy()
        changed = self.rng.choice(self.integers, self.rng.integers(1, 3))
        point[changed] += self.rng.choice([-1, 1], len(changed)) * self.grain[changed]
        return clip(point)

    def probe(self, point: Floats, variables: Indices, values: Floats) -> Search[Scores]:
        """Score copies of a point that each have one variable set to another value."""
        parts = []
        for start in range(0, len(variables), self.most_rows):
            chosen = slice(start, start + self.most_rows)
            probes = point[None].repeat(len(values[chosen]), axis=0)
            probes[np.arange(len(probes)), variables[chosen]] = values[chosen]
            parts.append((yield probes))
        return np.concatenate(parts)


class Attempt(Protocol):
    """One stage's search from a start to convergence: a dataclass of plain state, with its best point so far."""

    point: Floats
    score: complex

    def step(self, context: Context) -> Search[bool]:
        """Search a little, and say whether the attempt is over."""
