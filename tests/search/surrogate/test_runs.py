"""What a user with a slow simulator gets from the models."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.stats import special_ortho_group

from amlga_dist import Algorithm, Islands, Optimizer, minimize
from amlga_dist.islands.models import policy
from amlga_dist.islands.models.searcher import ModelSearcher
from amlga_dist.search.surrogate import search
from support import essence

pytestmark = pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")
BOX = [(-5, 5)] * 5
LOWEST = np.array([1.3, -2.1, 0.4, 3.2, -0.8])
ROTATION = special_ortho_group.rvs(5, random_state=1)
WITHOUT = Algorithm("mamlga", models=False)


def valley(x):
    z = (x - LOWEST) @ ROTATION
    return float(np.logspace(0, 3, 5) @ (z**2 + z**4 / 10))


def printed(x):
    return float(f"{valley(x) + 0.01:.4e}")


def recorded(function, bounds=BOX, **settings):
    points = []
    result = minimize(lambda x: points.append(np.array(x)) or function(x), bounds, **{"seed": 1} | settings)
    return result, np.array(points)


def searcher_of(optimizer):
    return optimizer._run.island(0).searcher


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"max_evals": 1000}, True),
        ({"max_evals": 1001}, False),
        ({"batch": 4}, True),
        ({"order": "arrival"}, True),
        ({"max_evals": 100, "batch": 4, "algorithm": WITHOUT}, False),
        ({"algorithm": Algorithm("mamlga", models=True)}, True),
        ({"max_evals": 100, "algorithm": "iamlga"}, False),
    ],
)
def test_the_settings_decide_whether_models_are_used(settings, expected):
    assert isinstance(searcher_of(Optimizer(BOX, **settings)), ModelSearcher) == expected


def test_too_many_variables_turn_models_off_unless_they_are_demanded():
    assert not isinstance(searcher_of(Optimizer([(0, 1)] * 201, max_evals=100)), ModelSearcher)
    with pytest.raises(ValueError, match="models serve up to 200 variables"):
        Optimizer([(0, 1)] * 201, algorithm=Algorithm("mamlga", models=True))


def test_a_deadline_without_a_budget_is_warned_of():
    with pytest.warns(UserWarning, match="give max_evals") as caught:
        minimize(valley, BOX, batch=4, max_time=0.1)
    assert caught[0].filename == __file__


def test_more_workers_find_more_in_as_many_rounds():
    one, eight, many = (minimize(valley, BOX, batch=batch, max_evals=15 * batch, seed=1).fun for batch in (1, 8, 64))
    assert many < eight / 10 and eight < one / 10


@pytest.mark.usually(cases=4)
@pytest.mark.parametrize("order", ["fixed", "arrival"])
@pytest.mark.parametrize("batch", [1, 3, 50, 1024])
def test_every_batch_is_full_of_new_points_from_the_stages(batch, order):
    optimizer = Optimizer(BOX, batch=batch, order=order, max_evals=4 * batch + 30, seed=1)
    rounds = []
    while not optimizer.done:
        rounds.append(optimizer.ask())
        optimizer.tell([valley(x) for x in rounds[-1]])
    assert {len(points) for points in rounds[:-1]} == {batch}
    assert len(np.unique(np.concatenate(rounds), axis=0)) == 4 * batch + 30
    assert np.mean(searcher_of(optimizer).snapshot().search.archive.origins[-batch - 10 :] >= 0) > 0.95


def share_of_twins(points):
    return np.tril(squareform(pdist(points) < 1e-3)).any(axis=1).mean()


def test_printed_values_do_not_stop_the_descent():
    result, points = recorded(printed, max_evals=400, algorithm=WITHOUT)
    assert result.fun < 0.02 and np.tril(squareform(pdist(points) < 1e-5)).any(axis=1).mean() < 0.1


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("dim", "batch", "max_evals"), [(1, 1, 60), (4, 1, 120), (4, 16, 400)])
@pytest.mark.parametrize(
    "blur", [lambda value, x: float(f"{value:.4e}"), lambda value, x: value * (1 + 1e-4 * np.sin(1e12 * x.sum()))]
)
@pytest.mark.long
def test_a_minimum_that_is_found_to_the_precision_of_the_values_is_not_crowded(blur, dim, batch, max_evals, seed):
    def bowl(x):
        return np.arange(1, dim + 1) @ (x - 0.7) ** 2

    result, points = recorded(lambda x: blur(10 + bowl(x), x), BOX[:dim], batch=batch, max_evals=max_evals, seed=seed)
    assert bowl(result.x) < 2e-3 and share_of_twins(points) < 0.08


def test_solver_noise_does_not_stop_the_descent():
    def noisy(x):
        return valley(x) * (1 + 1e-5 * np.sin(1e12 * x.sum()))

    only_descent = Algorithm("mamlga", models=False, genes=False, hgr=False, cmaes=False, de=False)
    assert minimize(noisy, BOX, algorithm=only_descent, max_evals=1000, seed=1).fun < 1e-4


def test_a_region_that_fails_is_learnt():
    """The values fall towards that region, so a search that ignored the failures would never leave it."""
    result = minimize(lambda x: np.nan if x[3] > 2 else ((x - LOWEST) ** 2).sum(), BOX, max_evals=200, batch=4, seed=1)
    assert result.fun < 1.2**2 + 0.05 and result.failures < 0.75 * 200


def test_failures_are_rare_where_the_minimum_lies_away_from_them():
    """Half of the box fails."""
    result = minimize(lambda x: np.nan if x[1] > 0 else valley(x), BOX, max_evals=640, batch=32, seed=1)
    assert result.fun < 1e-3 and result.failures < 0.1 * 640


def test_a_warm_start_takes_the_place_of_the_first_design():
    _, first = recorded(valley, max_evals=40, batch=4)
    starts = first[-8:]
    _, second = recorded(valley, max_evals=40, batch=4, x0=starts)
    assert len(np.unique(np.vstack([first, second]), axis=0)) == 80 - len(starts)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_second_basin_is_found(seed):
    def two_wells(x):
        return min(((x - 0.5) ** 2).sum(), ((x + 3) ** 2).sum() - 1)

    assert minimize(two_wells, [(-5, 5)] * 3, max_evals=200, target=-0.99, seed=seed).success


def test_independent_genes_each_find_their_deepest_well():
    """Schwefel's function. One gene in its second-best well would cost 118."""
    result = minimize(
        lambda x: (418.9829 - x * np.sin(np.sqrt(abs(x)))).sum(), [(-500, 500)] * 10, max_evals=480, batch=12, seed=1
    )
    assert result.fun < 50


