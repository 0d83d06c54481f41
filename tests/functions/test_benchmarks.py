"""The 40 functions: their values, their minima, and what must never change about them."""

import csv
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from amlga_functions import EXTRA_NAMES, NAMES, get
from amlga_functions._formulas import lunacek
from amlga_functions._landscapes import plain, rotated
from amlga_functions._seeded import rotation, stream

ALL = NAMES + EXTRA_NAMES
OUT_OF_BOX = {"rotated_lunacek", "shifted_rotated_rastrigin", "shifted_rotated_ackley", "shifted_rotated_lunacek"}


def table(file):
    return list(csv.DictReader(Path(__file__).with_name(file).read_text().splitlines()))


def sample(function, count):
    return np.random.default_rng(0).uniform(*function.bounds.T, (count, function.dim))


def sizes(name):
    dims = get(name).paper_dims
    return dims if dims == (2,) else (6, 7, *dims)


@pytest.mark.parametrize("row", table("check_values.csv"), ids=lambda row: row["function"])
def test_values_agree_with_independent_implementations(row):
    value = get(row["function"], int(row["dim"]))(json.loads(row["x"]))
    assert value == pytest.approx(float(row["value"]), rel=1e-13)


def test_squared_schaffer_f7_has_the_usual_form():
    radii = np.array([5.0, 13.0])
    expected = np.mean(np.sqrt(radii) * (1 + np.sin(50 * radii**0.2) ** 2)) ** 2
    assert get("schaffer_f7_squared", 3)([0, 5, 12]) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("row", table("paper_table.csv"), ids=lambda row: row["function"])
def test_attributes_follow_the_paper(row):
    function = get(row["function"])
    box = [-100, 100] if function.name in OUT_OF_BOX else [float(row["lower"]), float(row["upper"])]
    terms = function.dim if function.name in ("schwefel_2_26", "styblinski_tang") else 1
    assert function.group == row["group"]
    assert function.paper_dims == tuple(map(int, row["dims"].split()))
    assert function.bounds.tolist() == [box] * function.paper_dims[0]
    assert function.minimum == pytest.approx(terms * float(row["f_min_true"]), rel=1e-15, abs=0)
    assert function.printed_minimum == terms * float(row["f_min_printed"])
    assert function.fraction_bits == int(row["fraction_bits"] or 16)
    assert function.integer_bits == int(row["integer_bits"] or np.floor(np.log2(box[1])) + 1)


def test_the_paper_has_71_cases_of_which_62_are_comparable():
    assert list(NAMES) == [row["function"] for row in table("paper_table.csv")]
    cases = [get(name, dim) for name in NAMES for dim in get(name).paper_dims]
    assert (len(cases), sum(case.comparable for case in cases)) == (71, 62)
    assert {case.name for case in cases if not case.comparable} == OUT_OF_BOX | {"michalewicz"}


@pytest.mark.parametrize("shift", [None, 0, 1])
@pytest.mark.parametrize("name", ALL)
def test_the_optimum_is_in_the_box_and_gives_the_minimum(name, shift):
    for dim in sizes(name):
        function = get(name, dim, shift)
        low, high = function.bounds.T
        margin = 0 if shift is None else 0.1 * (high - low)
        assert np.all((low + margin < function.optimum) & (function.optimum < high - margin))
        assert function(function.optimum) == pytest.approx(function.minimum, abs=1e-11)
        assert shift is None or len(set(function.optimum)) == dim


@pytest.mark.parametrize("name", ALL)
def test_no_shift_uncovers_a_lower_value_along_any_axis(name):
    for shift in (None, 0, 1, 2):
        function = get(name, sizes(name)[0], shift)
        for axis, (low, high) in enumerate(function.bounds):
            line = np.tile(function.optimum, (2001, 1))
            line[:, axis] = np.linspace(low, high, len(line))
            assert function(line).min() >= function.minimum - 1e-11


@pytest.mark.parametrize("name", [name for name in NAMES if get(name).dim == 2])
def test_no_shift_uncovers_a_lower_value_in_the_plane(name):
    for shift in range(6):
        function = get(name, shift=shift)
        points = sample(function, 20_000)
        polished = minimize(function, points[function(points).argmin()], bounds=function.bounds)
        assert polished.fun >= function.minimum - 1e-11


def test_michalewicz_minimum_at_other_sizes():
    assert get("michalewicz", 2).minimum == pytest.approx(-1.8013034100985525, abs=1e-14)
    assert get("michalewicz", 5).minimum == pytest.approx(-4.687658179088146, abs=1e-14)
    x = np.linspace(0, np.pi, 50_001)
    on_grid = -sum((np.sin(x) * np.sin(rank * x * x / np.pi) ** 20).max() for rank in range(1, 38))
    assert 0 < on_grid - get("michalewicz", 37).minimum < 1e-4


