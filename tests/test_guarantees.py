"""The promises of docs/reliability.md, on every back end."""

import functools
import math

import numpy as np
import pytest

from amlga_dist import Algorithm, EvaluationWarning, Islands, load, minimize, resume
from objectives import BOX, Logged, Once, bumpy, half_nan, nan_in_that_region, raises_in_a_region
from support import essence

BACK_ENDS = {
    "in process": {},
    "vectorized": {"vectorized": True},
    "sandbox": {"eval_timeout": 100},
    "islands": {"workers": 2, "parallel": "islands"},
    "evaluations": {"workers": 2, "parallel": "evaluations"},
}
SMALL_GA = Algorithm("iamlga", population=20)
pytestmark = pytest.mark.filterwarnings("ignore:.*(will idle|cannot keep)")


@pytest.fixture(params=BACK_ENDS)
def back_end(request):
    if "workers" in BACK_ENDS[request.param]:
        request.getfixturevalue("shared_ray")
    return BACK_ENDS[request.param]


@pytest.mark.parametrize(("algorithm", "islands"), [("mamlga", 1), (SMALL_GA, 2), ("mamlga", Islands(7, lag=0))])
def test_the_seed_decides_within_an_exact_budget_and_failures_rank_last(back_end, algorithm, islands, tmp_path):
    run = functools.partial(minimize, bounds=BOX, algorithm=algorithm, islands=islands, max_evals=1201, seed=0)
    objective = Logged(tmp_path, half_nan)
    with pytest.warns(EvaluationWarning, match="returned NaN") as warned:
        result = run(objective, run_dir=tmp_path / "run", **back_end)
    points = objective.points()

    assert len(points) == result.nfev == 1201
    assert (np.abs(points) <= 5).all()
    assert half_nan(result.x) == result.fun == np.nanmin(half_nan(points))
    assert result.failures == np.count_nonzero(points[:, 0] < 0) > 0
    assert [warning.category for warning in warned].count(EvaluationWarning) == 1
    assert all(x[0] >= 0 for x in result.migrations["x"].drop_null().to_pylist())
    with pytest.warns(EvaluationWarning):
        reference = run(half_nan, run_dir=tmp_path / "reference")
    assert essence(result) == essence(reference) == essence(load(tmp_path / "run"))
    assert result.migrations == reference.migrations


@pytest.mark.parametrize("budget", [3, pytest.param(101, marks=pytest.mark.long)])
def test_a_budget_that_does_not_divide(back_end, budget, tmp_path):
    objective = Logged(tmp_path)
    result = minimize(objective, BOX, islands=4, max_evals=budget, **back_end)
    assert len(objective.lines()) == result.nfev == budget


def test_a_target_ends_the_run_and_later_work_is_counted_apart(back_end, tmp_path):
    run = functools.partial(minimize, bounds=BOX, islands=Islands(3, lag=2, interval_evals=50), target=3, seed=2)
    objective = Logged(tmp_path)
    result = run(objective, **back_end)
    assert result.success and result.stopped == "target" and result.fun <= 3
    assert result.nfev <= len(objective.lines()) <= result.nfev + result.extra_evals < 40_000
    assert essence(result) == essence(run(bumpy))


def test_callbacks_come_in_a_fixed_order_and_can_stop_the_run(back_end):
    def run(**settings):
        seen = []
        result = minimize(
            bumpy,
            BOX,
            islands=3,
            max_evals=9000,
            seed=3,
            callback=lambda so_far: seen.append((so_far.nfev, so_far.fun)) or len(seen) == 4,
            **settings,
        )
        return seen, essence(result), result.stopped

    seen, *_ = here = run()
    assert run(**back_end) == here and here[-1] == "callback"
    assert len(seen) == 4 and seen == sorted(seen, key=lambda pair: pair[0])


def test_a_run_in_which_everything_fails_stops_early_with_the_first_error(back_end):
    with pytest.warns(EvaluationWarning):
        result = minimize(
            raises_in_a_region, [(-5, -4)] * 2, islands=2, max_evals=100_000, on_error="skip", seed=1, **back_end
        )
    assert not result.success and result.stopped == "failed" and np.isnan(result.fun)
    assert result.failures == result.nfev < 1000
    assert "ZeroDivisionError: the mesh collapsed" in result.message


@pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")
def test_an_exception_is_the_users_own_and_leaves_the_run_resumable(back_end, tmp_path):
    run = functools.partial(minimize, bounds=BOX, algorithm=SMALL_GA, islands=2, max_evals=600, seed=4)
    with pytest.raises(ZeroDivisionError, match="the mesh collapsed") as raised:
        run(raises_in_a_region, run_dir=tmp_path, **back_end)
    shown = str(raised.getrepr(style="native"))
    assert "in raises_in_a_region" in shown and "x = [" in shown
    result = resume(tmp_path, raises_in_a_region, on_error="skip", **back_end)
    assert essence(result) == essence(run(nan_in_that_region))


def test_finished_work_is_kept(back_end, tmp_path):
    run = functools.partial(minimize, bounds=BOX, islands=2, max_evals=120, seed=5)
    objective = Once(tmp_path, 8 if back_end.get("vectorized") else 60, lambda: 1 / 0, seconds=0.002)
    with pytest.raises(ZeroDivisionError):
        run(objective, run_dir=tmp_path / "run", journal_all=True, **back_end)
    # A log of its own, as a call that was in flight on another worker may yet reach the first.
    (tmp_path / "later").mkdir()
    journaled, later = len(load(tmp_path / "run").evaluations), Once(tmp_path / "later", math.inf, None)
    result = resume(tmp_path / "run", later)
    assert journaled > 0 and len(later.log.lines()) == 120 - journaled
    assert len(result.evaluations) == 120
    assert essence(result) == essence(run(bumpy))


def test_the_time_limit_ends_a_run_with_no_other(back_end, tmp_path):
    objective = Logged(tmp_path, seconds=0.02)
    result = minimize(objective, BOX, islands=2, max_time=0.5, **back_end)
    assert result.success and result.stopped == "max_time"
    assert result.nfev == len(objective.lines()) and result.fun == bumpy(objective.points()).min()


@pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")
@pytest.mark.parametrize("settings", [{}, {"vectorized": True}, {"workers": 3}])
def test_the_cache_pays_for_no_point_twice(settings, tmp_path, shared_ray):
    search = {"algorithm": SMALL_GA, "islands": 2, "max_evals": 200, "seed": 6}
    run = functools.partial(minimize, bounds=[(-1, 2)] * 2, integrality=True, **search)
    objective = Logged(tmp_path, half_nan)
    result = run(objective, cache=True, run_dir=tmp_path / "run", **settings)
    assert len(objective.lines()) == len(set(objective.lines())) == result.nfev <= 16
    assert result.nfev + result.cache_hits == 200
    assert result.failures == np.count_nonzero(objective.points()[:, 0] < 0) > 0
    assert result.history == run(half_nan).history
    extended = resume(tmp_path / "run", objective, max_evals=400)
    assert len(objective.lines()) == len(set(objective.lines())) == extended.nfev == 400 - extended.cache_hits
