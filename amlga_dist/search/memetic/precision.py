"""How precise the objective's values really are, from a table of differences along a line.

The method is Moré and Wild's, "Estimating Computational Noise". It sees rounded output and a solver's noise alike.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.search.memetic.progress import heights, magnitude
from amlga_dist.search.protocol import Search
from amlga_dist.search.scores import Floats

POINTS = 7
LONGEST_FD_STEP = 0.02
# The distances between the points. A longer one is tried where the values do not change.
SPACINGS = 1e-7, 3e-5, 1e-3, 3e-2
# Over this distance only random noise changes a value. Rounding and rugged ground look like noise over the others.
TINY = 1e-12
# Noise below this share of the value is the rounding of the floats themselves.
EXACT = 1e-13


@dataclass(frozen=True)
class Precision:
    noise: float  # a standard deviation; 0 where the values are exact
    magnitude: float  # of the value at which it was measured
    slope: float  # there, for each unit of the cube
    is_random: bool = False  # it is as large between points that are very near to each other

    def noise_at(self, score: complex) -> float:
        """Noise is taken to fall with the value, as with printed digits, but never to rise."""
        return self.noise * min(1.0, magnitude(score) / self.magnitude) if self.noise else 0.0

    @property
    def fd_step(self) -> float:
        """For a one-sided difference. Until there is a curvature to go by, the slope stands in for it."""
        return min(math.sqrt(self.noise / self.slope), LONGEST_FD_STEP)

    def least_step(self, score: complex) -> float:
        """The step that changes the value by about as much as the noise does."""
        return min(self.noise_at(score) / self.slope, 1e-3) if self.noise else 0.0


def measure_precision(
    point: Floats, direction: Floats, known: Precision | None, score: complex
) -> Search[Precision | None]:
    """None where the line meets failures or the border of what is feasible, or is flat."""
    shortest = known.least_step(score) if known else 0.0
    is_stepped = False
    for spacing in (spacing for spacing in SPACINGS if spacing >= shortest):
        scores = yield point + spacing * np.arange(POINTS)[:, None] * direction
        first = complex(scores[0])
        rises = heights(scores, first)
        if not np.isfinite(rises).all():
            return None
        if len(np.unique(rises)) <= POINTS // 2:
            is_stepped = True
            continue
        size = float(np.abs(rises).max())
        noise = size * _noise_in(rises / size)
        if noise >= size / 20:
            continue  # the slope is lost in the noise
        found = Precision(noise, magnitude(first) + size, size / (spacing * (POINTS - 1)))
        if noise <= EXACT * (magnitude(first) + size / spacing):
            return replace(found, noise=0.0)
        if known or is_stepped:
            return replace(found, is_random=known is not None and known.is_random)
        scores = yield point + TINY * np.array([[1], [2]]) * direction
        return replace(found, is_random=bool(np.abs(heights(scores, first)).max() > noise / 10))
    return None


def _noise_in(values: Floats) -> float:
    """Third differences are free of a smooth function's slope and curvature, and have 20 times the noise's variance."""
    measured = math.sqrt(np.mean(np.diff(values, 3) ** 2) / 20)
    # Rounded values often rise by equal steps, which hides the rounding from the differences.
    gaps = np.diff(np.unique(values))
    return max(measured, gaps.min() / math.sqrt(12)) if len(gaps) < POINTS - 1 else measured
