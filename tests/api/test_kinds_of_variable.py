"""Variables with a step, ordered values, choices and conditions."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amlga_dist import Optimizer, Program, load, minimize, resume
from amlga_dist.search.algorithm import ALGORITHMS
from amlga_dist.spec.bounds import parse_space

VARIABLES = {
    "width": {"low": 0.1, "high": 2.0, "step": 0.1},
    "cap": {"values": [4.7e-12, 1.0e-12, 2.2e-12]},
    "degree": {"low": 2, "high": 5, "type": "int", "when": {"kernel": ["poly"]}},
    "kernel": {"choices": ["rbf", "poly", "inf"]},
    "shrink": {"choices": [True, False]},
    "gamma": {"low": 1e-4, "high": 1, "scale": "log", "when": {"kernel": "rbf", "shrink": True}},
}
BEST = {"width": 0.3, "cap": 2.2e-12, "degree": 4, "kernel": "poly", "shrink": False, "gamma": None}


def loss(width, cap, degree, kernel, shrink, gamma):
    assert width in [tenths / 10 for tenths in range(1, 21)] and cap in VARIABLES["cap"]["values"]
    assert type(shrink) is bool and type(degree) is (int if kernel == "poly" else type(None))
    assert (gamma is not None) == (kernel == "rbf" and shrink)
    misfit = abs(degree - 4) if kernel == "poly" else 1.5 + (gamma or 0)
    return (width - 0.3) ** 2 + abs(cap * 1e12 - 2.2) + misfit + shrink


def whole_point(x):
    assert x["kernel"] == x[3]
    return loss(*x)


def many(width, cap, degree, kernel, shrink, gamma):
    assert width.dtype == cap.dtype == float
    return np.array([loss(*row) for row in zip(width, cap, degree, kernel, shrink, gamma, strict=True)])


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (loss, {"max_evals": 120}),
        (loss, {"max_evals": 1500, "islands": 3}),
        (whole_point, {"max_evals": 200, "batch": 8, "order": "arrival"}),
        (many, {"max_evals": 1500, "vectorized": True}),
    ],
)
def test_functions_and_results_have_the_users_own_values(function, options):
    result = minimize(function, VARIABLES, seed=1, **options)
    assert result.variables == BEST and result.x.tolist() == list(BEST.values()) and result.x["kernel"] == "poly"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_runs(algorithm):
    result = minimize(loss, VARIABLES, algorithm=algorithm, max_evals=1200, seed=1)
    assert result.fun == loss(**result.variables) < 1


def test_a_folder_keeps_the_values(tmp_path):
    first = minimize(loss, VARIABLES, max_evals=60, islands=2, seed=1, run_dir=tmp_path, journal_all=True)
    assert load(tmp_path).variables == first.variables
    result = resume(tmp_path, loss, bounds=VARIABLES, max_evals=120)
    rows = result.evaluations.select(["value", *VARIABLES]).to_pylist()
    assert len(rows) == 120 and all(row.pop("value") == loss(**row) for row in rows)
    assert len({tuple(row.values()) for row in rows[:6]}) == 6
    migrants = [row for row in result.migrations.to_pylist() if row["kind"] == "migrant"]
    assert migrants and all(row["value"] == loss(**json.loads(row["variables"])) for row in migrants)
    with pytest.raises(ValueError, match="the bounds of kernel were choices"):
        resume(tmp_path, loss, bounds=VARIABLES | {"kernel": {"choices": ["poly", "rbf", "inf"]}})


def test_ask_and_tell_give_the_result_of_minimize(tmp_path):
    optimizer = Optimizer(VARIABLES, max_evals=40, batch=4, seed=2)
    while not optimizer.done:
        points = optimizer.ask()
        assert [list(trial.variables.values()) for trial in optimizer.pending] == points.tolist()
        optimizer.save(tmp_path / "saved")
        optimizer = Optimizer.load(tmp_path / "saved")
        optimizer.tell([loss(*point) for point in points])
    assert optimizer.result.variables == minimize(loss, VARIABLES, max_evals=40, batch=4, seed=2).variables


@pytest.mark.parametrize("max_evals", [500, 5000])
def test_points_that_differ_only_where_a_variable_does_not_apply_are_one(max_evals):
    variables = {
        "model": {"choices": ["mean", "tree", "forest"]},
        "trees": {"values": [10, 100, 1000], "when": {"model": ["forest"]}},
        "depth": {"low": 2, "high": 10, "step": 2, "when": {"model": ["tree", "forest"]}},
        "bagged": {"choices": [True, False], "when": {"trees": [100, 1000]}},
    }
    calls = []
    result = minimize(lambda x: calls.append(tuple(x)) or len(calls) % 7, variables, max_evals=max_evals, seed=1)
    assert result.stopped == "exhausted" and len(calls) == len(set(calls)) == 1 + 5 + 5 + 2 * 2 * 5


def test_a_program_gets_the_values_as_text(tmp_path):
    script = f'printf "[%s]" "$@" > {tmp_path}/seen; echo 1'
    program = Program(["sh", "-c", script, "sh", "{name}", "{on}", "{size}", "--size={size}", "{width}"], tmp_path)
    variables = {
        "name": {"choices": ["a b; {on}", "c"]},
        "on": {"choices": [False, True]},
        "size": {"values": [8, 16], "when": {"on": True}},
        "width": {"low": 0, "high": 1, "step": 0.1},
    }
    for x0, seen in [
        (["a b; {on}", False, None, 0.31], "[a b; {on}][false][][0.3]"),
        (["c", True, 16, 0.7], "[c][true][16][--size=16][0.7]"),
    ]:
        minimize(program, variables, x0=x0, max_evals=1)
        assert (tmp_path / "seen").read_text() == seen


@pytest.mark.parametrize(
    "x0",
    [
        BEST,
        list(BEST.values()),
        {name: value for name, value in BEST.items() if name != "gamma"},
        BEST | {"gamma": 0.5, "width": 0.32, "cap": 2e-12},
        pd.DataFrame([BEST | {"gamma": math.nan}]),
    ],
)
def test_a_starting_point_is_given_in_own_values(x0):
    assert minimize(loss, VARIABLES, x0=x0, max_evals=1).variables == BEST


def test_a_warm_start_matches_choices_by_value():
    earlier = minimize(loss, VARIABLES, x0=BEST, max_evals=1)
    reordered = VARIABLES | {"kernel": {"choices": ["poly", "linear", "rbf"]}}
    assert minimize(loss, reordered, x0=earlier, max_evals=1).variables == BEST
    assert minimize(loss, VARIABLES, x0=earlier.x, max_evals=1).variables == BEST


@pytest.mark.parametrize(
    ("x0", "complaint"),
    [(BEST | {"kernel": "ply"}, "'ply' for variable 'kernel'.*'rbf'"), (BEST | {"degree": None}, "no value.*degree")],
)
def test_a_bad_starting_point_is_refused(x0, complaint):
    with pytest.raises(ValueError, match=complaint):
        minimize(loss, VARIABLES, x0=x0)


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        (["rbf", "poly"], 'write {"choices"'),
        ([1, 2, 4], '{"values"'),
        ([True, False], '{"choices"'),
        ("rbf", '{"value"'),
        ({"choices": "rbf"}, r"a list, such as \['rbf'\]"),
        ({"choices": []}, "at least one"),
        ({"choices": ["a", "b", "a"]}, "'a' twice"),
        ({"values": [1, 1.0]}, "twice"),
        ({"values": [1, math.nan]}, "finite"),
        ({"choices": ["a", None]}, "text, numbers or booleans, not None"),
        ({"choices": [(1, 2), (3, 4)]}, "text, numbers or booleans"),
        ({"choices": ["a"], "low": 0, "high": 1}, "or else one of"),
        ({"values": [1, 10], "scale": "log"}, "takes no scale"),
        ({"choise": ["a"]}, "did you mean 'choices'"),
        ({"low": 0, "high": 1, "step": 0}, "above 0"),
        ({"low": 0, "high": 1, "step": 2}, "longer than its range"),
        ({"low": 0, "high": 1, "step": 1e-20}, "too fine"),
        ({"low": 0, "high": 9, "step": 1.5, "type": "int"}, "must be whole"),
        ({"low": 1, "high": 9, "step": 1, "scale": "log"}, '"values"'),
        ({"low": 0, "high": 1, "when": "kernel == 'poly'"}, "a mapping such as"),
        ({"low": 0, "high": 1, "when": {"kernal": ["poly"]}}, "did you mean 'kernel'"),
        ({"low": 0, "high": 1, "when": {"kernel": ["ply"]}}, "'ply', but kernel has choices"),
        ({"low": 0, "high": 1, "when": {"kernel": []}}, "at least one"),
        ({"low": 0, "high": 1, "when": {"degree": [6]}}, "degree = 6"),
        ({"low": 0, "high": 1, "when": {"width": [0.25]}}, "width = 0.25"),
        ({"low": 0, "high": 1, "when": {"gamma": [0.1]}}, "no list of values"),
        ({"low": 0, "high": 1, "when": {"kernel": "rbf", "degree": 3}}, "can never apply"),
        ({"type": "bool"}, r"\[False, True\]"),
        ({"choices": [1, 2], "when": {"odd": [1]}}, "depends on itself"),
    ],
)
def test_a_bad_variable_is_refused_by_name_before_any_call(entry, complaint):
    with pytest.raises(ValueError, match=complaint) as caught:
        minimize(lambda x: pytest.fail("called"), VARIABLES | {"odd": entry})
    assert "odd" in str(caught.value)


def test_a_choice_can_be_fixed_while_conditions_name_its_other_values():
    result = minimize(loss, VARIABLES | {"kernel": {"value": "poly"}}, max_evals=150, seed=1)
    assert result.variables == BEST


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(-999, 999), st.integers(1, 99), st.integers(1, 40), st.integers(-13, 3))
def test_steps_give_the_numbers_that_one_would_write(first, step, count, power):
    written = [float(f"{first + step * place}e{power}") for place in range(count + 1)]
    space = parse_space([{"low": written[0], "high": written[-1], "step": float(f"{step}e{power}")}])
    points = space.every_point()
    assert points.ravel().tolist() == written and (space.expand(space.reduce(points)) == points).all()
