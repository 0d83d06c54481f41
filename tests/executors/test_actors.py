"""Islands that stay in their actors, the coordinator that trades with them, and relays."""

import asyncio
import functools
import os
import time

import pytest
import ray

from amlga_dist import Algorithm, Islands, minimize, resume
from amlga_dist.engine import retries
from amlga_dist.engine.hosting.messages import CutOff
from amlga_dist.engine.hosting.placement import Placement
from amlga_dist.executors import relays
from amlga_dist.executors.coordinator_actor import ActorLink
from objectives import BOX, Logged, Once, bumpy
from support import actors, essence, wait_until

run = functools.partial(minimize, bounds=BOX, seed=1)
SGA = Algorithm("sga", population=10)
pytestmark = [pytest.mark.usefixtures("shared_ray"), pytest.mark.filterwarnings("ignore:.*will idle")]


@pytest.fixture
def turns(monkeypatch):
    seen = []
    tell = Placement.tell
    monkeypatch.setattr(Placement, "tell", lambda self, turn, news: seen.append(turn) or tell(self, turn, news))
    return seen


def killing(title):
    owner = os.getpid()

    def kill():
        for actor in actors(owner, title):
            actor.kill()

    return kill


def test_islands_travel_once_and_migrate_while_the_driver_is_away(tmp_path, turns, monkeypatch):
    monkeypatch.setattr("amlga_dist.engine.hosting.turns.TURNS_AHEAD", 150)  # more than an island has calls
    log = Logged(tmp_path, seconds=0.02)

    def stay_away(so_far):
        wait_until(lambda: len(log.lines()) == 200)

    settings = {"algorithm": SGA, "islands": Islands(2, interval=1, lag=0), "max_evals": 200}
    result = run(log, workers=2, callback=stay_away, **settings)
    assert essence(result) == essence(run(bumpy, **settings)) and result.parallel == "islands"
    assert sorted(index for turn in turns for index in turn.arrivals) == [0, 1]


def test_a_host_with_nothing_to_do_takes_over_an_island(turns):
    def slowly(population):
        time.sleep(0.03)
        yield population.rng.uniform(population.low, population.high, population.x.shape)

    settings = {"algorithm": [Algorithm(slowly, population=10), SGA], "islands": 4, "max_evals": 800}
    assert essence(run(bumpy, workers=2, **settings)) == essence(run(bumpy, **settings))
    assert sum(len(turn.arrivals) for turn in turns) > 4


@pytest.mark.parametrize("title", ["ray::CoordinatorActor", pytest.param("ray::IslandActor", marks=pytest.mark.long)])
def test_a_death_in_a_shared_search_changes_nothing(title, tmp_path, turns):
    settings = {"islands": 3, "max_evals": 1100}
    result = run(Once(tmp_path, 600, killing(title)), workers=2, **settings)
    assert essence(result) == essence(run(bumpy, **settings)) and result.parallel == "islands"
    assert turns[-1].exchange > 1


def test_a_host_whose_post_is_lost_does_not_wait_for_the_answer():
    @ray.remote(num_cpus=0)
    class Unreachable:
        async def post(self, *_):
            raise ConnectionError

        async def mail(self, *_):
            await asyncio.Event().wait()

    link = ActorLink(Unreachable.remote(), number=1, host=0)
    link.order({0: 1}, turn=0)
    assert link.mail(0.01) is None
    link.post([])
    with pytest.raises(CutOff):
        wait_until(lambda: link.mail(0.01))


@pytest.mark.filterwarnings("ignore:the run began with")
def test_a_shared_search_stalls_where_it_does_in_one_process():
    stalling = functools.partial(run, lambda x: max(bumpy(x), 20.0), islands=3, max_evals=3000, stall=300)
    result = stalling(workers=2)
    assert essence(result) == essence(stalling()) and (result.stopped, result.parallel) == ("stall", "islands")


def test_an_algorithms_exception_reaches_the_user_and_loses_no_call(tmp_path):
    def fragile(population):
        if population.generation == 3 and not (tmp_path / "mended").exists():
            raise KeyError("velocity")
        yield population.rng.uniform(population.low, population.high, population.x.shape)

    log, mine = Logged(tmp_path), Algorithm(fragile, population=5)
    with pytest.raises(KeyError, match="velocity"), pytest.warns(match="(?s)on a worker.*in fragile.*velocity"):
        run(log, algorithm=mine, max_evals=40, workers=2, parallel="islands", run_dir=tmp_path / "run")
    (tmp_path / "mended").touch()
    assert essence(resume(tmp_path / "run", log, algorithm=mine)) == essence(run(bumpy, algorithm=mine, max_evals=40))
    assert len(log.lines()) == 40


@pytest.mark.filterwarnings("ignore:batch=1")
@pytest.mark.long
def test_relays_carry_a_large_pools_messages_and_may_die(tmp_path, monkeypatch):
    monkeypatch.setattr(relays, "WORKERS_PER_RELAY", 2)
    monkeypatch.setattr(retries, "MOST_LOSSES", 2)  # one for each relay, and not one for each of their workers
    settings = {"algorithm": SGA, "max_evals": 60, "batch": 1}
    result = run(Once(tmp_path, 30, killing("ray::RelayActor")), workers=3, **settings)
    assert essence(result) == essence(run(bumpy, **settings)) and result.extra_evals
