"""In arrival order, a result counts for every stop from the moment that it comes."""

import math

import pytest

from amlga_dist import Algorithm, Optimizer
from objectives import BOX

ALGORITHMS = ["mamlga", Algorithm("mamlga", models=False), "iamlga"]
pytestmark = [pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str), pytest.mark.parametrize("islands", [1, 3])]


@pytest.fixture
def start(algorithm, islands):
    return lambda **settings: Optimizer(
        BOX, algorithm=algorithm, islands=islands, order="arrival", max_evals=200, seed=1, **settings
    )


def tell_next(optimizer, value):
    (trial,) = optimizer.ask_trials(1)
    optimizer.tell_trial(trial.id, value)


@pytest.mark.parametrize("first", [1.0, math.nan])
def test_stall_stops_so_many_results_after_the_last_gain(start, islands, first):
    optimizer = start(stall=12)
    for value in [first, 0.0, *[5.0] * 12]:
        assert not optimizer.done
        tell_next(optimizer, value)
    for _ in range(islands - 1):
        if not optimizer.done:
            tell_next(optimizer, 5.0)
    assert optimizer.result.stopped == "stall"


def test_a_late_gain_is_a_new_gain_also_after_a_save(start, tmp_path):
    optimizer = start(stall=8)
    (late,) = optimizer.ask_trials(1)
    for value in range(12):
        tell_next(optimizer, -value)
    optimizer.tell_trial(late.id, -99)
    for _ in range(8):
        optimizer.save(tmp_path / "saved")
        optimizer = Optimizer.load(tmp_path / "saved")
        assert not optimizer.done
        tell_next(optimizer, 0)
    assert optimizer.result.stopped == "stall"


@pytest.mark.parametrize("before", [0, 5, 11, 20])
def test_a_target_ends_the_run_at_once(start, before):
    optimizer = start(target=0)
    trials = optimizer.ask_trials(24)
    for trial in trials[:before]:
        optimizer.tell_trial(trial.id, 1)
    optimizer.tell_trial(trials[before].id, -1)
    assert (optimizer.result.stopped, optimizer.result.fun) == ("target", -1)


@pytest.mark.parametrize("batch", [None, 6])
def test_the_islands_share_the_first_trials(start, batch):
    starts = [[value] * 4 for value in (1, 2, 3)]
    asked = [trial.x.tolist() for trial in start(x0=starts, batch=batch).ask_trials(6)]
    assert len(asked) == 6 and all(point in asked for point in starts)


def test_trials_after_an_ask_are_named_as_the_obstacle_to_tell(start):
    optimizer = start()
    points = optimizer.ask()
    (trial,) = optimizer.ask_trials(1)
    with pytest.raises(ValueError, match="ask again, or use tell_trial"):
        optimizer.tell([1] * len(points))
    with pytest.raises(ValueError, match="tell_trial needs one value, not 2"):
        optimizer.tell_trial(trial.id, [1, 2])
