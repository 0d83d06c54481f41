"""Stops, callbacks and history follow the evaluations, and not the epochs."""

import shutil
import signal
import time

import numpy as np
import pytest

from amlga_dist import Algorithm, Interrupted, Islands, load, minimize, resume
from amlga_dist.engine.journal_policy import JournalPolicy
from objectives import BOX, Logged, Once, bumpy
from support import essence

pytestmark = pytest.mark.filterwarnings("ignore:the run began with")
ONE_EPOCH = Islands(4, interval_evals=10**9)


@pytest.mark.parametrize("algorithm", ["mamlga", pytest.param("iamlga", marks=pytest.mark.long)])
@pytest.mark.parametrize("settings", [{}, {"workers": 2}])
def test_all_islands_share_a_time_limit(algorithm, settings, tmp_path, shared_ray):
    starts = [[1, 1, 1, 1], [2, 2, 2, 2]]
    objective, seen = Logged(tmp_path, seconds=0.005), []
    result = minimize(
        objective, BOX, x0=starts, algorithm=algorithm, islands=4, max_time=2, callback=seen.append, **settings
    )
    assert all(start in objective.points().tolist() for start in starts)
    spent = {row["island"]: row["nfev"] for row in result.history.to_pylist()}
    assert len(spent) == 4 and sum(spent.values()) == result.nfev == len(objective.lines())
    assert seen or algorithm == "iamlga"  # whose first batch is 200 points on each island


