"""Points under random linear constraints."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.optimize import minimize as slsqp

from amlga_dist.spec.bounds import parse_space
from amlga_dist.spec.constraints import with_linear


def random_case(seed, share_of_integers):
    """Constraints that one point is known to meet, with scales that differ widely."""
    rng = np.random.default_rng(seed)
    dim, rows = rng.integers(2, 12), rng.integers(1, 6)
    integer = rng.random(dim) < share_of_integers
    widths = np.where(integer, rng.integers(1, 12, dim), 10 ** rng.uniform(-2, 3, dim))
    low = np.rint(widths * rng.normal(size=dim))
    known = low + widths * rng.uniform(-0.2, 1.2, dim).clip(0, 1)
    known = np.where(integer, np.rint(known), known)
    matrix = rng.integers(-4, 5, (rows, dim)) * (rng.random((rows, dim)) < 0.7) * 10.0 ** rng.integers(-3, 4, (rows, 1))
    slacks = rng.choice([0, 0, 0.1, np.inf], (2, rows)) * (np.abs(matrix) @ widths + 1e-9)
    constraint = LinearConstraint(matrix, matrix @ known - slacks[0], matrix @ known + slacks[1])
    space = with_linear(parse_space(np.column_stack([low, low + widths]), integer), constraint)
    return space, constraint, rng.uniform(space.box.low, space.box.high, (12, dim))


@pytest.mark.parametrize("share_of_integers", [0, 0.5, 1])
def test_every_point_meets_them_and_stays_where_it_is_put(share_of_integers):
    for seed in range(40):
        space, constraint, points = random_case(seed, share_of_integers)
        x = space.expand(points)
        sizes = np.abs(constraint.A) @ (np.abs(space.low) + np.abs(space.high))
        levels = x @ constraint.A.T
        assert (np.maximum(constraint.lb - levels, levels - constraint.ub) <= 1e-12 * sizes).all(), seed
        assert (space.low <= x).all() and (x <= space.high).all() and not (x[:, space.box.integer] % 1).any()
        assert space.expand(space.reduce(x)) == pytest.approx(x, rel=1e-9, abs=1e-9), seed


def test_no_point_that_meets_them_is_nearer():
    compared = 0
    for seed in range(30):
        space, constraint, (point, *_) = random_case(seed, 0)
        widths = space.high - space.low
        wanted, ours = (point - space.low) / widths, (space.expand(point[None])[0] - space.low) / widths
        lengths = np.linalg.norm(constraint.A * widths, axis=1) + 1e-300
        rows = constraint.A * widths / lengths[:, None]
        low, high = ((side - constraint.A @ space.low) / lengths for side in (constraint.lb, constraint.ub))
        limits = {"type": "ineq", "fun": lambda u: np.minimum([rows @ u - low, high - rows @ u], 9).ravel() + 1e-9}  # noqa: B023
        found = slsqp(lambda u: (u - wanted) @ (u - wanted), wanted, bounds=[(0, 1)] * len(wanted), constraints=limits)  # noqa: B023
        compared += found.success
        assert not found.success or (ours - wanted) @ (ours - wanted) <= found.fun + 1e-5, seed
    assert compared > 20


def test_an_inequality_holds_without_any_allowance_for_rounding():
    weights = np.array([0.1, 0.7, 1 / 3, 2.3])
    space = with_linear(parse_space([(1e3, 1e3 + 1)] * 4), LinearConstraint(weights, -np.inf, 3434.2))
    x = space.expand(np.random.default_rng(1).uniform(1e3, 1e3 + 1, (2000, 4)))
    assert 3434.2 - 1e-9 < (x @ weights).max() <= 3434.2 and max(sum(weights * row) for row in x) <= 3434.2
