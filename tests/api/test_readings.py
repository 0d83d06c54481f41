"""Input that could be read in a wrong way is read in the right one, or refused."""

import math
import sys
from collections import namedtuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from amlga_dist import Factory, Optimizer, minimize
from amlga_dist.record import point_keys
from amlga_dist.spec.bounds import parse_space

XY = {"x": (0, 5), "y": (0, 5)}
AB = {"a": (0, 9), "b": (0, 9)}


@pytest.mark.parametrize("names", [("x", "y"), ("point", "a"), ("y", "x")])
@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1, 1]], -np.inf, 1),
        NonlinearConstraint(lambda x: np.sum(x), -np.inf, 1),
        {"type": "ineq", "fun": lambda x, most: most - np.sum(x), "args": (1,)},
        Bounds(0, 0.5),
        lambda x, /: np.sum(x) - 1,
    ],
)
def test_a_constraint_holds_whatever_the_variables_are_called(constraint, names):
    result = minimize(lambda v: -v.sum(), dict.fromkeys(names, (0, 5)), constraints=constraint, max_evals=1500, seed=1)
    assert result.feasible and 0.99 < result.x.sum() <= 1


@pytest.mark.parametrize("use", [np.sum, np.linalg.norm, lambda v: v[0], lambda v: v.sum(), lambda v: np.dot(v, v)])
def test_a_constraint_that_takes_the_variable_x_for_the_point_is_refused(use):
    with pytest.raises(ValueError, match="gets the variable named x"):
        minimize(lambda x, y: x + y, XY, constraints=lambda x: use(x) - 1, on_error="skip")


def test_a_constraint_on_the_variable_x_gets_that_alone():
    result = minimize(
        lambda x, y: -x - y, XY, constraints=lambda x: np.clip(np.sqrt(x), 0, 9) - 1, max_evals=150, seed=1
    )
    assert result.x.tolist() == pytest.approx([1, 5], abs=1e-2)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"fun": lambda width, rib=3: width}, "unknown variable 'rib': did you mean 'ribs'"),
        ({"fun": Factory(lambda: lambda width, rib=3: width)}, "did you mean 'ribs'"),
        ({"fun": lambda width, count=3: width}, "but not ribs"),
        ({"fun": lambda width, rib=3, **rest: width}, "did you mean 'ribs'"),
        ({"fun": lambda width: width}, "but not ribs"),
        ({"fun": lambda point, ribs: ribs}, "unknown variable 'point'"),
        ({"fun": lambda width, ribs: ribs, "args": (1,)}, "no place left for args"),
        ({"fun": lambda point: 0, "constraints": lambda width, rib=3: rib}, "did you mean 'ribs'"),
    ],
)
def test_a_variable_that_would_go_unused_is_refused(settings, complaint):
    with pytest.raises(ValueError, match=complaint):
        minimize(bounds={"width": (0, 1), "ribs": (1, 9)}, on_error="skip", **settings)


@pytest.mark.parametrize(
    "x0",
    [
        pd.DataFrame({"b": [1], "a": [7]}),
        pd.DataFrame({"island": [0], "b": [1], "a": [7]}),
        pd.Series({"b": 1, "a": 7}),
        [pd.Series({"b": 1, "a": 7})],
        pa.table({"b": [1], "a": [7]}),
        {"b": [1], "a": [7]},
        np.array([(1, 7)], [("b", float), ("a", float)]),
        namedtuple("Point", "b a")(1, 7),
        minimize(lambda b, a: 0, {"b": 1, "a": 7}).x,
    ],
)
def test_a_labelled_start_is_read_by_label(x0):
    assert minimize(lambda a, b: 0, AB, x0=x0, max_evals=1).variables == {"a": 7, "b": 1}


def test_other_labelled_data_is_read_by_label():
    for integrality in ({"b": True}, pd.Series({"b": True, "a": False})):
        assert parse_space(AB, integrality).integers == {"b"}
    optimizer = Optimizer(AB, seed=1)
    points = optimizer.ask()
    optimizer.tell(pd.Series(points.sum(axis=1)).sort_values(ascending=False))
    assert optimizer.result.fun == optimizer.result.x.sum()


