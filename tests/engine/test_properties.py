"""Whatever the workers do, and however often the driver dies: one result, an exact budget, and nothing lost."""

import itertools
import os
import random
from dataclasses import replace

import numpy as np
import pytest

import own_code
import pinned
from amlga_dist import Algorithm, Islands, load, minimize
from amlga_dist.evaluation.objective import Objective
from amlga_dist.islands.front import candidates, front, weighted
from amlga_dist.islands.plan import make_plan
from amlga_dist.spec.bounds import parse_space
from simulation import Killed, World
from support import essence

SEEDS = range(int(os.environ.get("AMLGA_PROPERTY_SEEDS", "24")))
pytestmark = pytest.mark.filterwarnings(
    "ignore::amlga_dist.EvaluationWarning", "ignore:no migrant arrives", "ignore:shared=True"
)


@pytest.fixture(autouse=True)
def _no_syncs(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def rugged(x):
    """It fails in two ways, each in a region of its own."""
    if x[1] > 5:
        raise ValueError("the mesh collapsed")
    return pinned.partly_nan(x)


def draw_settings(rng):
    count = rng.choice([1, 1, 2, 3, 5])
    length = rng.choice([{}, {"interval": 2}, {"interval_evals": 25}])
    models = rng.random() < 0.4
    mamlga = Algorithm("mamlga", models=models, shared=rng.choice([None, None, False]))
    others = [
        Algorithm("iamlga", population=8),
        Algorithm("kga", population=6),
        Algorithm(own_code.evolve, population=6),
    ]
    policies = rng.choice([{}, {}, {"selection": "tournament", "replacement": own_code.by_chance}])
    return {
        "algorithm": rng.choice([mamlga, mamlga, mamlga, *others, [others[2], mamlga, others[0]][:count]]),
        "islands": Islands(
            count, lag=rng.choice([0, 1, 2]), topology=rng.choice(["ring", "random"]), **length, **policies
        ),
        "max_evals": rng.randrange(1, 120 if models else 400),
        "batch": rng.choice([None, None, 1, 4, 7]),
        "seed": rng.randrange(1000),
    }


def draw_problem(rng):
    integrality = rng.choice([None, [0, 0, 1, 1], True])
    constraints = rng.choice([(), pinned.limits])
    objective = Objective(rugged, parse_space(pinned.BOUNDS, integrality), constraints=constraints, on_error="skip")
    return objective, {"integrality": integrality, "constraints": constraints, "on_error": "skip"}


@pytest.mark.usually(cases=10)
@pytest.mark.parametrize(("seed", "shared"), [(seed, seed % 3 == 0) for seed in SEEDS])
def test_fixed_order_has_one_result(seed, shared, tmp_path):
    rng = random.Random(seed)
    objective, problem = draw_problem(rng)
    stop = rng.choice([{}, {}, {}, {"target": 30}, {"stall": 40}, {"max_generations": 5}, {"callback": 90}])
    stop_at = stop.pop("callback", None)
    settings = draw_settings(rng) | stop
    if shared:
        islands = replace(settings["islands"], count=rng.choice([2, 3, 5]))
        settings |= {"algorithm": Algorithm(shared=True, models=False), "islands": islands, "batch": None}
    cache = not (stop or stop_at) and rng.random() < 0.3
    callback = stop_at and (lambda so_far: so_far.nfev >= stop_at)
    expected = minimize(
        rugged, pinned.BOUNDS, run_dir=tmp_path / "calm", callback=callback, cache=cache, **problem, **settings
    )

    plan = make_plan(objective.space, objective.outputs, **settings)
    world = World(plan, objective, tmp_path / "wild", seed, cache=cache, stop_at=stop_at)
    result = world.run()

    assert essence(result) == essence(load(world.folder)) == essence(expected)
    assert repr(result.outputs) == repr(expected.outputs)
    assert result.migrations == expected.migrations
    assert not world.paid_again
    assert world.most_under_way <= (settings["batch"] or np.inf)
    if result.stopped == "max_evals":
        assert result.nfev + result.cache_hits == settings["max_evals"]
        assert len(result.evaluations) == result.nfev
        assert cache or len(world.calls) == result.nfev


@pytest.mark.usually(cases=10)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_lost_host_or_exchange_never_leaves_a_run_waiting(seed, tmp_path):
    """A resume or a later loss would mend a lost parcel, so each run has one sitting and one loss."""
    objective = Objective(pinned.sawtooth, parse_space(pinned.BOUNDS))
    islands = Islands(4, interval=1, lag=seed % 2)
    settings = {"algorithm": Algorithm("sga", population=4), "islands": islands, "max_evals": 240, "seed": seed}
    world = World(make_plan(objective.space, objective.outputs, **settings), objective, tmp_path, seed, hosted=1)
    chances = itertools.count()
    world.strikes = lambda: next(chances) == 20 + 3 * seed
    try:
        result = world.sit(life=1000)
    except (Killed, KeyboardInterrupt):
        pytest.fail("it waits for ever")
    assert essence(result) == essence(minimize(pinned.sawtooth, pinned.BOUNDS, **settings))


@pytest.mark.usually(cases=10)
@pytest.mark.parametrize("seed", SEEDS)
def test_arrival_order_loses_nothing(seed, tmp_path):
    rng = random.Random(seed)
    objective, _ = draw_problem(rng)
    settings = draw_settings(rng)
    plan = make_plan(objective.space, objective.outputs, order="arrival", **settings)
    world = World(plan, objective, tmp_path, seed)
    result = world.run()

    rows = result.evaluations.to_pylist()
    assert len(rows) == len(world.calls) == result.nfev == settings["max_evals"]
    assert essence(result) == essence(load(tmp_path))
    assert not world.paid_again
    assert world.most_under_way <= (settings["batch"] or 9)
    usable = [(row["violation"], row["value"]) for row in rows if row["status"] == "ok"]
    assert result.failures == len(rows) - len(usable)
    assert not usable or ((result.violation, result.fun) == min(usable) and rugged(result.x) == result.fun)


def two_rugged_goals(x):
    return {"near": rugged(x), "height": -float(((x + 2) ** 2).sum())}


@pytest.mark.usually(cases=5)
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_a_front_has_one_result_in_fixed_order_and_loses_nothing_in_either(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(weighted, "SHORTEST", 3)
    monkeypatch.setattr(candidates, "MOST_UNSORTED", 3)
    for module in candidates, front:
        monkeypatch.setattr(module, "MOST_POINTS", 12)
    rng = random.Random(seed)
    problem = draw_problem(rng)[1] | {"outputs": pinned.TWO_GOALS}
    space = parse_space(pinned.BOUNDS, problem["integrality"])
    objective = Objective(two_rugged_goals, space, **{key: problem[key] for key in problem.keys() - {"integrality"}})
    models = seed % 4 == 1
    settings = {
        "algorithm": Algorithm(models=models),
        "islands": Islands(rng.choice([1, 2, 3]), lag=rng.choice([0, 1]), merge_memory=rng.random() < 0.7),
        "max_evals": rng.randrange(25, 50) if models else rng.randrange(200, 500),
        "batch": rng.choice([None, None, 4, 7]),
        "order": "arrival" if seed % 3 == 2 else "fixed",
        "stall": 60 if seed % 6 == 0 else None,
        "seed": seed,
    }
    world = World(make_plan(space, objective.outputs, **settings), objective, tmp_path / "wild", seed)
    result = world.run()

    assert essence(result) == essence(load(world.folder)) and not world.paid_again
    assert result.stopped == "stall" or len(world.calls) == result.nfev == settings["max_evals"]
    if settings["order"] == "fixed":
        expected = minimize(two_rugged_goals, pinned.BOUNDS, run_dir=tmp_path / "calm", **problem, **settings)
        assert essence(result) == essence(expected) and result.migrations == expected.migrations
