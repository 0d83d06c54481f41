"""Rising transformations of the values, of which a model takes the one that it explains best.

Squaring turns a cone into a bowl, and a logarithm tames values that span many decades.
"""

from typing import NamedTuple

import numpy as np

from amlga_dist.search.scores import Floats, Mask
from amlga_dist.search.surrogate.kernel import PRIOR

# A power of the heights, of which 0 is the logarithm, and the quantile of the heights that is added first.
WARPS = (2.0, 0.1), (1.0, 0.1), (0.5, 0.1), (0.0, 0.5), (0.0, 0.1)
# As a multiple of the median height. It keeps the squares within the range of a float.
HIGHEST = 1e30
NOISE_CAP = 1e3


class Warped(NamedTuple):
    values: Floats  # the lowest is 0, and the median of the others is about 1
    log_jacobian: float
    noise_shape: Floats  # each one's relative noise, as a variance
    counts: Floats | float = 1.0  # the calls of which each is the mean

    @classmethod
    def of(cls, values: Floats, log_jacobian: float = 0.0) -> "Warped":
        return cls(values, log_jacobian, noise_shape(values))


def noise_shape(values: Floats) -> Floats:
    return np.minimum(values, NOISE_CAP) ** 2


class Heights:
    """Values above the lowest of them, so that the objective's offset and scale drop out."""

    prior = PRIOR

    def __init__(self, values: Floats) -> None:
        self._lowest = values.min()
        heights = values / 2 - self._lowest / 2  # halved, or the difference might overflow
        above = np.sort(heights[heights > 0])
        if not len(above):
            above = np.ones(1)
        median = self._median = above[len(above) // 2]
        with np.errstate(over="ignore"):
            self._heights = np.minimum(heights / median, HIGHEST)
            self._above = np.clip(above / median, 1 / HIGHEST, HIGHEST)

    def warped(self, warp: int) -> Warped:
        values, log_slopes = self._warped(self._heights, warp)
        return Warped.of(values, float(log_slopes.sum()))

    def unit_at(self, row: int, warp: int) -> float:
        """The change of that value which changes its warped one by 1."""
        with np.errstate(over="ignore"):
            return float(2 * self._median * np.exp(-self._warped(self._heights, warp)[1][row]))

    @np.errstate(over="ignore")
    def unwarped(self, values: Floats, warp: int) -> Floats:
        """Below the lowest value, a power goes on as a straight line."""
        power, shift, unit = self._shape(warp)
        rises = values * unit
        if power:
            heights = np.expm1(np.log1p(np.maximum(rises, 0)) / power) + np.minimum(rises, 0) / power
        else:
            heights = np.expm1(rises)
        found: Floats = np.clip(self._lowest + 2 * self._median * (shift * heights), -1e300, 1e300)
        return found

    def _shape(self, warp: int) -> tuple[float, float, float]:
        """The power, the shift, and what the median becomes."""
        power, quantile = WARPS[warp]
        shift = self._above[int(quantile * len(self._above))]
        at_median = np.log1p(1 / shift)
        return power, shift, np.expm1(power * at_median) if power else at_median

    def _warped(self, heights: Floats, warp: int) -> tuple[Floats, Floats]:
        power, shift, unit = self._shape(warp)
        logs = np.log1p(heights / shift)
        values = np.expm1(power * logs) if power else logs
        slopes = (power - 1) * logs + np.log((power or 1) / (shift * unit))
        return values / unit, slopes


class Labels:
    """1 for yes and -1 for no, which no warp changes."""

    prior = PRIOR

    def __init__(self, answers: Mask) -> None:
        self._values = np.where(answers, 1.0, -1.0)

    def warped(self, warp: int) -> Warped:
        return Warped.of(self._values)


Targets = Heights | Labels
