"""Ordinary input works, and bad input is refused by name before any evaluation."""

import subprocess
import threading
from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from amlga_dist import Algorithm, Islands, minimize
from objectives import BOX, Logged, bumpy
from support import essence, python

pytestmark = pytest.mark.usefixtures("_models_only_on_request")


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1 of bounds has its low bound 2 above"),
        ({"bounds": [(0, 1), (0, np.inf)]}, "high bound of variable 1 of bounds must be finite"),
        ({"bounds": {"width": (np.nan, 1)}}, "low bound of variable 'width' must be finite"),
        ({"bounds": [(None, 1)]}, "low bound of variable 0"),
        ({"bounds": [(-1e308, 1e308)]}, "too wide"),
        ({"bounds": (0, 1)}, "a .low, high. pair for each variable"),
        ({"bounds": [(0, 1, 2)]}, "must be a .low, high. pair"),
        ({"bounds": []}, "1 to 10,000 variables"),
        ({"bounds": [(0, 1)] * 10_001}, "1 to 10,000 variables"),
        ({"bounds": {"a": {"low": 0, "hihg": 1}}}, "did you mean 'high'"),
        ({"bounds": {"a": {"low": 0}}}, "'a' needs low and high"),
        ({"bounds": {"a": {"low": 0, "high": 1, "scale": "log"}}}, "'a' is log-scaled"),
        ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "none lies between"),
        ({"integrality": [True, False]}, "integrality"),
        ({"integrality": [2]}, "not their numbers"),
        ({"x0": [0, 0, 6, 0]}, "x0 has 6.0 for variable 2"),
        ({"x0": [0, np.nan, 0, 0]}, "x0 has nan for variable 1"),
        ({"x0": [0, 0]}, "x0 must have 4 values"),
        ({"x0": "nowhere"}, "holds no run"),
        ({"algorithm": "iamgla"}, "did you mean 'iamlga'"),
        ({"algorithm": 3}, "algorithm must be"),
        ({"algorithm": "kga", "bounds": [(0, 1)] * 301}, "at most 300 variables"),
        ({"islands": 0}, "islands must be at least 1"),
        ({"islands": 4097}, "islands must be at most 4,096"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 10.5}, "max_evals must be a whole number"),
        ({"max_evals": "100"}, "max_evals must be a whole number"),
        ({"max_generations": -1}, "max_generations"),
        ({"max_time": 0}, "max_time"),
        ({"target": np.nan}, "target"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"parallel": "island"}, "did you mean 'islands'"),
        ({"parallel": "islands", "workers": 2, "eval_timeout": 1}, "eval_timeout needs parallel="),
        ({"on_error": "ignore"}, "on_error"),
        ({"eval_timeout": -1}, "eval_timeout"),
        ({"resources": {"GPU": -1}}, "resources"),
        ({"callback": 3}, "callback"),
        ({"constraints": ["x < 1"]}, "constraints must be"),
        ({"constraints": LinearConstraint([[1, 1]], 0, 1)}, "2 columns for 4 variables"),
        ({"vectorized": "yes"}, "vectorized"),
    ],
)
def test_bad_settings(settings, complaint, tmp_path):
    objective = Logged(tmp_path)
    with pytest.raises((ValueError, TypeError), match=complaint):
        minimize(objective, **{"bounds": BOX, "run_dir": tmp_path / "run"} | settings)
    assert not objective.lines() and not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: Algorithm("iamlga", populaton=5), "did you mean 'population'"),
        (lambda: Algorithm("iamlga", population=10_001), "population must be at most 10,000"),
        (lambda: Algorithm("iamlga", elite_rate=0.5), "add up to at most 1"),
        (lambda: Islands(2, topology="rnig"), "did you mean 'ring'"),
        (lambda: Islands(2, topology=[(0, 2)]), "an island in topology must be at most 1"),
        (lambda: Islands(2, topology=[0, 1]), "topology must be"),
        (lambda: Islands(2, interval=1, interval_evals=9), "not both"),
    ],
)
def test_bad_algorithms_and_islands(build, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        build()


@pytest.mark.parametrize(
    ("returned", "complaint"),
    [(None, "returned None"), ("1.5", "returned '1.5'"), (1j, "not a real number"), ([1, 2], "must return one number")],
)
def test_a_bad_return_value_is_named(returned, complaint):
    with pytest.raises(TypeError, match=complaint):
        minimize(lambda x: returned, BOX)


def test_scipys_transposed_convention_is_named():
    with pytest.raises(TypeError, match="a point per row"):
        minimize(lambda x: x.sum(axis=0), BOX, algorithm="iamlga", vectorized=True, on_error="skip")


@pytest.mark.parametrize("wrap", [int, np.float32, Decimal, np.array, lambda v: [v], lambda v: np.array([[v]])])
def test_any_kind_of_number_may_be_returned(wrap):
    assert minimize(lambda x: wrap(round(abs(x[0]))), [(-5, 5)], max_evals=200, seed=1).fun == 0


def test_forms_of_the_same_settings_give_the_same_run():
    def run(bounds, max_evals=300):
        return essence(minimize(lambda x, a, b: bumpy(x) * a + b, bounds, (2, 1), max_evals=max_evals, seed=0))

    assert run(BOX) == run(np.array(BOX), 3e2) == run(Bounds([-5] * 4, 5)) == run(zip([-5] * 4, [5] * 4, strict=True))


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1), np.random.RandomState(1)])
def test_a_drawn_seed_is_reported(seed):
    first, second = (minimize(bumpy, BOX, max_evals=200, seed=seed) for _ in range(2))
    assert first.seed != second.seed and essence(first) != essence(second)
    assert essence(minimize(bumpy, BOX, max_evals=200, seed=first.seed)) == essence(first)


