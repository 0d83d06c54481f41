"""Which points of a front are close together, what each adds, and which can go."""

from typing import Any

import numpy as np
import scipy

from amlga_dist.search.front import pareto
from amlga_dist.search.front.frame import Frame
from amlga_dist.search.scores import Floats, Indices

# With more goals, exact contributions take too long.
MOST_EXACT = 3
# A neighbour may be further than the true one by this share, which saves a third of the time.
ROUGHNESS = 1.0
# A point's rivals are sought among so many on either side, along the front.
BAND = 100


def along(scaled: Floats) -> Indices:
    """The order from the first goal's end of a front to the last's, or to another's if those two hardly conflict."""
    differences = scaled[:, :1] - scaled[:, 1:]
    goal = -1
    if differences.shape[1] > 1 and len(scaled):
        conflicts = np.abs(differences).clip(max=1).sum(axis=0)
        goal = int(np.flatnonzero(conflicts >= conflicts.max() / 2)[-1])  # by a margin, so that islands agree
    return differences[:, goal].argsort(kind="stable")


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
    beside = np.where((own + steps < 0) | (own + steps >= size), own - steps, own + steps)
    return np.take(order, beside.clip(0, size - 1))


def contributions(scaled: Floats) -> Floats:
    """What the hypervolume would lose with each point of a front, or with many goals an estimate."""
    if _is_exact(scaled):
        return pareto.exact_contributions(scaled)
    return np.power(_rivals(scaled)[1], scaled.shape[1])


def thinned(goals: Floats, size: int, slack: float = 0.0) -> Indices:
    """At most so many rows of a front, in their order. The best in each goal stay, and then those that add most.

    It is quicker with `slack`, the share of the size by which it may fall short.
    """
    rows = np.arange(len(goals))
    scaled = Frame.of(goals).scaled(goals) if len(goals) > size else goals
    while len(rows) > size:
        excess = len(rows) - size + int(slack * size)
        left = scaled[rows]
        rivals, added = (None, pareto.exact_contributions(left)) if _is_exact(left) else _rivals(left)
        added[left.argmin(axis=0)] = np.inf
        order = added.argsort(kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        cheapest = order[: max(1, min(2 * excess, np.count_nonzero(added < np.inf)))]
        # Two points that are close each add little, but only one of them may go.
        close = neighbours(left, 2, cheapest) if rivals is None else rivals[cheapest]
        is_spare = places[cheapest] <= places[close].min(axis=1)
        rows = np.delete(rows, cheapest[is_spare][:excess])
    return rows


def _is_exact(scaled: Floats) -> bool:
    goals = len(scaled.T)
    return goals <= MOST_EXACT or len(scaled) <= 4 * goals


def _rivals(scaled: Floats) -> tuple[Indices, Floats]:
    """For each point of a front, the two that come nearest to dominating it, and its lead over the first."""
    order = along(scaled)
    columns: Any = np.ascontiguousarray(scaled[order].T, np.float32)  # twice as quick
    rivals = np.empty((len(order), 2), np.intp)
    smallest = np.empty(len(order))
    for start in range(0, len(order), BAND):
        rows = order[start : start + BAND]
        first = max(0, start - BAND)
        ahead = pareto.leads_over_each(columns[:, start : start + BAND], columns[:, first : start + 2 * BAND])
        own = np.arange(len(rows))
        ahead[own, own + start - first] = np.inf
        nearest = ahead.argmin(axis=1)
        smallest[rows] = ahead[own, nearest]
        ahead[own, nearest] = np.inf
        rivals[rows] = order[first + np.column_stack([nearest, ahead.argmin(axis=1)])]
    return rivals, smallest
