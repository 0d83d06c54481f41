"""The stages without models, on values that are rounded, noisy or stepped."""

import ioh
import numpy as np
import pytest

from amlga_dist import Algorithm, minimize
from amlga_dist.search.memetic.precision import measure_precision
from amlga_dist.search.memetic.progress import WORST
from support import drive

DESCENT = Algorithm("mamlga", models=False, genes=False, hgr=False, cmaes=False, de=False)


def bowl(x):
    return float(np.sum(np.arange(1, 7) * (x - 0.3) ** 2))


def rounded(x):
    return float(f"{bowl(x):.4e}")


def jittery(x):
    return bowl(x) * (1 + 1e-5 * np.random.default_rng(x.view(np.uint64)).standard_normal())


def rugged(x):
    waves = 2.0 ** np.arange(30)
    return bowl(x) + float(np.sum(np.abs(np.sin(np.outer(x, waves))) / waves))


def measured(function):
    return drive(measure_precision(np.full(6, 0.8), np.full(6, -(6**-0.5)), None, WORST), function)[0]


@pytest.mark.parametrize(("function", "noise"), [(bowl, 0), (rounded, 1e-4 / 12**0.5), (jittery, 5e-5)])
def test_the_noise_is_measured(function, noise):
    assert noise / 4 <= measured(function).noise <= 4 * noise


@pytest.mark.parametrize("function", [rounded, rugged, jittery])
def test_rounding_and_rugged_ground_are_told_from_random_noise(function):
    found = measured(function)
    assert found.noise > 0
    assert found.is_random == (function is jittery)


@pytest.mark.parametrize("function", [rounded, jittery])
@pytest.mark.parametrize("seed", range(3))
def test_the_descent_is_not_blinded_by_imprecise_values(function, seed):
    assert minimize(function, [(-5, 5)] * 6, algorithm=DESCENT, max_evals=300, seed=seed).fun < 1e-4


def test_coarse_steps_far_from_the_optimum_do_not_end_the_search_near_it():
    for instance in range(6, 18):
        steps = ioh.get_problem(7, instance, 10)
        target = steps.optimum.y + 1e-8
        options = {"vectorized": True, "max_evals": 30_000, "target": target, "seed": 700 + instance}
        assert minimize(lambda x, f=steps: f(x.tolist()), [(-5, 5)] * 10, **options).fun <= target
