"""The scales of the goals. They come from the front itself, so the goals' units do not matter."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.front import pareto
from amlga_dist.search.scores import Floats, Mask

# A goal's value that is so many times further from the best than all before it is a penalty.
PENALTY_GAP = 1000.0
# The points before it must be this share of all, and so many. Else they may be a front's edge, and the rest its body.
SHARE_BEFORE_A_PENALTY = 0.75
FEWEST_BEFORE_A_PENALTY = 4
# They must also cover this share of some goal's range, which those of a search that has converged do not.
LEAST_SPREAD = 0.2
# The values of one penalty, if it is graded, are within this factor of each other.
WIDEST_PENALTY = 10.0
# A point is a stray if, against another, it gains less than about this share of what it loses.
LEAST_TRADE = 0.01
_FOR_TIES = 1e-6
_FARTHEST = 1e30


@dataclass(frozen=True)
class Frame:
    """It puts each goal's best value at 0, and its worst that is no penalty at 1."""

    ideal: Floats
    half_span: Floats  # halved, or it might overflow

    @classmethod
    def of(cls, goals: Floats, behind: Floats | None = None) -> "Frame":
        """Where all points agree in a goal, its span is that of those `behind` them, or else its size."""
        ideal = goals.min(axis=0)
        half_span = _spans_short_of_penalties(goals / 2 - ideal / 2)
        if not half_span.all():
            span_behind = 0 if behind is None else behind.max(axis=0) / 2 - ideal / 2
            size = np.where(ideal, np.abs(ideal), 1)
            half_span = np.select([half_span > 0, np.greater(span_behind, 0)], [half_span, span_behind], size)
        return cls(ideal, half_span)

    @classmethod
    def of_core(cls, *fronts: Floats) -> "Frame":
        """For the user: that of the fronts without their penalties and strays."""
        return cls.of(np.concatenate([_core(front) for front in fronts if len(front)]), np.concatenate(fronts))

    @np.errstate(over="ignore")
    def scaled(self, goals: Floats) -> Floats:
        return np.clip((goals / 2 - self.ideal / 2) / self.half_span, -_FARTHEST, _FARTHEST)

    def hypervolume(self, goals: Floats) -> float:
        """As a share of the box between the ideal point and the reference point."""
        return pareto.volume(self.scaled(goals).clip(0), pareto.REFERENCE) / pareto.REFERENCE ** len(self.ideal)


def worst_scaled_goals(front: Floats) -> Floats:
    """The point with the least is the compromise. The sum of the goals settles ties."""
    scaled = Frame.of_core(front).scaled(front)
    found: Floats = scaled.max(axis=1) + _FOR_TIES * scaled.clip(0).sum(axis=1)
    return found


def are_penalised(front: Floats) -> Mask:
    distances = front / 2 - front.min(axis=0) / 2
    found: Mask = (distances > _spans_short_of_penalties(distances)).any(axis=1)
    return found & ~found.all()


def may_be_penalties(values: Floats) -> int:
    """How many of a goal's values lie together far beyond the others. If they are many, they may be real too."""
    is_large = values > max(values.max(), 0) / WIDEST_PENALTY
    others = np.unique(values[~is_large])
    is_far = len(others) > 1 and is_large.any() and values[is_large].min() / PENALTY_GAP > np.abs(others).max()
    return int(is_large.sum()) if is_far else 0


def _core(front: Floats) -> Floats:
    """Beside many penalties the real front would look like strays, so then none are sought."""
    front = front[~are_penalised(front)]
    if any(map(may_be_penalties, front.T)):
        return front
    scaled = Frame.of(front).scaled(front)
    found: Floats = front[pareto.non_dominated(scaled + LEAST_TRADE * scaled.sum(axis=1, keepdims=True))]
    return found


def _spans_short_of_penalties(distances: Floats) -> Floats:
    """From each point's distance to the best, in each goal."""
    count = len(distances)
    before = min(max(int(SHARE_BEFORE_A_PENALTY * count), FEWEST_BEFORE_A_PENALTY), count)
    upper = np.sort(distances, axis=0)[before - 1 :]
    is_gap = (upper[1:] / PENALTY_GAP > upper[:-1]) & (upper[:-1] > 0)
    spans: Floats = upper[-1].copy()
    for goal in np.flatnonzero(is_gap.any(axis=0)):
        span = upper[is_gap[:, goal].argmax(), goal]
        if (np.ptp(distances[distances[:, goal] <= span], axis=0) > LEAST_SPREAD * upper[-1]).any():
            spans[goal] = span
    return spans