def test_callbacks_history_and_snapshots_come_within_an_epoch(tmp_path, monkeypatch):
    monkeypatch.setattr("amlga_dist.engine.recorder.CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr("amlga_dist.engine.recorder.WORK_PER_CHECKPOINT", 0)
    seen = []

    def look(so_far):
        seen.append((so_far.nfev, len(load(tmp_path).history)))
        return len(seen) == 5

    result = minimize(bumpy, BOX, islands=ONE_EPOCH, callback=look, run_dir=tmp_path, seed=1)
    assert result.stopped == "callback" and result.nfev == seen[-1][0] < 300 and seen[-1][1] > seen[0][1] > 0


@pytest.mark.parametrize("islands", [1, ONE_EPOCH])
def test_stall_stops_soon_after_the_last_gain(islands, tmp_path):
    objective = Logged(tmp_path, lambda x: max(bumpy(x), 30.0))
    result = minimize(objective, BOX, islands=islands, stall=500, seed=1, run_dir=tmp_path / "run")
    last_gain = 1 + int(np.argmax(bumpy(objective.points()) <= 30))
    assert result.stopped == "stall" and result.success and 450 <= result.nfev - last_gain <= 700
    with pytest.warns(match="only with a stall above 500"):
        assert essence(resume(tmp_path / "run", objective, max_evals=10**6)) == essence(result)
    assert resume(tmp_path / "run", objective, stall=1000).nfev > result.nfev + 300


def test_a_budget_after_a_time_limit_is_exact(tmp_path):
    def slow_at_the_end(x):
        time.sleep(0.5 * (len(log.lines()) == 63))
        return log(x)

    log = Logged(tmp_path)
    first = minimize(slow_at_the_end, BOX, islands=4, max_time=0.5, run_dir=tmp_path / "run")
    assert resume(tmp_path / "run", log, max_evals=first.nfev + 20, max_time=99).nfev == first.nfev + 20
    last = resume(tmp_path / "run", log, max_evals=first.nfev + 23, max_time=99)
    assert last.nfev == len(log.lines()) == first.nfev + 23


def test_an_extension_goes_on_from_the_cut(tmp_path):
    (tmp_path / "whole").mkdir()
    cut, whole = Logged(tmp_path), Logged(tmp_path / "whole")
    minimize(cut, BOX, algorithm="iamlga", max_evals=150, seed=1, run_dir=tmp_path / "run")
    resume(tmp_path / "run", cut, max_evals=300)
    minimize(whole, BOX, algorithm="iamlga", max_evals=300, seed=1)
    assert cut.lines() == whole.lines()


@pytest.mark.parametrize(
    "settings", [{}, {"batch": 8}, {"order": "arrival"}, {"integrality": True}, {"x0": [[5] * 4] * 2}]
)
@pytest.mark.usefixtures("_brief_models")
def test_on_a_small_budget_no_point_is_asked_for_twice(settings, tmp_path):
    objective = Logged(tmp_path, lambda x: -x.sum())
    minimize(objective, BOX, max_evals=300, seed=1, run_dir=tmp_path / "run", **settings)
    assert resume(tmp_path / "run", objective, max_evals=900).nfev == len(set(objective.lines())) == 900


@pytest.mark.usually(cases=7)
@pytest.mark.parametrize("settings", [{}, {"cache": True}, {"batch": 4}, {"order": "arrival"}, {"algorithm": "iamlga"}])
@pytest.mark.parametrize(("bounds", "size"), [([(1, 3)] * 2, 9), ([(2, 2), (7, 7)], 1), ([(0, 9)] * 3, 1000)])
@pytest.mark.usefixtures("_brief_models")
def test_a_small_space_is_evaluated_and_the_run_ends(settings, bounds, size, tmp_path):
    objective = Logged(tmp_path)
    result = minimize(objective, bounds, integrality=True, max_time=200, seed=1, **settings)
    assert result.stopped == "exhausted" and result.success
    assert result.nfev == len(objective.lines()) == len(set(objective.lines())) == size


def test_a_fixed_problem_takes_one_call(tmp_path):
    result = minimize(lambda a, b: a * b, {"a": 0.1, "b": 3}, islands=4)
    assert (result.nfev, result.variables, result.success) == (1, {"a": 0.1, "b": 3}, True)


@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_an_infinite_best_is_no_success(value):
    result = minimize(lambda x: value, BOX, max_evals=50)
    assert not result.success and "infinite" in result.message


@pytest.mark.parametrize("algorithm", ["mamlga", "iamlga"])
def test_an_interrupt_in_a_slow_call_keeps_the_quick_ones_before_it(algorithm, tmp_path):
    objective = Once(tmp_path, 29, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(Interrupted) as stop:
        minimize(objective, BOX, algorithm=algorithm)
    assert (stop.value.result.nfev, stop.value.result.fun) == (29, bumpy(objective.log.points()).min())


def test_a_live_run_shows_the_calls_before_its_first_checkpoint(tmp_path):
    seen = []
    objective = Once(tmp_path, 29, lambda: seen.append(load(tmp_path / "run")))
    minimize(objective, BOX, algorithm="iamlga", max_evals=40, run_dir=tmp_path / "run")
    assert (seen[0].nfev, seen[0].fun) == (29, bumpy(objective.log.points()[:29]).min())


@pytest.mark.parametrize("settings", [{}, {"workers": 2}, {"workers": 2, "parallel": "evaluations"}])
def test_an_exception_in_work_that_ran_ahead_of_a_stop_is_not_raised(settings, tmp_path, shared_ray):
    search = {"algorithm": Algorithm("sga", population=10), "islands": Islands(2, lag=5, interval=1), "seed": 1}
    search |= {"x0": [[0.5, 1, 1.5, 2], [1, 1, 1, 1]], "target": 0}
    log = Logged(tmp_path)
    expected = minimize(log, BOX, **search)
    needed = log.points().tolist()

    def fails_beyond(x):
        time.sleep(1.0 * (bumpy(x) == 0))  # the other island runs ahead meanwhile
        return bumpy(x) if x.tolist() in needed else 1 / 0

    assert essence(minimize(fails_beyond, BOX, **search, **settings)) == essence(expected)


def test_calls_under_way_at_an_exception_are_kept(tmp_path, shared_ray):
    def objective(x):
        time.sleep(float(x[0]))
        return 1 / int(x[0])

    with pytest.raises(ZeroDivisionError):
        minimize(objective, [(0, 2)], x0=[[1], [0]], workers=2, run_dir=tmp_path)
    assert load(tmp_path).evaluations["x"].to_pylist() == [[1]]


def test_a_reached_target_still_ends_a_run_that_gets_a_tighter_limit(tmp_path):
    objective = Once(tmp_path, 10, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(Interrupted):
        minimize(
            objective, BOX, x0=[0.5, 1, 1.5, 2], target=0, islands=4, max_generations=200, run_dir=tmp_path / "run"
        )
    result = resume(tmp_path / "run", objective, max_evals=100)
    assert result.stopped == "target" and result.nfev <= 100


@pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")
@pytest.mark.parametrize("settings", [{}, {"order": "arrival", "islands": 2}])
def test_a_budget_is_exact_where_a_kill_left_gaps_in_the_journal(settings, tmp_path, monkeypatch):
    monkeypatch.setattr("amlga_dist.api.launch.JournalPolicy", lambda: JournalPolicy(slower_than=10))
    monkeypatch.setattr("amlga_dist.engine.recorder.Recorder.is_due", lambda self: False)
    once = Once(tmp_path, 1500, lambda: shutil.copytree(tmp_path / "live", tmp_path / "run"))

    def objective(x):
        return float(once(x)) / int(x[0] < 3)

    search = {"algorithm": "iamlga", "max_generations": 3, "seed": 1, "on_error": "skip"} | settings
    minimize(objective, BOX, run_dir=tmp_path / "live", **search)
    kept = load(tmp_path / "run").nfev
    for budget in (kept + 150, kept + 400):
        calls = len(once.log.lines())
        result = resume(tmp_path / "run", objective, max_evals=budget)
        assert result.nfev == budget and len(once.log.lines()) - calls <= budget - kept + result.extra_evals
        kept = budget
