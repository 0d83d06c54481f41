"""Dominance and hypervolume, by moocore. Goals come as a row for each point, all finite and all to be minimised."""

from typing import Any

import numpy as np

from amlga_dist.search.scores import Floats, Indices, Mask

# In a frame, hypervolume counts up to here in each goal.
REFERENCE = 1.1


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


def exact_contributions(scaled: Floats) -> Floats:
    exact: Floats = _moocore().hv_contributions(scaled, ref=REFERENCE)
    return np.maximum(exact, 0)  # rounding can take one below it


def leads(points: Floats, front: Floats) -> Floats:
    """How far each point is ahead of a front: the additive epsilon indicator. It is negative behind it."""
    found: Floats = leads_over_each(points.T, np.ascontiguousarray(front.T)).min(axis=1)
    return found


def leads_over_each(points: Floats, others: Floats) -> Floats:
    """Both have a row for each goal."""
    ahead: Floats = others[0] - points[0, :, None]
    for own, theirs in zip(points[1:], others[1:], strict=True):
        np.maximum(ahead, theirs - own[:, None], out=ahead)
    return ahead


def _moocore() -> Any:
    import moocore  # a run with one goal need not wait for it

    return moocore
