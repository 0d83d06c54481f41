"""Which step of the integers is worth a descent.

Along a limit, an integer's step pays only once the real variables have followed. The slopes say how they would.
"""

from typing import NamedTuple

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.protocol import Points
from amlga_dist.search.quadratic import Rows, convex_axes, solve_qp
from amlga_dist.search.scores import Floats

MOST_PAIRS = 100
# A limit counts as met by a forecast that lies within this distance of it.
NEAR = 1e-7


class Expansion(NamedTuple):
    """What a descent knows where it has ended. Derivatives are by the real variables."""

    point: Floats
    residuals: Floats
    slopes: Floats  # a row for the value, and one for each residual
    hessian: Floats


def single_steps(context: Context, point: Floats) -> Points:
    """The points with one integer a step up or down, as linear constraints leave them."""
    steps = np.diag(context.grain)[context.integers]
    points = point + np.concatenate([steps, -steps])
    points = points[((points >= 0) & (points <= 1)).all(axis=1)]
    return np.array([context.as_evaluated(one) for one in points]).reshape(-1, context.dim)


def most_promising(context: Context, around: Expansion, points: Points, rises: Floats) -> Floats | None:
    """Of these neighbours and their sums in pairs, the one that promises most, if any promises a gain.

    `rises` has a row for each of the points: the change of the value and of each residual.
    """
    real = context.grain == 0
    moves = points - around.point
    rises = rises - moves[:, real] @ around.slopes.T
    moves[:, real] = 0
    is_known = np.isfinite(rises[:, 1:]).all(axis=1)
    moves = moves[is_known]
    rises = np.nan_to_num(rises[is_known], posinf=0, neginf=0)  # there is no value where a cheap constraint fails

    axes = convex_axes(around.hessian, 1e-11 * np.trace(around.hessian))
    best, _ = _forecast(context, around, axes, np.zeros(context.dim), np.zeros(len(around.slopes)))
    chosen = None
    singles = np.arange(len(moves))[:, None]
    pairs = context.rng.permutation(np.column_stack(np.triu_indices(len(moves), 1)))[:MOST_PAIRS]
    for rows in [*singles, *pairs]:
        move = moves[rows].sum(axis=0)
        if (np.abs(move) <= context.grain / 2).all():
            continue  # the steps cancel, or a linear constraint has undone one
        score, point = _forecast(context, around, axes, move, rises[rows].sum(axis=0))
        if score < best:
            best = score
            chosen = point
    return chosen


def _forecast(
    context: Context, around: Expansion, axes: Floats, move: Floats, rise: Floats
) -> tuple[tuple[float, float], Floats]:
    """The violation and the change of value after the real variables' Newton step, and where that step ends."""
    real = context.grain == 0
    point = clip(around.point + move)
    gradient = around.slopes[0]
    limits = Rows(around.slopes[1:], around.residuals + rise[1:])
    firm = Rows.between(-point[real], 1 - point[real])
    if linear := context.linear:
        firm = firm.joined(Rows(linear.matrix[:, real], linear.matrix @ point - linear.limits))
    step = solve_qp(gradient, axes, limits, firm).step
    rows = limits.joined(firm)
    excess = rows.residuals + rows.slopes @ step - NEAR * np.linalg.norm(rows.slopes, axis=1)
    point[real] += step
    change = rise[0] + gradient @ step + step @ around.hessian @ step / 2
    return (np.fmax(excess, 0).sum(), change), clip(point)
