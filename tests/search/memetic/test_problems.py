"""What mamlga must solve, and that each stage is needed for its kind of problem."""

import runpy
import warnings

import numpy as np
import pytest

import amlga_functions
from amlga_dist import Algorithm, minimize
from amlga_dist.search.cube import Cube, fold, unfold
from amlga_dist.search.memetic.cmaes import Cmaes
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.elites import Elites
from amlga_dist.search.protocol import Box
from objectives import bumpy
from support import drive

pytestmark = pytest.mark.filterwarnings("error")

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]


def solve(function, bounds, max_evals, seed=1, target=None, **settings):
    algorithm = Algorithm("mamlga", models=False, **settings)
    return minimize(
        function, bounds, algorithm=algorithm, max_evals=max_evals, seed=seed, target=target, vectorized=True
    )


def sphere(x):
    return ((x - np.linspace(-3, 4, x.shape[-1])) ** 2).sum(axis=-1)


def ellipsoid(x):
    return (((x - np.linspace(0.3, 0.7, 8)) @ ROTATION * np.logspace(0, 3, 8)) ** 2).sum(axis=-1)


def kinked(x):
    return abs((x - np.linspace(0.3, 0.7, 8)) @ ROTATION * np.logspace(0, 2, 8)).max(axis=-1)


def terraced(x):
    return np.floor(1e3 * np.sqrt(ellipsoid(x)))


RINGS = amlga_functions.get("sesw", 30)


@pytest.mark.parametrize(
    ("stage", "function", "bounds", "budget"),
    [
        ("descent", ellipsoid, [(0, 1)] * 8, 1000),
        ("cmaes", terraced, [(0, 1)] * 8, 10_000),
        ("genes", bumpy, [(-5, 5)] * 20, 20_000),
        ("hgr", RINGS, RINGS.bounds, 10_000),
    ],
)
def test_each_stage_solves_what_the_others_cannot(stage, function, bounds, budget):
    assert solve(function, bounds, budget, target=1e-8).fun <= 1e-8
    assert solve(function, bounds, budget, target=1e-8, **{stage: False}).fun > 1e-8


def test_differential_evolution_works_alone():
    others = dict.fromkeys(["descent", "genes", "hgr", "cmaes"], False)
    assert solve(bumpy, [(-5, 5)] * 4, 30_000, target=1e-8, **others).fun <= 1e-8


@pytest.mark.parametrize(("dim", "budget", "error"), [(1, 50, 1e-10), (5, 50, 1e-8), (1000, 10_000, 1e-6)])
def test_small_budgets_and_many_variables(dim, budget, error):
    assert solve(sphere, [(-5, 5)] * dim, budget).fun < error


def test_a_budget_too_small_for_a_gradient_still_makes_progress():
    assert solve(sphere, [(-5, 5)] * 300, 300).fun < 0.85 * solve(sphere, [(-5, 5)] * 300, 24).fun


@pytest.mark.parametrize(("low", "high"), [(0, 1e-9), (1000, 1001), (-1e150, 1e150)])
@pytest.mark.parametrize("offset", [0, -1e4])
def test_the_scale_and_offset_of_bounds_and_values_do_not_matter(low, high, offset):
    result = solve(lambda x: offset + bumpy(10 * (x - low) / (high - low) - 5), [(low, high)] * 5, 10_000)
    assert result.fun - offset < 1e-8


@pytest.mark.parametrize("settings", [{}, {"descent": False, "genes": False}])
def test_it_lands_exactly_on_bounds(settings):
    result = solve(lambda x: x[:, 0] - x[:, 1] + abs(x[:, 2] - 0.5), [(0.1, 0.7)] * 3, 5000, **settings)
    assert result.x[:2].tolist() == [0.1, 0.7]


def test_integers_do_not_freeze_in_cmaes():
    def mixed(x):
        return ((x - np.arange(12)) ** 2 * np.logspace(0, 6, 12)).sum(axis=-1)

    algorithm = Algorithm("mamlga", descent=False, genes=False, hgr=False, de=False)
    options = {"integrality": np.arange(12) < 6, "max_evals": 8000, "target": 1e-8, "vectorized": True}
    assert all(minimize(mixed, [(-20, 20)] * 12, algorithm=algorithm, seed=s, **options).fun <= 1e-8 for s in range(5))


@pytest.mark.parametrize(("name", "function"), [("pressure_vessel", "cost"), ("tension_spring", "weight")])
def test_constrained_designs(name, function):
    example = runpy.run_path(str(amlga_functions.EXAMPLES / f"{name}.py"))
    options = {"constraints": example["CONSTRAINTS"], "integrality": example.get("INTEGRALITY"), "max_evals": 15_000}
    target = 1.001 * example["BEST_KNOWN"]
    options |= {"target": target, "vectorized": True}
    results = [minimize(example[function], example["BOUNDS"], seed=seed, **options) for seed in range(10)]
    assert sum(result.feasible and result.fun <= target for result in results) >= 9


def test_folding_covers_the_cube_and_can_be_undone():
    points = np.linspace(0, 1, 101)
    assert np.allclose(fold(unfold(points)), points)
    folded = fold(np.linspace(-7, 7, 14_001))
    assert (folded.min(), folded.max()) == pytest.approx((0, 1), abs=1e-12)
    assert abs(np.diff(folded)).max() < 1.001e-3


@pytest.mark.parametrize("size", [10, 40])
@pytest.mark.parametrize("function", [ellipsoid, kinked])
def test_cmaes_needs_about_as_many_generations_as_pycma(function, size):
    def ours(seed):
        context = Context(
            np.random.default_rng(seed),
            Elites.empty(8, memory=False),
            Cube(Box(np.zeros(8), np.ones(8), np.zeros(8, bool))),
            size,
        )
        search = Cmaes.start(np.full(8, 0.4), 0.1, size)
        while search.score.imag > 1e-6:
            over, _ = drive(search.step(context), function)
            assert not over
        return search.gaussian.generation

    def theirs(seed):
        search = cma.CMAEvolutionStrategy([0.4] * 8, 0.1, {"popsize": size, "seed": seed, "verbose": -9})
        while search.best.f > 1e-6:
            points = search.ask()
            search.tell(points, function(np.array(points)).tolist())
        return search.countiter

    with warnings.catch_warnings(action="ignore"):
        cma = pytest.importorskip("cma")
        reference = np.median([theirs(seed) for seed in (1, 2, 3)])
    assert 0.6 < np.median([ours(seed) for seed in (1, 2, 3)]) / reference < 1.2
