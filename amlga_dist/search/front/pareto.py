"""Dominance and hypervolume, by moocore. Goals come as a row for each point, all finite and all to be minimised."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from amlga_dist.search.scores import Floats, Indices, Mask

# In a frame, hypervolume counts up to here in each goal.
REFERENCE = 1.1
# With more goals, exact contributions take too long.
MOST_EXACT = 3
# A goal's value that is so many times further from the best than all before it is a penalty, and sets no scale.
PENALTY_GAP = 1000.0
# The points before it must be so many, and cover this share of another goal's range.
FEWEST_BEFORE_A_PENALTY = 4
LEAST_SPREAD = 0.2
# A neighbour may be further than the true one by this share, which saves a third of the time.
ROUGHNESS = 1.0
# A point's rivals are sought among so many on either side, in the order from the first goal's end to the last's.
BAND = 100
_FARTHEST = 1e30


@dataclass(frozen=True)
class Frame:
    """It puts each goal's best value at 0 and its worst at 1, so that the units drop out."""

    ideal: Floats
    half_span: Floats  # halved, or it might overflow

    @classmethod
    def of(cls, goals: Floats, behind: Floats | None = None) -> "Frame":
        """Where all points agree in a goal, its span is that of those `behind` them, or else its size."""
        ideal = goals.min(axis=0)
        half_span = _without_penalties(goals / 2 - ideal / 2)
        if not half_span.all():
            others = 0 if behind is None else behind.max(axis=0) / 2 - ideal / 2
            half_span = np.where(half_span, half_span, np.where(others, others, np.abs(ideal) + (ideal == 0)))
        return cls(ideal, half_span)

    @np.errstate(over="ignore")
    def scaled(self, goals: Floats) -> Floats:
        return np.clip((goals / 2 - self.ideal / 2) / self.half_span, -_FARTHEST, _FARTHEST)

    def hypervolume(self, goals: Floats) -> float:
        """As a share of the box between the ideal point and the reference point."""
        return volume(self.scaled(goals), REFERENCE) / REFERENCE ** len(self.ideal)


def non_dominated(goals: Floats) -> Mask:
    """Of equal points, the first."""
    found: Mask = _moocore().is_nondominated(goals) if len(goals) > 1 else np.ones(len(goals), bool)
    return found


def ranks(goals: Floats) -> Indices:
    """0 for the front, 1 for the front of the others, and so on."""
    found: Indices = _moocore().pareto_rank(goals) if len(goals) > 1 else np.zeros(len(goals), np.intp)
    return found


def volume(scaled: Floats, reference: float) -> float:
    return float(_moocore().hypervolume(scaled, ref=reference))


def leads(points: Floats, front: Floats) -> Floats:
    """How far each point is ahead of a front: the additive epsilon indicator. It is negative behind it."""
    found: Floats = _leads_over_each(points.T, np.ascontiguousarray(front.T)).min(axis=1)
    return found


def along(scaled: Floats) -> Indices:
    """The order from the first goal's end of a front to the last's."""
    return (scaled[:, 0] - scaled[:, -1]).argsort(kind="stable")


