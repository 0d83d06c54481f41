"""The search that islands carry out together, and what they gain from each other's memories."""

import functools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist import Algorithm, Islands, minimize, resume
from amlga_dist.islands.sharing import workload
from amlga_dist.search.scores import Score
from amlga_functions import get
from objectives import BOX, Logged, bumpy
from support import essence

run = functools.partial(minimize, bounds=BOX, max_evals=2000, seed=1, vectorized=True)
ALONE = Algorithm(shared=False)
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]


def creased(x):
    """One narrow valley with kinks, whose shape must be learnt."""
    return (np.abs((x - 1) @ TURN) * np.logspace(0, 2, 6)).sum(axis=-1) ** 0.5


def epochs(result):
    return max(result.history["epoch"].to_pylist())


def test_together_they_close_in_where_none_does_alone():
    together, apart = (
        run(creased, bounds=[(-5, 5)] * 6, algorithm=one, islands=8, max_evals=8000).fun for one in ("mamlga", ALONE)
    )
    assert together < apart / 30


def test_every_island_makes_its_equal_share_of_the_calls(tmp_path):
    result = run(bumpy, islands=3, run_dir=tmp_path, journal_all=True)
    assert Counter(result.evaluations["island"].to_pylist()) == {0: 667, 1: 667, 2: 666}
    assert epochs(result) > 60
    rows = result.migrations.to_pylist()
    assert {(row["source"], row["destination"]) for row in rows if row["kind"] == "migrant"} == {(0, 1), (1, 2), (2, 0)}
    assert 15 <= len({row["epoch"] for row in rows}) <= 20


@pytest.mark.parametrize(
    ("settings", "obstacle"),
    [
        ({"islands": 1}, "a single island"),
        ({"islands": Islands(3, topology="none")}, "not all linked"),
        ({"islands": Islands(3, topology=[(0, 1)])}, "not all linked"),
        ({"islands": Islands(3, merge_memory=False)}, "merge_memory"),
        ({"islands": 3, "batch": 30}, "batch"),
        ({"islands": 3, "integrality": True, "bounds": [(0, 9)] * 4}, "few different points"),
    ],
)
def test_it_says_why_there_is_none(settings, obstacle):
    with pytest.warns(UserWarning, match=f"shared=True has no effect with .*{obstacle}"):
        assert epochs(run(bumpy, algorithm=Algorithm(shared=True, models=False), **settings)) <= 21


def test_islands_with_enough_of_their_own_do_not_wait_for_each_other():
    long = functools.partial(run, bumpy, bounds=BOX[:2], islands=2, max_evals=9000)
    assert epochs(long()) <= 21 < epochs(long(algorithm=Algorithm(shared=True)))
    assert epochs(run(bumpy, islands=Islands(2, lag=2))) <= 21


def test_it_starts_from_the_best_starting_point(tmp_path):
    def well(x):
        return np.minimum(1, ((x - 4) ** 2).sum(axis=-1))

    result = run(well, islands=4, x0=[[0] * 4, [3.7] * 4], run_dir=tmp_path, journal_all=True).evaluations.to_pylist()
    dealt = [row["x"] for row in result if row["island"] == 3 and 20 < row["number"] < 100]
    assert np.median(dealt) > 3


def test_constraints_of_all_kinds_hold_and_a_cheap_one_spares_every_call(tmp_path):
    log = Logged(tmp_path)
    limits = [{"fun": lambda x: x[0] * x[1], "max": -1, "cheap": True}, {"fun": lambda x: x[2] - x[3], "equals": 1}]
    result = run(log, islands=4, constraints=limits, vectorized=False)
    points = log.points()
    assert result.success and len(points) == 2000 and (points[:, 0] * points[:, 1] <= -1).all()


def test_an_extension_evaluates_the_points_that_the_budget_cut_off(tmp_path):
    log = Logged(tmp_path)
    run(log, islands=3, max_evals=1201, run_dir=tmp_path / "run")
    for budget in (1202, 1204, 1500):
        assert resume(tmp_path / "run", log, max_evals=budget).nfev == len(log.lines()) == budget
    assert len(set(log.lines())) > 1490


def test_migration_goes_on_when_a_run_outlasts_the_budget_that_paces_it(tmp_path, monkeypatch):
    monkeypatch.setattr("amlga_dist.islands.plan.EVALS_PER_VARIABLE", 100)
    stops = {"max_evals": None, "max_time": 1000, "callback": lambda so_far: so_far.nfev > 2000}
    result = run(bumpy, algorithm=Algorithm(shared=True), islands=2, run_dir=tmp_path, **stops)
    assert max(result.migrations["epoch"].to_pylist()) > 0.8 * epochs(result)


@pytest.mark.long
def test_the_coordinator_on_ray_gives_the_same_result(shared_ray):
    settings = {"islands": 3, "max_evals": 1100, "constraints": {"fun": lambda x: x[..., 0], "max": 0, "cheap": True}}
    assert essence(run(bumpy, workers=2, **settings)) == essence(run(bumpy, **settings))


@given(st.integers(0, 500), st.sets(st.integers(0, 40), min_size=1), st.integers(0, 5000))
def test_a_deal_fits_the_epoch_and_leaves_the_first_islands_the_most_time(count, islands, spent):
    islands = sorted(islands)
    length, holders = workload.deal(count, islands, workload.Gains(1000), spent)
    loads = [holders.tolist().count(island) for island in islands]
    assert sum(loads) == count < length * len(islands) and max(loads) <= length and loads == sorted(loads)
    assert (np.diff(holders) >= 0).all()


def test_time_goes_to_the_side_that_gains():
    def own_time(gains):
        length, holders = workload.deal(100, [0, 1, 2, 3], gains, 500)
        return 4 * length - len(holders)

    neither, shared, own = (workload.Gains(1000) for _ in range(3))
    shared.note_shared(Score(5j), 490)
    shared.note_own(Score(6j), 495)
    own.note_own(Score(5j), 490)
    own.note_shared(Score(5j), 495)
    assert own_time(shared) < own_time(neither) < own_time(own)


def test_merged_memories_alone_help_where_the_variables_add_up():
    function = get("styblinski_tang", 100, 11)
    merged, apart = (
        run(function, bounds=function.bounds, algorithm=ALONE, islands=islands, max_evals=40_000).fun - function.minimum
        for islands in (Islands(8, migrants=0), Islands(8, migrants=0, merge_memory=False))
    )
    assert merged < apart / 10
