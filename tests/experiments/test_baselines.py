import cma
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist.evaluation.objective import Objective
from amlga_dist.experiments import bench
from amlga_dist.experiments.baselines import BASELINES, FOR_FRONTS_ALONE
from amlga_dist.experiments.baselines.cma_es import EDGE, fold
from amlga_dist.experiments.meter import Meter
from amlga_dist.experiments.rows import trace_marks
from amlga_dist.record import Request
from amlga_dist.spec.bounds import parse_space

# Those that fit models are too slow for these budgets: test_model_baselines.py has them.
QUICK = [name for name in BASELINES if name not in ("cobyqa", "dycors", "pybads", "tpe", *FOR_FRONTS_ALONE)]
EVERY_KIND = [*QUICK, "mamlga", "bamlga:islands=3"]


def only_row(folder, **settings):
    (row,) = bench(folder, seeds=1, **settings).runs.to_pylist()
    return row


@pytest.mark.parametrize("algorithm", EVERY_KIND)
@pytest.mark.parametrize(("budget", "bounds"), [(503, [(-3, -1), (1000, 1001), (7, 7)]), (3, [(0, 1)])])
def test_budget_and_bounds_are_exact_and_the_row_is_true(tmp_path, algorithm, budget, bounds):
    seen = []

    def slope(x):
        seen.append(x.copy())
        return float(-x.sum())

    row = only_row(tmp_path, functions=slope, bounds=bounds, algorithms=algorithm, max_evals=budget)
    points, (low, high) = np.array(seen), np.transpose(bounds)
    values = -points.sum(axis=1)
    assert row["failure"] is None
    assert len(points) == row["nfev"] == budget
    assert ((low <= points) & (points <= high)).all()
    assert row["best"] == values.min() == slope(np.array(row["x"]))
    assert row["trace_best"][-1] == row["best"] and set(row["trace_best"]) <= set(values)
    if "islands" not in algorithm:  # Islands count side by side, and not in the order of these calls.
        assert row["trace_best"] == [values[:count].min() for count in row["trace_nfev"]]


@pytest.mark.parametrize("algorithm", QUICK)
def test_the_seed_alone_decides_and_the_global_generator_is_left_alone(tmp_path, algorithm):
    settings = {"functions": "schwefel_2_26", "dims": 3, "algorithms": algorithm, "max_evals": 400, "seeds": [0, 1]}
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    first, second = (bench(tmp_path / name, **settings).runs["x"].to_pylist() for name in "ab")
    assert first == second and first[0] != first[1]
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002


@pytest.mark.parametrize("algorithm", sorted(set(QUICK) - {"random"}))
def test_each_solves_a_bowl_with_a_negative_floor_and_stops_there(tmp_path, algorithm):
    def bowl(points):
        return ((points - 0.3) ** 2).sum(axis=1) - 50

    settings = {"bounds": [(-5, 5)] * 3, "vectorized": True, "target": -50 + 1e-4}
    row = only_row(tmp_path, functions=bowl, algorithms=algorithm, **settings)
    assert row["success"] and row["nfev_to_target"] <= row["nfev"] < 15_000


@pytest.mark.parametrize("algorithm", QUICK)
def test_nan_never_wins(tmp_path, algorithm):
    def half(x):
        return np.nan if x[0] < 0 else float(x.sum())

    # The centre is off the edge, as rounding decides whether SLSQP ever leaves a start that lies on it.
    row = only_row(tmp_path, functions=half, bounds=[(-1, 1.5), (-1, 1)], algorithms=algorithm, max_evals=300)
    assert row["failure"] is None and row["x"][0] >= 0 and row["best"] < 0


def test_bipop_doubles_its_large_population_and_returns_to_small_ones(tmp_path):
    sizes = []

    def plateau(points):
        sizes.append(len(points))
        return np.zeros(len(points))

    only_row(tmp_path, functions=plateau, bounds=[(0, 1)] * 2, vectorized=True, algorithms="bipop-cmaes", max_evals=900)
    large = [sizes.index(size) for size in (6, 12, 24, 48)]
    assert large == sorted(large) and min(sizes[large[-1] : -1]) < 24


def test_fold_is_the_bound_handling_of_pycma():
    points = np.random.default_rng(0).normal(0, 12, (200, 3))
    theirs = [cma.BoundTransform([-EDGE, EDGE]).repair(point) for point in points]
    assert fold(points) == pytest.approx(np.array(theirs), abs=1e-12)


@given(st.lists(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=60), min_size=1, max_size=8))
def test_a_thinned_trace_is_exact_at_every_mark(batches):
    objective = Objective(lambda points: points[:, 0], parse_space([(-9, 9)]), vectorized=True)
    meter = Meter(objective.outputs, target=-5.0)
    for batch in batches:
        meter.observe(objective.evaluate(Request(0, np.arange(len(batch)), np.array(batch)[:, None])).done)
    values = np.nan_to_num(np.concatenate(batches), nan=np.inf)
    counts, bests = meter.trace(dim=3)
    for mark in trace_marks(3, len(values)):
        assert bests[counts <= mark].min(initial=np.inf) == values[: int(mark)].min()
    assert meter.nfev_to_target == next((at + 1 for at, value in enumerate(values) if value <= -5), None)


@pytest.mark.parametrize("dim", [1, 3, 7, 20, 999])
def test_the_reported_budgets_are_marks(dim):
    assert {100 * dim, 1000 * dim, 10_000 * dim} <= set(trace_marks(dim, 10_000 * dim))
