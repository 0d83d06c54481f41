"""Workers that freeze, die or cannot start."""

import ctypes
import functools
import os
import signal
import time

import pytest

from amlga_dist import Factory, minimize
from amlga_dist.engine import retries
from amlga_dist.executors import evaluators
from objectives import BOX, Logged, Once, bumpy
from support import actors, essence, is_running, wait_until

run = functools.partial(minimize, bounds=BOX, max_evals=40, seed=1)
pytestmark = pytest.mark.usefixtures("shared_ray")


@pytest.mark.long
def test_the_driver_keeps_the_time_out_of_a_frozen_actor(tmp_path, monkeypatch):
    monkeypatch.setattr(evaluators, "TIMEOUT_GRACE_SECONDS", 1.0)
    owner = os.getpid()

    def freeze():
        for actor in actors(owner, "ray::EvaluatorActor.work"):
            (tmp_path / f"{actor.pid}.pid").touch()
            actor.send_signal(signal.SIGSTOP)

    result = run(Once(tmp_path, 9, freeze), eval_timeout=2, resources={"CPU": 1})
    assert essence(result) == essence(run(bumpy)) and result.extra_evals == 1
    wait_until(lambda: not any(is_running(int(path.stem)) for path in tmp_path.glob("*.pid")), 60)


@pytest.mark.long
def test_a_point_that_ends_every_worker_becomes_a_recorded_crash(monkeypatch):
    monkeypatch.setattr(retries, "MOST_LOSSES", 1)
    owner = os.getpid()

    def objective(x):
        for actor in actors(owner, "ray::EvaluatorActor.work") if not x.any() else ():
            actor.kill()
            signal.pause()
        return bumpy(x)

    with pytest.warns(match="1 of 40 evaluations failed.*workers that held this point were lost"):
        run(objective, x0=[0] * 4, resources={"CPU": 1})


@pytest.mark.parametrize("settings", [pytest.param({"islands": 3}, marks=pytest.mark.long), {}])
def test_the_others_go_on_when_a_worker_cannot_build_its_objective(settings, tmp_path):
    def build():
        try:
            (tmp_path / "refused").mkdir()
        except FileExistsError:
            return bumpy
        raise ConnectionError("no licence")

    with pytest.warns(match="of 3 workers could not start, and the others go on"):
        result = run(Factory(build), workers=3, **settings)
    assert essence(result) == essence(run(bumpy, **settings))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*will idle")
def test_a_run_stays_in_islands_mode_when_all_its_actors_die_once(tmp_path):
    killed = []

    def kill_all(so_far):
        if not killed:
            killed.extend(actors(os.getpid(), "ray::IslandActor"))
            for actor in killed:
                actor.kill()
            time.sleep(0.2)

    settings = {"islands": 1, "max_evals": 400}
    result = run(Logged(tmp_path), workers=2, parallel="islands", callback=kill_all, **settings)
    assert killed and result.parallel == "islands" and essence(result) == essence(run(bumpy, **settings))


def test_a_worker_dies_with_its_ray_whatever_it_waits_for():
    def signal_at_the_parents_death(x):
        ctypes.CDLL(None).prctl(2, ctypes.byref(number := ctypes.c_int()), 0, 0, 0)
        return number.value

    assert run(signal_at_the_parents_death, max_evals=2, workers=2, islands=2).fun == signal.SIGKILL
