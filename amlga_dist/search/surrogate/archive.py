"""The evaluations that the models are fitted to."""

import math
from dataclasses import dataclass, field

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import no_residuals, scaled_violations, stacked
from amlga_dist.search.scores import Floats, Indices, Mask, Score, Scores, failed, ranking

# The origin of a point that no stage proposed: the first design, a starting point, or another island's.
OUTSIDE = -1


@dataclass(frozen=True)
class Archive:
    """Oldest first. The points are in the cube."""

    points: Points
    scores: Scores
    origins: Indices  # the stage that proposed each
    residuals: Floats = field(default_factory=lambda: no_residuals(0))

    def __post_init__(self) -> None:
        if len(self.residuals) != len(self.scores):
            object.__setattr__(self, "residuals", no_residuals(len(self.scores)))

    @classmethod
    def empty(cls, dim: int) -> "Archive":
        return cls(np.empty((0, dim)), np.empty(0, Score), np.empty(0, np.intp))

    def __len__(self) -> int:
        return len(self.scores)

    def take(self, rows: Indices | Mask | slice) -> "Archive":
        return Archive(self.points[rows], self.scores[rows], self.origins[rows], self.residuals[rows])

    def joined(self, later: "Archive") -> "Archive":
        return Archive(
            np.concatenate([self.points, later.points]),
            np.concatenate([self.scores, later.scores]),
            np.concatenate([self.origins, later.origins]),
            stacked([self.residuals, later.residuals]),
        )

    def thinned(self, capacity: int) -> "Archive":
        return self if len(self) <= capacity else self.take(self.worth_keeping(capacity, latest=1 / 2))

    def worth_keeping(self, capacity: int, latest: float) -> Mask:
        """In shares of the capacity: the first eighth, which maps the whole box, the best eighth, and the latest."""
        kept = np.zeros(len(self), bool)
        kept[: capacity // 8] = True
        kept[ranking(self.scores)[: capacity // 8]] = True
        kept[-math.ceil(latest * capacity) :] = True
        return kept

    def merits(self) -> Floats:
        """One number for each point, lowest at the best one, for a model to fit. NaN where there is none.

        It is the violation until a point is feasible, and then the value with an exact penalty.
        """
        violations = scaled_violations(self.residuals, self.scores.real)
        values = self.scores.imag
        usable = ~failed(self.scores) & np.isfinite(values)
        feasible = usable & (violations == 0)
        if not feasible.any():
            return np.where(~failed(self.scores) & (violations > 0), violations, np.nan)
        infeasible = usable & ~feasible
        merits = np.where(usable, values, np.nan)
        if infeasible.any():
            with np.errstate(all="ignore"):
                rates = (values[feasible].min() - values[infeasible]) / violations[infeasible]
                rate = 2 * rates.max() if rates.max() > 0 else (np.median(-rates) or 1.0)
                merits[infeasible] += rate * violations[infeasible]
        return np.where(np.isfinite(merits), merits, np.nan)
