import math

import numpy as np
import pytest

from amlga_dist import Optimizer, minimize
from amlga_dist.experiments.importance import importance, slopes

UNIT = [(0, 1)] * 3


def space_of(bounds):
    return Optimizer(bounds).result._plan.space


def spread(space, count=60):
    box = space.box
    return space.expand(np.random.default_rng(1).uniform(box.low, box.high, (count, box.dim)))


def test_ishigamis_indices_come_from_a_runs_own_calls(tmp_path):
    def ishigami(x):
        return math.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * math.sin(x[1]) ** 2

    result = minimize(ishigami, [(-math.pi, math.pi)] * 4, max_evals=1200, seed=1, run_dir=tmp_path, journal_all=True)
    table = result.evaluations
    found = importance(result._plan.space, np.array(table["x"].to_pylist()), table["value"].to_numpy())
    total = np.array([0.5576, 0.4424, 0.2437, 0])
    assert found.verdict == "good"
    assert found.total.share == pytest.approx(total, abs=0.04)
    assert found.main == pytest.approx([0.3139, 0.4424, 0, 0], abs=0.04)
    assert (found.total.low <= total).all() and (total <= found.total.high).all()


def test_a_crowd_that_varies_only_a_weak_variable_does_not_make_it_strong():
    space = space_of(UNIT)
    crowd = np.column_stack([np.full(5000, 0.3), np.linspace(0, 1, 5000), np.full(5000, 0.6)])
    points = np.vstack([spread(space, 30), crowd])
    found = importance(space, points, points @ [3, 1, 0])
    assert found.total.share == pytest.approx([0.9, 0.1, 0], abs=0.02)
    assert np.array_equal(found.total, importance(space, points, points @ [3, 1, 0]).total)


def test_a_log_scaled_variable_is_judged_on_its_own_scale_and_a_fixed_one_not_at_all():
    space = space_of({"fixed": (2, 2), "r": {"low": 1, "high": 1e6, "scale": "log"}, "a": (0, 6)})
    points = spread(space)
    found = importance(space, points, np.log10(points[:, 1]) + points[:, 2])
    assert found.total.share == pytest.approx([0.5, 0.5], rel=0.05)


def test_a_choice_gets_its_part_of_a_variable_that_it_switches_on():
    child = {"low": -1, "high": 1, "when": {"kind": ["b"]}}
    space = space_of({"kind": {"choices": ["a", "b", "c"]}, "child": child, "inert": (0, 1)})
    points = spread(space)
    found = importance(space, points, np.where(points[:, 0] == 1, points[:, 1], 0))
    assert found.total.share == pytest.approx([2 / 3, 1, 0], abs=0.06)
    assert found.main == pytest.approx([0, 1 / 3, 0], abs=0.06)


def test_failures_and_penalties_are_left_out():
    space = space_of(UNIT)
    points = spread(space)
    values = np.where(points[:, 2] > 0.7, 1e300, points @ [3, 1, 0])
    values[:3] = np.nan, np.inf, -np.inf
    found = importance(space, points, values)
    assert found.penalties == (values == 1e300).sum() and found.scale == "plain"
    assert found.total.share == pytest.approx([0.9, 0.1, 0], abs=0.02)


@pytest.mark.parametrize(("shift", "scale"), [(0, "logarithm"), (-1, "rank")])
def test_heavy_tails_get_another_scale(shift, scale):
    space = space_of(UNIT)
    points = spread(space)
    found = importance(space, points, np.exp(points @ [30, 10, 0] - 30) + shift)
    assert found.scale == scale
    assert found.total.share == pytest.approx([0.9, 0.1, 0], abs=0.05)


def test_pure_noise_earns_no_trust():
    space = space_of(UNIT)
    points = spread(space)
    found = importance(space, points, np.random.default_rng(0).normal(size=len(points)))
    assert found.verdict == "poor" and found.fit < 0.2


def test_where_there_is_nothing_to_tell_the_reason_is_given():
    space = space_of(UNIT)
    points = spread(space)
    wide = space_of([(0, 1)] * 200)
    found = {
        "constant": importance(space, points, np.ones(len(points))),
        "too few points": importance(space, 0.5 + 1e-6 * points, points[:, 0]),
        "too many variables": importance(wide, spread(wide), points[:, 0]),
    }
    assert all(one.verdict == reason and one.total is None for reason, one in found.items())


@pytest.mark.parametrize("noise", [0, 0.01])
def test_slopes_at_a_point_come_from_its_neighbours_with_the_same_choices(noise):
    space = space_of({"a": (0, 2), "r": {"low": 1, "high": 100, "scale": "log"}, "kind": {"choices": ["x", "y"]}})
    rng = np.random.default_rng(2)
    points = np.column_stack([rng.normal(0.5, 0.1, 80), 10 ** rng.normal(1, 0.1, 80), rng.integers(2, size=80)])
    a, r, kind = points.T
    found = slopes(
        space, points, np.exp(a) * np.log10(r) ** 2 + 9 * kind + rng.normal(0, noise, 80), np.array([0.5, 10, 0])
    )
    truth = np.exp(0.5) * np.array([2, 4])
    assert found.slope[:2] == pytest.approx(truth, rel=0.03) and np.isnan(found.slope[2])
    assert (np.abs(found.slope[:2] - truth) < 3 * found.standard_error[:2]).all()
    assert np.isnan(slopes(space, points[:5], a[:5], points[0]).slope).all()


def test_slopes_are_withheld_at_a_kink_and_kept_for_an_output_that_spans_decades():
    space = space_of(dict.fromkeys("abc", (0, 1)))
    rng = np.random.default_rng(3)
    steps = rng.normal(size=(200, 3)) * 10 ** rng.uniform(-2.3, -0.8, (200, 1))
    steps[0] = 0
    points = 0.5 + steps
    kinked = np.abs(steps).sum(axis=1)
    assert np.isnan(slopes(space, points, kinked, points[0]).slope).all()
    steep = slopes(space, points, np.exp(steps @ [12, 3, 0]), points[0])
    assert steep.slope == pytest.approx([12, 3, 0], abs=0.01)
