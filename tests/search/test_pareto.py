"""Thinning a front, against moocore's hypervolume."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist.search.front import crowding
from amlga_dist.search.front.frame import Frame, worst_scaled_goals
from amlga_dist.search.surrogate.warps import WARPS, Heights


def on_a_sphere(count, goals, seed):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, goals)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@given(st.integers(1, 150), st.integers(2, 5), st.integers(5, 60), st.integers(0, 100))
def test_thinning_keeps_the_size_the_order_and_the_ends(count, goals, size, seed):
    front = on_a_sphere(count, goals, seed)
    rows = crowding.thinned(front, size)
    assert len(rows) == min(count, size) and (np.diff(rows) > 0).all() and set(front.argmin(axis=0)) <= set(rows)


@pytest.mark.parametrize("goals", [2, 3, 4, 5])
def test_thinning_loses_less_than_chance_does(goals):
    front = on_a_sphere(400, goals, 1)
    whole, thinned, drawn = (
        moocore.hypervolume(part, ref=1.1) for part in (front, front[crowding.thinned(front, 50)], front[:50])
    )
    assert whole - thinned < 0.7 * (whole - drawn)


@pytest.mark.parametrize("count", [30, 100, 450])
def test_with_many_goals_a_point_with_a_twin_contributes_least(count):
    front = on_a_sphere(count, 5, count)
    front[-1] = front[7] + 1e-4 * np.array([1, -1, 1, -1, 0])
    assert set(crowding.contributions(front).argsort()[:2]) == {7, count - 1}
    assert len({7, count - 1} & set(crowding.thinned(front, count - 1))) == 1


def test_a_front_is_ordered_when_its_first_and_last_goals_agree():
    places = np.random.default_rng(0).permutation(50) / 49
    assert (crowding.along(np.column_stack([places, 1 - places, places])) == places.argsort()).all()


@pytest.mark.parametrize("goals", [2, 3])
def test_the_compromise_of_a_concave_front_is_its_middle(goals):
    front = on_a_sphere(500, goals, 1)
    assert front[worst_scaled_goals(front).argmin()] == pytest.approx(goals**-0.5, abs=0.1)


def test_a_penalised_point_sets_no_scale_of_any_goal():
    places = np.linspace(0, 1, 20)
    front = np.vstack([[-0.5, 1e30], np.column_stack([places, 1 - places])])
    assert Frame.of_core(front).scaled(front[1:]) == pytest.approx(front[1:])


def test_a_frame_takes_the_widest_goals_and_those_that_do_not_vary():
    goals = np.array([[-1e308, 3.0, 0.0], [1e308, 3.0, 0.0]])
    assert Frame.of(goals).scaled(goals).tolist() == [[0, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize("warp", range(len(WARPS)))
def test_a_warp_is_undone(warp):
    values = np.random.default_rng(warp).lognormal(size=30) - 7
    heights = Heights(values)
    assert heights.unwarped(heights.warped(warp).values, warp) == pytest.approx(values)