def test_a_rotation_never_carries_the_optimum_out_of_the_box():
    near_the_edge = rotated(plain(lunacek, 2.5), scale=0.04)  # Most first draws fail at this scale.
    for label in "abcdefgh":
        formula, optimum = near_the_edge(label, 10)
        assert np.abs(optimum).max() < 100
        assert formula(optimum[None]) < 1e-20


@pytest.mark.parametrize("name", [name for name in NAMES if "rotated" in name])
def test_rotated_functions_follow_their_equation(name):
    function, base = get(name), get(name.split("rotated_")[1])
    matrix = rotation(f"{name} 30 rotation 0", 30)
    assert matrix @ matrix.T == pytest.approx(np.eye(30), abs=1e-14)
    x = sample(function, 5)
    z = (x - function.optimum) * (base.bounds[0, 1] / 100) @ matrix.T + base.optimum
    assert function(x) == pytest.approx(base(z), rel=1e-11)


@pytest.mark.parametrize(("dim", "cuts"), [(30, [10, 20]), (50, [20, 30])])
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("hybrid_1", ["rastrigin", "cigar", "griewank"]),
        ("hybrid_2", ["sphere", "ackley", "schaffer_f7"]),
        ("hybrid_3", ["discus", "rosenbrock", "griewank"]),
    ],
)
def test_hybrids_follow_their_equation(name, parts, dim, cuts):
    x = np.linspace(-1, 2, dim)
    shares = np.split(x[stream(f"{name} {dim} shuffle").permutation(dim)], cuts)
    turned = [rotation(f"{name} {dim} part {index} rotation 0", len(z)) @ z for index, z in enumerate(shares)]
    expected = sum(get(part, len(z))(z) for part, z in zip(parts, turned, strict=True))
    assert get(name, dim)(x) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("row", table("recorded_values.csv"), ids=lambda row: row["function"])
def test_seeded_functions_never_change(row):
    function = get(row["function"], int(row["dim"]), int(row["shift"]) if row["shift"] else None)
    assert function(np.linspace(0.5, 1, function.dim)) == pytest.approx(float(row["value"]), rel=1e-11)


@pytest.mark.parametrize("shift", [None, 3])
@pytest.mark.parametrize("name", ALL)
def test_a_value_depends_on_the_point_alone(name, shift):
    for dim in sizes(name):
        function = get(name, dim, shift)
        points = sample(function, 700)
        with threadpool_limits(1):
            values = function(points).tolist()
        assert [function(point) for point in points[::7]] == values[::7]
        assert function(np.asfortranarray(points)).tolist() == values
        for part in (slice(0), slice(1), slice(1, 3), slice(3, 20), slice(None, None, -3)):
            assert function(points[part]).tolist() == values[part]


@pytest.mark.parametrize("name", ALL)
def test_a_pickled_copy_gives_the_same_floats(name):
    function = get(name, shift=5)
    point = sample(function, 1)[0]
    value = pickle.loads(pickle.dumps(function))(point)
    assert type(value) is float
    assert value == function(point)


def test_changing_an_optimum_in_place_changes_no_function():
    function = get("sphere", shift=1)
    optimum = function.optimum.copy()
    function.optimum[:] = 0
    assert function(optimum) == get("sphere", shift=1)(optimum) == 0


@pytest.mark.filterwarnings("error")
def test_overflow_is_quiet_and_a_zero_factor_still_wins():
    function = get("schwefel_2_22", 1000)
    assert function([100] * 1000) == np.inf
    assert function([100] * 999 + [0]) == 99_900


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Rastrign"], "nearest name is 'rastrigin'"),
        (["bird", 3], "dim must be 2 for bird"),
        (["sphere", 0], "dim must be from 1 to"),
        (["hybrid_1", 5], "dim must be from 6 to"),
        (["rotated_cigar", 10**6], "to 2000"),
        (["sphere", 2.5], "dim must be a whole number"),
        (["sphere", 2, True], "shift must be a whole number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        get(*arguments)


@pytest.mark.parametrize("shape", [(), (4,), (3, 4), (2, 2, 3)])
def test_a_wrong_shape_is_refused(shape):
    with pytest.raises(ValueError, match=r"takes shape \(3,\) or \(n, 3\)"):
        get("sphere", 3)(np.zeros(shape))


def test_the_package_needs_numpy_alone():
    code = "import sys, numpy.random; old = set(sys.modules); import amlga_functions; print(*set(sys.modules) - old)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.split(".")[0] for name in loaded} - sys.stdlib_module_names - {"numpy"} == {"amlga_functions"}


@pytest.mark.parametrize("name", [name for name in ALL if get(name).dim > 2 and "rotated" not in name])
def test_rounding_leaves_the_minimum_reachable_with_1000_variables(name):
    function = get(name, 1000, shift=2)
    assert function(function.optimum) == pytest.approx(function.minimum, abs=1e-10)