def test_integers_bounds_and_a_constraint():
    variables = {"a": (0, 1), "b": {"low": -20, "high": 20, "type": "int"}, "c": (-5, 5)}
    result = minimize(
        lambda a, b, c: a + (b - 7) ** 2 + c**2, variables, constraints=[lambda c: 1 - c], max_evals=150, seed=1
    )
    assert (result.variables["a"], result.variables["b"], result.feasible) == (0, 7, True) and result.fun < 1.01


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_the_scale_of_the_values_does_not_matter(scale):
    _, plain = recorded(valley, max_evals=64, batch=8)
    _, scaled = recorded(lambda x: scale * valley(x), max_evals=64, batch=8)
    assert np.array_equal(plain, scaled)


@pytest.mark.usually(cases=6)
@pytest.mark.parametrize(
    "function",
    [
        lambda x: 0.0,
        lambda x: float(x[0] > 0),
        lambda x: np.inf if x[0] > 0 else x[1],
        lambda x: 1.7e308 * np.sin(x.sum()),
        lambda x: 10.0 ** (60 * x[0]),
        lambda x: np.nan if np.sin(1e9 * x.sum()) > -0.5 else x[0],
    ],
)
@pytest.mark.parametrize("dim", [2, 50])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_values_spend_the_budget_on_distinct_points(function, dim):
    result, points = recorded(function, [(-5, 5)] * dim, max_evals=160, batch=16)
    assert result.nfev == len(np.unique(points, axis=0)) == 160


def test_islands_pool_their_evaluations():
    def error(**settings):
        return minimize(valley, BOX, islands=Islands(4, **settings), batch=16, max_evals=320, seed=1).fun

    assert error(migrants=0) < error(topology="none") / 10


def test_the_archive_is_bounded_and_keeps_the_best(monkeypatch):
    monkeypatch.setattr(search, "CAPACITY", 128)
    optimizer = Optimizer(BOX, batch=16, max_evals=400, seed=1)
    while not optimizer.done:
        optimizer.tell([valley(x) for x in optimizer.ask()])
    archive = searcher_of(optimizer).snapshot().search.archive
    assert len(archive) <= 128 + 16 and archive.scores.min().imag == optimizer.result.fun


@pytest.mark.parametrize("order", ["fixed", "arrival"])
def test_in_a_long_run_the_other_stages_take_over_even_across_saves(order, monkeypatch, tmp_path):
    monkeypatch.setattr(policy, "FEWEST_LEADING", 40)
    monkeypatch.setattr(policy, "LEADING_ROUNDS", 5)
    settings = {"batch": 8, "order": order, "max_evals": 1200, "seed": 1}
    optimizer = Optimizer(BOX, **settings)
    while not optimizer.done:
        optimizer.tell([valley(x) for x in optimizer.ask()])
        if optimizer.result.nfev < 100:
            optimizer.save(tmp_path / "optimizer")
            optimizer = Optimizer.load(tmp_path / "optimizer")
    assert not isinstance(searcher_of(optimizer), ModelSearcher) and optimizer.result.fun < 1e-6
    assert order == "arrival" or essence(optimizer.result) == essence(minimize(valley, BOX, **settings))