def neighbours(scaled: Floats, count: int, rows: Indices) -> Indices:
    """For each of these points a row of others, nearest first. Where there are few, some come twice."""
    size = len(scaled)
    if scaled.shape[1] > 2:
        places = list(np.minimum(np.arange(count) + 2, size))
        nearest: Indices = scipy.spatial.cKDTree(scaled).query(scaled[rows], places, eps=ROUGHNESS)[1]
        return nearest
    order = np.arctan2(scaled[:, 0], scaled[:, 1]).argsort()
    steps = (np.arange(count) // 2 + 1) * (-1) ** np.arange(count)
    own = order.argsort()[rows, None]
    along = np.where((own + steps < 0) | (own + steps >= size), own - steps, own + steps)
    return np.take(order, along.clip(0, size - 1))


def contributions(scaled: Floats) -> Floats:
    """What the hypervolume would lose with each point of a front, or with many goals an estimate."""
    if _is_exact(scaled):
        exact: Floats = _moocore().hv_contributions(scaled, ref=REFERENCE)
        return np.maximum(exact, 0)  # rounding can take one below it
    return np.power(_rivals(scaled)[1], scaled.shape[1])


def thinned(goals: Floats, size: int, slack: float = 0.0) -> Indices:
    """At most so many rows of a front, in their order. The best in each goal stay, and of the others the worthiest.

    It is quicker with `slack`, the share of the size by which it may fall short.
    """
    rows = np.arange(len(goals))
    scaled = Frame.of(goals).scaled(goals) if len(goals) > size else goals
    while len(rows) > size:
        excess = len(rows) - size + int(slack * size)
        left = scaled[rows]
        rivals, worth = (None, contributions(left)) if _is_exact(left) else _rivals(left)
        worth[left.argmin(axis=0)] = np.inf
        order = worth.argsort(kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        cheapest = order[: max(1, min(2 * excess, np.count_nonzero(worth < np.inf)))]
        # Two points that are close are each worth little, but only one of them may go.
        close = neighbours(left, 2, cheapest) if rivals is None else rivals[cheapest]
        is_spare = places[cheapest] <= places[close].min(axis=1)
        rows = np.delete(rows, cheapest[is_spare][:excess])
    return rows


def distances_from_ideal(goals: Floats) -> Floats:
    """In the frame of these points. On a front, the nearest is the compromise."""
    found: Floats = np.linalg.norm(Frame.of(goals).scaled(goals), axis=1)
    return found


def _is_exact(scaled: Floats) -> bool:
    goals = len(scaled.T)
    return goals <= MOST_EXACT or len(scaled) <= 4 * goals


def _rivals(scaled: Floats) -> tuple[Indices, Floats]:
    """For each point of a front, the two that come nearest to dominating it, and its lead over the first."""
    order = along(scaled)
    columns: Any = np.ascontiguousarray(scaled[order].T, np.float32)  # twice as quick
    rivals, smallest = np.empty((len(order), 2), np.intp), np.empty(len(order))
    for start in range(0, len(order), BAND):
        rows, first = order[start : start + BAND], max(0, start - BAND)
        ahead = _leads_over_each(columns[:, start : start + BAND], columns[:, first : start + 2 * BAND])
        own = np.arange(len(rows))
        ahead[own, own + start - first] = np.inf
        nearest = ahead.argmin(axis=1)
        smallest[rows] = ahead[own, nearest]
        ahead[own, nearest] = np.inf
        rivals[rows] = order[first + np.column_stack([nearest, ahead.argmin(axis=1)])]
    return rivals, smallest


def _leads_over_each(points: Floats, others: Floats) -> Floats:
    """Both have a row for each goal."""
    ahead: Floats = others[0] - points[0, :, None]
    for own, theirs in zip(points[1:], others[1:], strict=True):
        np.maximum(ahead, theirs - own[:, None], out=ahead)
    return ahead


def _without_penalties(distances: Floats) -> Floats:
    """Each goal's largest, short of a gap with few points beyond it. A search that has converged leaves a gap too."""
    count = len(distances)
    upper = np.sort(distances, axis=0)[min(max(3 * count // 4, FEWEST_BEFORE_A_PENALTY), count) - 1 :]
    is_gap = (upper[1:] / PENALTY_GAP > upper[:-1]) & (upper[:-1] > 0)
    spans: Floats = upper[-1].copy()
    for goal in np.flatnonzero(is_gap.any(axis=0)):
        before = upper[is_gap[:, goal].argmax(), goal]
        if (np.ptp(distances[distances[:, goal] <= before], axis=0) > LEAST_SPREAD * upper[-1]).any():
            spans[goal] = before
    return spans


def _moocore() -> Any:
    import moocore  # a run with one goal need not wait for it

    return moocore
