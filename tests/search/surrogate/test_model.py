"""The Gaussian process, against finite differences, quadrature and functions whose shape is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import approx_fprime

from amlga_dist.search.surrogate.acquisition import choose, log_expected_improvement
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.kernel import Kernel
from amlga_dist.search.surrogate.likelihood import Likelihood, metric_prior
from amlga_dist.search.surrogate.newton import newton_path
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.warps import WARPS, Heights

CENTRE = np.full(3, 0.5)


def wavy(points):
    return np.sin(5 * points[:, 0]) + points[:, 1] * points[:, 2]


def fitted(function, seed=0, size=60, is_additive=False):
    points = np.random.default_rng(seed).random((size, 3))
    heights = Heights(function(points))
    fit = Fit.first(3, Freedom.SHEAR, is_additive)
    for _ in range(10):
        fit = fit.improved(points - CENTRE, heights, 5)
    return fit.kernel, Posterior(fit.kernel, CENTRE, points, heights.warped(fit.kernel.warp))


@pytest.mark.parametrize("is_additive", [False, True])
@pytest.mark.parametrize("warp", range(len(WARPS)))
def test_the_gradients_of_the_likelihood(warp, is_additive):
    rng = np.random.default_rng(warp)
    points = rng.random((25, 3))
    kernel = Kernel(np.eye(3) + 0.3 * rng.normal(size=(3, 3)), rng.normal(-2, 1, 8), warp, is_additive)

    def likelihood(**changes):
        return Likelihood(replace(kernel, **changes), points - CENTRE, Heights(wavy(points)))

    def with_prior(entries):
        return likelihood(metric=entries.reshape(3, 3)).loss + metric_prior(entries.reshape(3, 3))[0]

    by_weights, by_metric = likelihood().gradients()
    by_metric += metric_prior(kernel.metric)[1]
    expected = approx_fprime(kernel.log_weights, lambda logs: likelihood(log_weights=logs).loss, 1e-6)
    assert by_weights == pytest.approx(expected, abs=1e-3)
    assert by_metric.ravel() == pytest.approx(approx_fprime(kernel.metric.ravel(), with_prior, 1e-6), abs=1e-3)


def test_the_derivatives_of_the_mean():
    _, model = fitted(wavy, size=20)
    point = np.array([0.3, 0.6, 0.7])
    gradient, hessian = model.derivatives(point)
    assert gradient == pytest.approx(approx_fprime(point, lambda x: model.mean(x[None])[0], 1e-6), abs=1e-3)
    assert hessian == pytest.approx(approx_fprime(point, lambda x: model.derivatives(x)[0], 1e-6), abs=1e-2)


def test_an_additive_model_learns_the_ripples_of_each_gene():
    def rippled(points):
        return np.sin(30 * points).sum(axis=1)

    _, model = fitted(rippled, size=80, is_additive=True)
    points = np.random.default_rng(1).random((50, 3))
    assert model.mean(points) == pytest.approx(model.explain(model.features(points))[0], abs=1e-6)
    assert np.corrcoef(model.mean(points), rippled(points))[0, 1] > 0.99

    effects = model.gene_effects(CENTRE, points)
    for gene, only in enumerate(np.eye(3, dtype=bool)):
        expected = model.mean(np.where(only, points, CENTRE)) - model.mean(CENTRE[None])
        assert effects[:, gene] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_finds_the_one_direction_that_matters(seed):
    direction = np.array([2, -1, 2]) / 3
    kernel, _ = fitted(lambda points: np.sin(8 * points @ direction), seed)
    axes, lengths, _ = np.linalg.svd(kernel.metric)
    assert abs(axes[:, 0] @ direction) > 0.99 and lengths[0] > 10 * lengths[1]


@pytest.mark.parametrize(("power", "expected"), [(0.5, 2.0), (1, 1.0), (2, 0.5)])
def test_a_fit_takes_the_warp_that_makes_a_bowl(power, expected):
    kernel, _ = fitted(lambda points: ((points - 0.4) ** 2).sum(axis=1) ** power)
    assert WARPS[kernel.warp][0] == expected


@pytest.mark.parametrize("values", [[1, 1, 1], [-1e308, 0, 1e308], [0, 5e-324, 1], [0, 1e-200, 1e-200, 1e200]])
def test_any_values_are_warped_to_finite_ones_in_the_same_order(values):
    for warp in range(len(WARPS)):
        warped, log_jacobian, *_ = Heights(np.array(values, float)).warped(warp)
        assert np.isfinite([*warped, log_jacobian]).all() and (np.diff(warped) >= 0).all()


def test_newton_steps_keep_to_the_radius_and_land_on_a_bound():
    lowest = np.array([0.2, 0.7, 1.3])
    _, model = fitted(lambda points: ((points - lowest) ** 2).sum(axis=1))
    near, far = newton_path(model, CENTRE, np.array([0.05, 2.0]), np.ones(len(CENTRE), bool))
    assert np.linalg.norm((near - CENTRE) @ model.unit_metric) == pytest.approx(0.05, rel=0.05)
    assert far == pytest.approx([0.2, 0.7, 1], abs=1e-3) and far[2] == 1


@pytest.mark.parametrize("gain", [-30, -3, 0, 2, 8])
def test_expected_improvement_is_the_integral_that_defines_it(gain):
    peak = stats.norm.logpdf(min(gain, 0))
    integral, _ = integrate.quad(lambda rise: rise * np.exp(stats.norm.logpdf(rise - gain) - peak), 0, 20)
    assert log_expected_improvement(np.array([gain]), np.ones(1))[0] == pytest.approx(peak + np.log(integral), abs=1e-5)


def test_a_choice_keeps_away_from_a_point_that_is_under_way():
    _, model = fitted(wavy, size=15)
    candidates = np.random.default_rng(1).random((300, 3))
    (first,) = choose(model, candidates, np.zeros(300), np.empty((0, 3)), 1, exploration=30)
    (second,) = choose(model, candidates, np.zeros(300), first[None], 1, exploration=30)
    assert np.linalg.norm(second - first) > 0.01
