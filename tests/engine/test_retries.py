"""Retries, outages, and failures that are tried again."""

import functools
import math
import os
import signal
import time
from collections import Counter

import pytest

from amlga_dist import Algorithm, EvaluationWarning, Interrupted, Program, load, minimize, resume
from amlga_dist.engine import outage
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.experiments import bench
from objectives import BOX, Logged, Outage, bumpy, half_nan, raises_in_a_region
from support import amlga, essence

pytestmark = [
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning", "ignore:the run began with"),
    pytest.mark.usefixtures("_models_only_on_request"),
]
run = functools.partial(minimize, bounds=BOX, max_evals=120, seed=1, on_error="skip")
MODES = [{}, {"islands": 2, "workers": 2}, {"workers": 2}]


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(outage, "FIRST_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(outage, "LONGEST_PAUSE_SECONDS", 0.05)


@pytest.mark.parametrize(
    ("script", "retries", "attempts"),
    [
        ("kill -9 $$", None, 3),
        ("kill -9 $$", 0, 1),
        ("kill -9 $$", 4, 5),
        ("exit 1", None, 1),
        ("exit 1", 2, 3),
        ("echo nan", 2, 1),
    ],
)
def test_the_user_sets_how_often_a_call_is_made(script, retries, attempts, tmp_path):
    program = Program(["sh", "-c", f"echo >> {tmp_path}/calls; {script}", "{x0}"], tmp_path, files=[])
    result = minimize(program, [(0, 1)], max_evals=1, retries=retries, run_dir=tmp_path / "run")
    assert len((tmp_path / "calls").read_text()) == attempts == 1 + result.extra_evals
    assert result.evaluations["attempt"].to_pylist() == [attempts]


@pytest.mark.parametrize("on_error", ["skip", "raise"])
def test_retries_hide_a_flaky_objective(on_error):
    tries = Counter()

    def flaky(x):
        tries[x.tobytes()] += 1
        if x[0] > 1 and tries[x.tobytes()] < 3:
            raise ConnectionError("the licence server is busy")
        return bumpy(x)

    result = run(flaky, retries=2, on_error=on_error)
    assert essence(result) == essence(run(bumpy)) and result.extra_evals == tries.total() - 120 > 0


@pytest.mark.parametrize("settings", MODES)
@pytest.mark.long
def test_an_outage_is_waited_out_and_leaves_no_trace(settings, tmp_path, shared_ray):
    objective = Outage(tmp_path, start=50, length=40)
    with pytest.warns(EvaluationWarning, match="without spending its budget.*no licence"):
        result = run(objective, cache="islands" not in settings, **settings)
    assert essence(result) == essence(run(bumpy, islands=settings.get("islands", 1)))
    assert result.extra_evals == len(objective.log.lines()) - 120 >= 40


@pytest.mark.parametrize("settings", MODES)
@pytest.mark.long
def test_a_long_outage_stops_the_run_with_its_budget_whole(settings, tmp_path, shared_ray):
    stopped = run(Outage(tmp_path, start=50), outage_wait=0.2, run_dir=tmp_path / "run", **settings)
    assert (stopped.stopped, stopped.success, stopped.failures) == ("outage", False, 0)
    assert "no licence" in stopped.message
    assert 48 <= stopped.nfev <= 50 and essence(load(tmp_path / "run")) == essence(stopped)
    assert essence(resume(tmp_path / "run", bumpy)) == essence(run(bumpy, islands=settings.get("islands", 1)))


def test_a_region_of_failures_is_no_outage_and_costs_few_checks(tmp_path):
    objective = Logged(tmp_path, raises_in_a_region)
    result = run(objective, bounds=[(-5, -2)] * 4, max_evals=3000, algorithm=Algorithm("iamlga", population=20))
    assert result.stopped == "max_evals" and result.failures > 300
    assert len(objective.lines()) - 3000 == result.extra_evals <= 5


def down_at(is_down):
    def objective(x):
        objective.calls += 1
        if is_down(objective.calls):
            raise OSError("no licence")
        return bumpy(x)

    objective.calls = 0
    return objective


@pytest.mark.parametrize("settings", [{}, {"order": "arrival"}, {"stall": 20}, {"batch": 1}])
def test_an_early_streak_does_not_hide_a_later_outage(settings):
    result = run(down_at(lambda call: 2 <= call <= 9 or call >= 20), outage_wait=0, **settings)
    assert (result.stopped, result.success) == ("outage", False) and result.nfev <= 19 + 12


@pytest.mark.usually(cases=8)
@pytest.mark.parametrize(
    "settings", [{}, {"batch": 1}, {"batch": 30}, {"islands": 3}, {"order": "arrival", "islands": 3}]
)
@pytest.mark.parametrize("failures", [19, 20, 21, 24, 999])
def test_a_run_that_fails_has_had_no_value_and_counts_its_calls(settings, failures, tmp_path):
    objective = down_at(lambda call: call <= failures)
    result = run(objective, run_dir=tmp_path, **settings)
    assert objective.calls == result.nfev + result.extra_evals
    assert (result.stopped == "failed") == (result.failures == result.nfev)
    assert resume(tmp_path, bumpy).nfev == 120


def test_a_success_that_ran_ahead_of_a_failed_run_lets_it_go_on(tmp_path, shared_ray):
    first = []
    alone = Algorithm(shared=False)  # with a shared search, no island runs ahead
    run(lambda x: first.append(x.tolist()) or math.nan, algorithm=alone, islands=2)

    def objective(x):
        time.sleep(1.0 * (x.tolist() == first[-1]))  # the other island runs ahead meanwhile
        return math.nan if x.tolist() in first else bumpy(x)

    failed = run(objective, algorithm=alone, islands=2, workers=2, parallel="evaluations", run_dir=tmp_path)
    assert failed.stopped == "failed" and "ok" in failed.evaluations["status"].to_pylist()
    assert resume(tmp_path, bumpy).nfev == 120


@pytest.mark.parametrize("order", ["fixed", "arrival"])
def test_a_gain_from_a_failure_that_was_tried_again_is_a_new_gain(order, tmp_path):
    def objective(x):
        return max(bumpy(x), 30.0) if x.any() else -1.0

    settings = {"x0": [0] * 4, "stall": 40, "order": order}
    stalled = run(lambda x: objective(x) if x.any() else 1 / 0, run_dir=tmp_path / "run", **settings)
    result = resume(tmp_path / "run", objective, retry_failed=True, max_evals=500)
    assert (result.stopped, result.fun) == ("stall", -1) and result.nfev >= stalled.nfev + 40

    run(lambda x: bumpy(x) if x.any() else 1 / 0, x0=[0] * 4, target=-1, order=order, run_dir=tmp_path / "target")
    assert resume(tmp_path / "target", objective, retry_failed=True).stopped == "target"


def test_a_run_that_began_in_an_outage_gets_its_budget_back(tmp_path):
    assert run(Outage(tmp_path, start=0), run_dir=tmp_path / "run").stopped == "failed"
    result = resume(tmp_path / "run", bumpy)
    assert (result.nfev, result.failures, result.first_error, result.success) == (120, 0, None, True)


@pytest.mark.usually(cases=2)
@pytest.mark.parametrize("settings", [{}, {"cache": True}, {"islands": 3, "workers": 2}, {"target": 25}])
def test_failures_are_tried_again_and_nothing_else_is(settings, tmp_path, shared_ray):
    def wins_on_the_left(x):
        return x[0]

    with pytest.warns(EvaluationWarning):
        before = run(lambda x: float(bumpy(x)) / int(x[0] > 0), run_dir=tmp_path / "run", **settings)
    failed = [row["x"] for row in before.evaluations.to_pylist() if row["status"] != "ok"]
    assert essence(resume(tmp_path / "run", wins_on_the_left)) == essence(before)

    objective = Logged(tmp_path, wins_on_the_left)
    result = resume(tmp_path / "run", objective, retry_failed=True, workers=settings.get("workers"))
    assert sorted(objective.points().tolist()) == sorted(failed) and len(failed) == before.failures > 0
    assert (result.nfev, result.failures, result.fun) == (before.nfev, 0, min(x[0] for x in failed))
    assert result.extra_evals == before.extra_evals + len(failed)
    assert set(result.evaluations["status"].to_pylist()) == {"ok"} and load(tmp_path / "run").fun == result.fun


@pytest.mark.parametrize("how", ["interrupt", "kill"])
def test_trying_again_survives_a_stop(how, tmp_path):
    before = run(raises_in_a_region, bounds=[(-5, 0)] * 4, run_dir=tmp_path / "run")
    log = Logged(tmp_path)

    def stops_at_the_third(x):
        if len(log.lines()) == 2:
            os._exit(0) if how == "kill" else signal.raise_signal(signal.SIGINT)
        return log(x)

    if how == "interrupt":
        with pytest.raises(Interrupted):
            resume(tmp_path / "run", stops_at_the_third, retry_failed=True)
    elif child := os.fork():
        os.waitpid(child, 0)
    else:
        try:
            resume(tmp_path / "run", stops_at_the_third, retry_failed=True)
        finally:
            os._exit(1)
    assert load(tmp_path / "run").failures == before.failures - 2
    assert resume(tmp_path / "run", log).failures == 0 and len(log.lines()) == before.failures


@pytest.mark.long
def test_an_outage_on_the_command_line(tmp_path):
    script = f"cd {tmp_path}; echo >> calls; [ -e mended -o $(wc -l < calls) -le 15 ] && echo $0"
    (tmp_path / "problem.toml").write_text(
        f'command = ["sh", "-c", "{script}", "{{a}}"]\nfiles = []\n[variables]\na = [0, 1]\n[run]\nmax_evals = 30\n'
    )
    stopped = amlga("run", "problem.toml", "--out", "run", "--outage-wait", 0, cwd=tmp_path)
    assert stopped.returncode == 1 and "To carry on: amlga resume run" in stopped.stderr
    (tmp_path / "mended").touch()
    assert "evaluations  30 (" in amlga("resume", "run", "--retry-failed", cwd=tmp_path).stdout
    assert load(tmp_path / "run").failures == 0


@pytest.mark.parametrize("seed", range(3))
def test_failures_that_fail_again_stay_failures(seed, tmp_path):
    before = run(raises_in_a_region, bounds=[(-5, -1)] * 4, seed=seed, run_dir=tmp_path)
    after = resume(tmp_path, raises_in_a_region, retry_failed=True)
    assert essence(after) == essence(before) and before.failures > 2
    assert {row["attempt"] for row in after.evaluations.to_pylist() if row["status"] == "error"} == {2}
    assert resume(tmp_path, raises_in_a_region, max_evals=150).nfev == 150


def test_failures_that_were_too_quick_for_the_journal_are_counted_out(tmp_path, monkeypatch):
    monkeypatch.setattr("amlga_dist.api.launch.JournalPolicy", lambda: JournalPolicy(slower_than=10))
    before = run(half_nan, algorithm="iamlga", max_evals=400, run_dir=tmp_path)
    with pytest.warns(match=f"of {before.failures} failures cannot be tried again.*journal_all"):
        assert 0 < resume(tmp_path, bumpy, retry_failed=True).failures < before.failures


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.usefixtures("_brief_models")
def test_an_objective_that_refuses_a_repeated_point_is_in_no_outage(seed):
    cases = set()

    def objective(x):
        if x.tobytes() in cases or (len(cases) > 30 and x[0] > 4.9):
            raise FileExistsError("that case has a folder already")
        cases.add(x.tobytes())
        return -x[0] + bumpy(x) / 1000

    assert run(objective, batch=1, seed=seed, max_evals=300, outage_wait=5).stopped == "max_evals"


@pytest.mark.parametrize("algorithm", ["random", "scipy-de"])
def test_an_outage_fails_a_baselines_run_and_a_region_of_failures_does_not(algorithm, tmp_path):
    settings = {"bounds": BOX, "algorithms": algorithm, "seeds": 1, "max_evals": 300, "on_error": "skip"}
    hit = bench(tmp_path / "hit", functions={"f": Outage(tmp_path, start=20)}, **settings)
    assert hit.failed == 1 and "no licence" in hit.runs["failure"][0].as_py()
    assert not bench(tmp_path / "spared", functions=[raises_in_a_region], **settings).failed