def test_the_default_budget_counts_the_searched_variables():
    result = minimize(bumpy, [(0, 1), (3, 3)], vectorized=True, target=-1)
    assert result.nfev == 10_000 and not result.success and "short of the target" in result.message


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_objective_may_write_to_its_argument(vectorized):
    def careless(x):
        value = bumpy(x)
        x[...] = 99
        return value

    run = {"bounds": BOX, "max_evals": 500, "seed": 1, "vectorized": vectorized}
    assert essence(minimize(careless, **run)) == essence(minimize(bumpy, **run))


def test_scipys_callback_styles():
    def by_exception(intermediate_result):
        assert intermediate_result.fun == bumpy(intermediate_result.x)
        raise StopIteration

    for callback in (by_exception, lambda xk, convergence: len(xk) == 4 and 0 < convergence < 1):
        assert minimize(bumpy, BOX, callback=callback, max_evals=1000).stopped == "callback"


def test_an_objective_that_cannot_travel_is_refused_with_the_way_out(tmp_path):
    licence = threading.Lock()
    with pytest.raises(TypeError, match=r"licence \(a lock\).*factory"):
        minimize(lambda x: licence.locked(), BOX, workers=2, run_dir=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_importing_and_a_one_worker_run_change_nothing_and_load_no_ray():
    code = """
        import os, random, signal, warnings, numpy as np
        def state():
            handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
            return dict(os.environ), random.getstate(), np.random.get_state()[1].tolist(), np.geterr(), handlers
        before = state()
        import amlga_dist
        amlga_dist.minimize(lambda x: x[0], [(0, 1)], islands=2, max_evals=5000)
        assert "scipy.linalg" not in sys.modules
        amlga_dist.minimize(lambda x: x[0], [(0, 1)], max_evals=20, eval_timeout=60)
        assert state() == before
        assert not {"ray", "matplotlib", "pyarrow"} & set(sys.modules)
    """
    assert subprocess.run(python(code), check=False).returncode == 0
