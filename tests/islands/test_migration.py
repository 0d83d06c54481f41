import functools

import numpy as np
import pytest

from amlga_dist import Algorithm, Islands, minimize
from amlga_dist.islands.topology import edges
from amlga_dist.search.algorithm import ALGORITHMS
from objectives import BOX, bumpy
from support import essence


@pytest.fixture
def run(tmp_path):
    folders = (tmp_path / str(number) for number in range(100))

    def run(islands, function=bumpy, algorithm="iamlga", **settings):
        settings = {"max_generations": 6, "seed": 1, "run_dir": next(folders)} | settings
        algorithm = Algorithm(algorithm, population=20)
        return minimize(function, BOX, algorithm=algorithm, islands=islands, vectorized=True, **settings)

    return run


def log(result, kind):
    return [row for row in result.migrations.to_pylist() if row["kind"] == kind]


@pytest.mark.parametrize("algorithm", ["iamlga", "bamlga", "kga", "fnga"])
def test_migration_and_merging_each_change_the_run(run, algorithm):
    islands = functools.partial(Islands, 3, interval=1)
    both, no_migrants, no_merging, neither = results = [
        run(model, algorithm=algorithm, max_generations=25)
        for model in (islands(), islands(migrants=0), islands(merge_memory=False), islands(topology="none"))
    ]
    assert len(set(map(essence, results))) == 4
    assert any(row["accepted"] for row in log(both, "migrant")) and any(row["slots"] for row in log(both, "memory"))
    assert log(no_migrants, "memory") and not log(no_migrants, "migrant")
    assert log(no_merging, "migrant") and not log(no_merging, "memory")
    assert not neither.migrations


@pytest.mark.parametrize("algorithm", ["iamlga", "mamlga"])
@pytest.mark.parametrize("lag", [0, 2])
def test_a_planted_optimum_goes_round_the_ring(run, lag, algorithm):
    def needle(x):
        return np.where(np.abs(x - [1, -2, 3, -4]).max(axis=1) < 1e-6, -100.0, bumpy(x))

    result = run(Islands(3, interval=1, lag=lag), needle, algorithm, x0=[1, -2, 3, -4], max_generations=12)
    first_arrival = {}
    for row in log(result, "migrant"):
        if row["value"] == -100:
            first_arrival.setdefault((row["source"], row["destination"]), row["epoch"])
    assert first_arrival == {(0, 1): 1 + lag, (1, 2): 2 * (1 + lag), (2, 0): 3 * (1 + lag)}


@pytest.mark.parametrize(
    ("topology", "links"),
    [
        ("ring", {(0, 1), (1, 2), (2, 0)}),
        ("full", {(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)}),
        ("two-way-ring", {(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)}),
        ("star", {(0, 1), (0, 2), (1, 0), (2, 0)}),
        ([(2, 0), (1, 0)], {(2, 0), (1, 0)}),
        ({0: [1, 2]}, {(0, 1), (0, 2)}),
    ],
)
def test_migrants_follow_the_topology(run, topology, links):
    rows = [row for row in log(run(Islands(3, topology=topology, migrants=3)), "migrant") if row["epoch"] == 2]
    assert sorted((row["source"], row["destination"]) for row in rows) == sorted([*links] * 3)
    assert all(row["value"] == bumpy(np.array(row["x"])) for row in rows)


@pytest.mark.parametrize(
    ("topology", "count", "neighbours"),
    [
        ("torus", 12, {1, 3, 4, 8}),
        ("torus", 16, {1, 3, 4, 12}),
        ("torus", 4, {1, 2}),
        ("torus", 7, {1, 6}),
        ("two-way-ring", 12, {1, 11}),
        ("two-way-ring", 2, {1}),
    ],
)
def test_each_island_of_a_grid_trades_with_as_many_neighbours(topology, count, neighbours):
    links = edges(Islands(count, topology=topology), np.random.default_rng(0))
    assert {destination for source, destination in links if source == 0} == neighbours
    assert set(links) == {link[::-1] for link in links} and len(links) == count * len(neighbours)


@pytest.mark.parametrize(
    ("islands", "max_evals"),
    [(Islands(4, interval_evals=500), 4000), (Islands(2, interval=1000), 2000), (Islands(2, lag=30), 2000)],
)
def test_a_run_too_short_for_a_migrant_says_so_once(run, islands, max_evals):
    with pytest.warns(UserWarning, match="no migrant arrives") as caught:
        assert not run(islands, max_evals=max_evals, max_generations=None).migrations
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_three_epochs_are_enough_for_a_migrant(run):
    assert run(Islands(4, interval_evals=500), max_evals=5600, max_generations=None).migrations


def test_the_random_topology_changes_with_the_epoch_and_repeats_with_the_seed(run):
    first, second = (log(run(Islands(6, topology="random", migrants=1)), "migrant") for _ in range(2))
    rings = {epoch: tuple(row["source"] for row in first if row["epoch"] == epoch) for epoch in range(2, 6)}
    assert first == second and len(set(rings.values())) > 1
    assert all(sorted(ring) == list(range(6)) for ring in rings.values())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_by_default_a_run_has_at_least_ten_epochs(run, algorithm):
    result = run(2, algorithm=algorithm, max_generations=None, max_evals=12_000)
    assert max(result.history["epoch"].to_pylist()) >= 9 and result.nfev == 12_000


def test_islands_have_their_own_streams_and_generations(run):
    history = run(Islands(3, topology="none")).history.to_pylist()
    assert len({row["best"] for row in history if row["generation"] == 0}) == 3
    assert {row["island"] for row in history if row["generation"] == 6} == {0, 1, 2}