@pytest.mark.parametrize(
    ("bounds", "x0", "expected"),
    [
        ({"low": [0, 0, 0], "high": [1, 2, 3]}, None, {"x0": (0, 1), "x1": (0, 2), "x2": (0, 3)}),
        ({"lb": [5, 0], "ub": [6, 2]}, None, {"x0": (5, 6), "x1": (0, 2)}),
        ({"low": (0, 1), "high": (2, 3)}, None, {"low": (0, 1), "high": (2, 3)}),
        ([[0, 0, 0], [1, 2, 3]], None, {"x0": (0, 1), "x1": (0, 2), "x2": (0, 3)}),
        ([[0], [1]], None, {"x0": (0, 1)}),
        (Bounds(0, 1), [0.5, 0.5], {"x0": (0, 1), "x1": (0, 1)}),
        ([slice(0, 1), slice(2, 3)], None, {"x0": (0, 1), "x1": (2, 3)}),
        (pd.DataFrame({"high": [1, 3], "low": [0, 2]}, ["a", "b"]), None, {"a": (0, 1), "b": (2, 3)}),
        ({"low": pd.Series({"a": 0, "b": 2}), "high": pd.Series({"b": 3, "a": 1})}, None, {"a": (0, 1), "b": (2, 3)}),
        ([pd.Series({"a": 0, "b": 2}), pd.Series({"b": 3, "a": 1})], None, {"a": (0, 1), "b": (2, 3)}),
    ],
)
def test_forms_of_bounds(bounds, x0, expected):
    assert {one.name: (one.low, one.high) for one in parse_space(bounds, x0=x0).variables} == expected


@pytest.mark.parametrize(
    ("bounds", "complaint"),
    [
        ({"low": [0, 0], "high": [1, 2]}, r"two ways.*\[\(0, 1\), \(0, 2\)\].*variables named low and high"),
        ([[1, 0], [2, 3]], r"all low and all high bounds, write \[\(1, 2\), \(0, 3\)\]"),
        ([(0, 1, 0.1), (0, 5, 0.5)], '"step": '),
        ([(0, sys.float_info.max)], "too wide"),
        ({"n": 1234567890123456789, "w": (0, 1)}, "1234567890123456789, which a float cannot hold"),
        ({"n": {"low": 0, "high": 2**63 - 1, "type": "int"}}, "cannot hold"),
    ],
)
def test_bounds_that_would_be_misread_are_refused(bounds, complaint):
    with pytest.raises(ValueError, match=complaint):
        parse_space(bounds)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", ["mamlga", "iamlga"])
def test_the_widest_log_scale_is_searched_well(algorithm):
    variables = {"a": {"low": 1e-300, "high": sys.float_info.max, "scale": "log"}}
    result = minimize(lambda a: abs(math.log(a) - 2), variables, algorithm=algorithm, max_evals=4000, seed=1)
    assert result.fun < 1 and not result.failures


@pytest.mark.parametrize("bounds", [(-1e20, 1e20), (0, 1e30), (-1e30, 1e30)])
def test_bounds_that_stand_for_infinity_give_no_false_success(bounds):
    result = minimize(lambda a: (a - 1) ** 2, {"a": bounds}, max_evals=3000, seed=1)
    assert not result.success and "bounds of a are too wide" in result.message


def test_values_arrive_exactly_and_in_their_type():
    variables = {
        "rate": {"low": 1e-6, "high": 1, "scale": "log"},
        "n": {"low": 1, "high": 9, "type": "int"},
        "m": 2**53,
    }
    seen = []
    result = minimize(
        lambda p: seen.append([p["rate"], p["n"], p["m"]]) or 0, variables, x0=[0.003, 4, 2**53], max_evals=1
    )
    assert seen == [[0.003, 4, 2**53]] == [result.x.tolist()] and type(seen[0][1]) is type(result.x["n"]) is int


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("settings", [{"constraints": 1}, {"outputs": {"cost": {"goal": "min"}}}])
def test_a_bare_nan_is_a_recorded_failure(settings, vectorized):
    with pytest.warns(match="5 of 5 evaluations failed"):
        minimize(lambda x: math.nan, AB, max_evals=5, vectorized=vectorized, **settings)


def test_binary_points_have_distinct_keys():
    points = (np.arange(1024)[:, None] >> np.arange(10) & 1).astype(float)
    assert len(set(point_keys(points))) == 1024


def test_a_run_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("os.sysconf", {"SC_PAGE_SIZE": 4096, "SC_PHYS_PAGES": 2**24}.get)
    with pytest.raises(ValueError, match="4,096 islands with 10,000 variables need at least 128 GB"):
        minimize(sum, [(0, 1)] * 10_000, islands=4096)
