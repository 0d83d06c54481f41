import numpy as np
import pytest

from amlga_dist.search.quadratic import Rows, convex_axes, solve_qp
from amlga_dist.search.surrogate.limits import LimitModels


@pytest.mark.parametrize("seed", range(20))
def test_a_step_meets_the_conditions_of_an_optimum(seed):
    rng = np.random.default_rng(seed)
    dim, count = rng.integers(1, 8, 2)
    root = rng.normal(size=(dim, dim))
    hessian = root @ root.T + np.eye(dim)
    gradient = 5 * rng.normal(size=dim)
    slopes = rng.normal(size=(count, dim)) * 10.0 ** rng.integers(-4, 5, (count, 1))
    residuals = -slopes @ rng.normal(size=dim) - rng.random(count) * np.abs(slopes).sum(axis=1)
    wide = Rows.between(np.full(dim, -1e3), np.full(dim, 1e3))
    step, multipliers = solve_qp(gradient, convex_axes(hessian, 1e-9), Rows(slopes, residuals), wide)
    left = (slopes @ step + residuals) / np.abs(slopes).sum(axis=1)
    assert (left < 1e-5).all() and (multipliers >= 0).all() and np.abs(left[multipliers > 0]).max(initial=0) < 1e-5
    assert gradient + hessian @ step + multipliers @ slopes == pytest.approx(0, abs=1e-4)


def test_the_models_of_the_limits_have_the_slopes_of_their_means():
    rng = np.random.default_rng(0)
    points = 0.5 + 0.1 * rng.normal(size=(40, 3))

    def limits(x):
        return np.column_stack([1e9 * (x[:, 0] - x[:, 1]), 1e-9 * (x * x).sum(axis=1), np.sin(3 * x.prod(axis=1))])

    models = LimitModels(points[0], points, limits(points), None, np.array([1.0, 2.0, 0.5]))
    at = np.array([[0.52, 0.47, 0.5]])
    assert models.mean(at) * models.units == pytest.approx(limits(at), rel=0.01, abs=0)
    rises = models.mean(at + 1e-4 * np.eye(3)) - models.mean(at - 1e-4 * np.eye(3))
    assert models.slopes(at)[0] == pytest.approx(rises.T / 2e-4, abs=1e-3)
