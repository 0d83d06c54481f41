"""Who gets the workers while one call is slow."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import pinned
from amlga_dist import Algorithm, Islands, Optimizer
from amlga_dist.engine.hosting.exchange import Exchange
from amlga_dist.engine.hosting.messages import News
from amlga_dist.engine.hosting.placement import LOSSES_IN_A_ROW, Placement
from amlga_dist.engine.options import RunOptions
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.engine.run import Run
from amlga_dist.evaluation.objective import Objective
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.plan import make_plan
from amlga_dist.islands.searcher import Parcel
from amlga_dist.islands.tally import Tally
from amlga_dist.islands.timeline import first_timeline_state
from amlga_dist.record import Request
from amlga_dist.search.protocol import Members
from amlga_dist.spec.bounds import parse_space

OBJECTIVE = Objective(pinned.sawtooth, parse_space(pinned.BOUNDS))


def sga_plan(islands):
    return make_plan(OBJECTIVE.space, OBJECTIVE.outputs, algorithm="sga", islands=islands, seed=1)


def run_without_the_first_trial(optimizer):
    """Tell every trial but the first, for as long as there are any. Gives that one, and the others."""
    late, *told = optimizer.ask_trials(1)
    while trials := optimizer.ask_trials(1):
        optimizer.tell_trial(trials[0].id, pinned.sawtooth(trials[0].x))
        told += trials
    return late, told


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_an_island_runs_ahead_of_a_slow_one_by_the_lag_and_no_further(lag):
    islands = Islands(2, lag=lag, interval_evals=10)
    optimizer = Optimizer(pinned.BOUNDS, algorithm=Algorithm("sga", population=10), islands=islands, seed=1)
    _, told = run_without_the_first_trial(optimizer)
    assert [trial.id % 2 for trial in told].count(1) == 10 * (lag + 1)


@pytest.mark.usually(cases=2)
@pytest.mark.parametrize("algorithm", ["mamlga", Algorithm("iamlga", population=10)])
@pytest.mark.parametrize("islands", [1, 3])
@pytest.mark.usefixtures("_brief_models")
def test_in_arrival_order_a_slow_call_holds_up_nothing_and_still_counts(algorithm, islands):
    settings = {"algorithm": algorithm, "islands": islands, "max_evals": 900, "batch": 4, "seed": 1}
    optimizer = Optimizer(pinned.BOUNDS, order="arrival", **settings)
    late, told = run_without_the_first_trial(optimizer)
    assert len(told) == 899 and not optimizer.done
    assert min(row["generation"] for row in optimizer.result.history.to_pylist() if row["nfev"] > 200) > 1

    optimizer.tell_trial(late.id, -1.0)
    assert optimizer.done and optimizer.result.x.tolist() == late.x.tolist()


def test_the_islands_share_the_workers_from_the_start():
    optimizer = Optimizer(pinned.BOUNDS, islands=4, seed=1)
    counts = np.zeros(4)
    for _ in range(400):
        (trial,) = optimizer.ask_trials(1)
        optimizer.tell_trial(trial.id, pinned.sawtooth(trial.x))
        counts[trial.id % 4] += 1
    assert counts.max() - counts.min() <= 2


@pytest.mark.usually(cases=10)
@pytest.mark.parametrize("algorithm", ["mamlga", Algorithm("iamlga", population=10)])
@pytest.mark.parametrize(("batch", "islands"), [(1, 1), (8, 1), (8, 3), (5, 7), (100, 2)])
@pytest.mark.parametrize("order", ["fixed", "arrival"])
@pytest.mark.usefixtures("_brief_models")
def test_ask_gives_a_full_batch_until_the_end(algorithm, batch, islands, order):
    settings = {"algorithm": algorithm, "islands": islands, "batch": batch, "order": order}
    optimizer = Optimizer(pinned.BOUNDS, max_evals=843, seed=2, **settings)
    sizes = []
    while not optimizer.done:
        points = optimizer.ask()
        sizes.append(len(points))
        optimizer.tell([pinned.sawtooth(x) for x in points])
    assert sum(sizes) == 843 and set(sizes[:-2]) == {batch}


@pytest.mark.parametrize("lag", [0, 1])
def test_no_epoch_opens_after_the_one_in_which_an_island_ends_the_run(lag):
    plan = sga_plan(Islands(2, lag=lag))
    exchange = Exchange(plan, first_timeline_state(plan))
    last = Mark(0, 1, Tally(), [], [], Parcel(Members.none(4), None))
    exchange.post([(0, replace(last, finished="target")), (1, last)])
    assert exchange.mail(0, {1: 1}, 0) is None


@pytest.mark.parametrize(("seconds", "trouble"), [(60.0, None), (0.0, "island actors keep dying")])
def test_only_hosts_that_die_before_any_progress_count_against_an_island(seconds, trouble):
    plan = sga_plan(1)
    crew = mock.Mock()
    placement = Placement(Run(plan, RunOptions(RetryPolicy())), crew)
    for host in range(LOSSES_IN_A_ROW):
        crew.hosts = [host]
        first, *later = iter(lambda: placement.ask(1, 1), None)
        done = OBJECTIVE.evaluate(Request(0, np.array([host]), np.ones((1, 4))), 1e9).done
        placement.tell(first, News([replace(done, seconds=np.array([seconds]))]))
        placement.tell(later[0], None)
    assert placement.trouble == trouble


def test_an_idle_host_asks_one_host_at_a_time_and_another_after_a_refusal():
    plan = sga_plan(7)
    placement = Placement(Run(plan, RunOptions(RetryPolicy())), mock.Mock(hosts=[0, 1, 2]))
    turns = list(iter(lambda: placement.ask(1, 1), None))

    def answer(turn, news):
        turns.remove(turn)
        placement.tell(turn, news)
        turns.extend(iter(lambda: placement.ask(1, 1), None))

    asked = []
    for _ in range(4):
        for _ in range(3):
            answer(next(turn for turn in turns if turn.host == 2), News(is_idle=True))
        (request,) = (turn for turn in turns if turn.gives_one)
        asked.append(request.host)
        answer(request, News())
    assert asked == [0, 1, 0, 1]


def test_work_that_ran_ahead_of_a_stop_does_not_count():
    islands = Islands(2, lag=1, interval_evals=10)
    optimizer = Optimizer(pinned.BOUNDS, algorithm=Algorithm("sga", population=10), islands=islands, target=-9, seed=1)
    late, told = run_without_the_first_trial(optimizer)
    optimizer.tell_trial(late.id, -10.0)
    assert len(told) == 29 and (optimizer.result.nfev, optimizer.result.extra_evals) == (20, 10)


def test_fillers_go_on_as_they_would_have_after_a_save(tmp_path):
    optimizer = Optimizer(pinned.BOUNDS, algorithm=Algorithm("sga", population=4), batch=7, seed=1)
    optimizer.tell([pinned.sawtooth(x) for x in optimizer.ask()])
    optimizer.save(tmp_path / "saved")
    loaded = Optimizer.load(tmp_path / "saved")
    for one in optimizer, loaded:
        one.tell([pinned.sawtooth(x) for x in one.ask()])
    assert loaded.ask().tolist() == optimizer.ask().tolist()
