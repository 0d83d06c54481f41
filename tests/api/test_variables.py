"""Named, integer, log-scaled and fixed variables, maximising, constraints and warm starts."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from amlga_dist import Islands, load, minimize
from amlga_dist.spec.bounds import parse_space
from objectives import BOX, Logged, bumpy
from support import essence

BEAM = {
    "width": (0.1, 2.0),
    "ribs": {"low": 1, "high": 40, "type": "int"},
    "damping": {"low": 1e-9, "high": 1e-1, "scale": "log"},
    "value": 0.1,
}

pytestmark = pytest.mark.usefixtures("_models_only_on_request")


def mass(width, ribs, damping, value):
    return (width - 0.7) ** 2 + (ribs - 17) ** 2 + (np.log10(damping) + 7) ** 2 + value


def test_each_kind_of_variable_is_found_and_named(tmp_path):
    def checked(width, ribs, damping, value):
        assert type(ribs) is int and value == 0.1
        return mass(width, ribs, damping, value)

    result = minimize(checked, BEAM, max_evals=3000, seed=1, run_dir=tmp_path, journal_all=True)
    assert result.variables == pytest.approx({"width": 0.7, "ribs": 17, "damping": 1e-7, "value": 0.1}, rel=1e-4)
    assert checked(**result.variables) == result.fun
    assert load(tmp_path).variables == result.variables
    assert pickle.loads(pickle.dumps(result)).x["ribs"] == 17
    best = min(result.evaluations.to_pylist(), key=lambda row: row["value"])
    assert (best["ribs"], best["x.value"], best["value"]) == (17, 0.1, result.fun)


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda x: mass(*x), False),
        (lambda p: mass(p["width"], p["ribs"], p["damping"], p[3]), False),
        (lambda **values: mass(**values), False),
        (lambda p: mass(p["width"], p["ribs"], p["damping"], p[:, 3]), True),
        (mass, True),
    ],
)
def test_a_function_gets_named_variables_as_it_asks(function, vectorized):
    run = {"bounds": BEAM, "max_evals": 200, "seed": 1}
    assert minimize(function, vectorized=vectorized, **run).fun == pytest.approx(minimize(mass, **run).fun, rel=1e-6)


@pytest.mark.parametrize("algorithm", ["mamlga", "iamlga"])
def test_a_fixed_variable_is_passed_exactly_and_not_searched(algorithm, tmp_path):
    objective, run = Logged(tmp_path, lambda x: bumpy(x[[0, 2]])), {"max_evals": 500, "seed": 1, "algorithm": algorithm}
    result = minimize(objective, [(-5, 5), (math.pi, math.pi), (-5, 5)], **run)
    assert set(objective.points()[:, 1]) == {math.pi}
    assert result.history == minimize(bumpy, [(-5, 5)] * 2, **run).history


@given(st.floats(1e-12, 1e6), st.floats(2, 1e6), st.booleans(), st.booleans(), st.integers(0, 999))
def test_the_box_maps_onto_the_bounds(low, ratio, integer, log, seed):
    entry = {"low": low, "high": low * ratio + 2, "type": "int" if integer else "float"}
    space = parse_space({"v": entry | {"scale": "log" if log else "linear"}})
    inner = np.random.default_rng(seed).uniform(space.box.low, space.box.high, (100, 1))
    values = space.expand(np.vstack([space.box.low, space.box.high, inner]))[:, 0]
    assert (values[0], values[1]) == (values.min(), values.max()) == (space.low[0], space.high[0])
    assert not integer or (values == np.round(values)).all()


def test_maximising_mirrors_minimising(tmp_path):
    run = {"bounds": BOX, "islands": 2, "seed": 1}
    low, high = minimize(bumpy, target=2, **run), minimize(lambda x: -bumpy(x), target=-2, maximize=True, **run)
    assert high.success and (high.fun, high.nfev, high.x.tolist()) == (-low.fun, low.nfev, low.x.tolist())
    assert (high.history["best"].to_numpy() == -low.history["best"].to_numpy()).all()


def distance(x):
    return (x**2).sum(axis=-1)


@pytest.mark.parametrize(
    "settings",
    [
        {"constraints": lambda x: 1 - x[0] - x[1]},
        {"constraints": [lambda x: [1 - x[0] - x[1], x[0] - 5]]},
        {"constraints": LinearConstraint([[1, 1]], 1, np.inf)},
        {"constraints": [NonlinearConstraint(lambda x: x[0] + x[1], 1, 9)], "vectorized": True},
        {"constraints": {"type": "ineq", "fun": lambda x, c: x[0] + x[1] - c, "args": (1,)}},
        {"constraints": 1, "fun": lambda x: (distance(x), 1 - x.sum())},
        {"constraints": 2, "fun": lambda x: (distance(x), [1 - x.sum(), -1])},
        {"constraints": 1, "fun": lambda x: (distance(x), 1 - x.sum(axis=1)), "vectorized": True},
    ],
)
def test_every_form_of_constraint(settings):
    result = minimize(**{"fun": distance, "bounds": [(-3, 3)] * 2, "max_evals": 4000, "seed": 1} | settings)
    assert result.success and result.feasible and result.x.sum() >= 1 - 1e-15
    assert result.fun == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["mamlga", "iamlga"])
def test_with_no_feasible_point_the_least_violation_wins_and_migrates(algorithm, tmp_path):
    islands = Islands(2, migrants=1)
    result = minimize(
        distance,
        [(-3, 3)] * 2,
        constraints=lambda x: 4 - x[0],
        algorithm=algorithm,
        islands=islands,
        seed=1,
        run_dir=tmp_path,
    )
    assert not result.feasible and not result.success and "no feasible point" in result.message
    assert result.violation == pytest.approx(1, abs=1e-2)
    assert result.migrations["violation"].drop_null()[-1].as_py() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("algorithm", ["mamlga", "iamlga"])
def test_starting_points_are_evaluated_exactly(algorithm, tmp_path):
    starts, objective = [[0.5, 1.0, 1.5, 2.0], [1 / 3] * 4, [-5.0] * 4], Logged(tmp_path)
    result = minimize(objective, BOX, x0=starts, algorithm=algorithm, islands=2, max_evals=100)
    assert all(str(start) in objective.lines() for start in starts)
    assert result.x.tolist() == starts[0]


def test_a_warm_start_from_an_earlier_run_goes_by_name(tmp_path):
    earlier = minimize(mass, BEAM, max_evals=300, seed=1, run_dir=tmp_path, journal_all=True)
    reordered = dict(reversed(BEAM.items()))
    warm = [minimize(mass, reordered, x0=x0, max_evals=8, seed=2) for x0 in (tmp_path, str(tmp_path), earlier)]
    assert warm[0].fun <= earlier.fun + 1e-12 < minimize(mass, reordered, max_evals=8, seed=2).fun
    assert len(set(map(essence, warm))) == 1
    with pytest.raises(ValueError, match="other variables"):
        minimize(bumpy, [(0, 1)], x0=tmp_path)


def test_a_constraint_gets_just_the_variables_that_it_names():
    result = minimize(mass, BEAM, constraints=lambda width: width - 0.5, max_evals=2000, seed=1)
    assert result.x["ribs"] == 17 and result.x["width"] == pytest.approx(0.5, abs=1e-3)
