"""A real driver, with its folder, its pool and its relays on a real Ray, and simulated workers behind the relays."""

import asyncio
import os
import pickle
import sys
import tempfile
import time
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from amlga_dist import minimize
from amlga_dist.cluster.cluster import Cluster
from amlga_dist.cluster.connection import connect
from amlga_dist.evaluation.reply import Reply
from amlga_dist.executors import evaluators, relays
from amlga_dist.executors.answers import dumps
from amlga_dist.process.machine import this_machine
from amlga_dist.record import evaluated

BOUNDS = [(-5.0, 5.0)] * 10
# From a relay to a worker, into its sandbox and back. Real workers on one machine need less.
TRAVEL_SECONDS = 0.003


def ripples(x: Any) -> Any:
    return (x * x - np.cos(3 * x)).sum(axis=-1)


class Measured(NamedTuple):
    rate: float  # results a second
    driver_seconds: float  # of processor time for each, in all its threads


class _Worker:
    """It stands for an actor's handle. A call takes 0.9 to 1.1 times `call`, after those that are queued."""

    def __init__(self, call: float) -> None:
        self._call = call
        self._free_at = 0.0
        self.work = SimpleNamespace(remote=self._work)
        self.start = self.__ray_ready__ = SimpleNamespace(remote=self._start)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Worker, (self._call,)

    def _start(self, *_: object) -> Any:
        answer: Future[Any] = Future()
        answer.set_result(this_machine())
        return SimpleNamespace(future=lambda: answer)

    def _work(self, message: bytes) -> Any:
        request, _ = pickle.loads(message)
        count = len(request)
        seconds = self._call * (0.9 + 0.2 * os.urandom(1)[0] / 255)
        outputs = ripples(request.x)[:, None]
        done = evaluated(request, ("value",), outputs, np.zeros(count, np.uint8), np.full(count, max(seconds, 0.1)))
        loop = asyncio.get_running_loop()
        self._free_at = max(self._free_at, loop.time() + TRAVEL_SECONDS) + count * seconds
        answer: Future[Any] = Future()
        loop.call_at(self._free_at, answer.set_result, dumps((Reply(done), False)))
        return SimpleNamespace(future=lambda: answer)


def run_crowd(workers: int, call: float, calls_each: int, settings: dict[str, Any]) -> Measured:
    """Each result is a message of its own. It is measured from the first fifth of the budget to the last tenth."""
    import ray
    from ray import cloudpickle

    remote = Cluster.remote
    kill = ray.kill
    budget = workers * calls_each
    marks: list[tuple[int, float, float]] = []
    collect = evaluators.EvaluatorPool.collect

    def remote_or_simulated(cluster: Cluster, target: Any, **options: Any) -> Any:
        is_worker = target is evaluators.EvaluatorActor
        return SimpleNamespace(remote=lambda: _Worker(call)) if is_worker else remote(cluster, target, **options)

    def counting(pool: evaluators.EvaluatorPool) -> Any:
        found = collect(pool)
        marks.append(((marks[-1][0] if marks else 0) + len(found), time.perf_counter(), time.process_time()))
        return found

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with (
        connect(1, None),
        tempfile.TemporaryDirectory() as folder,
        mock.patch.multiple(Cluster, remote=remote_or_simulated, capacity=lambda _: workers),
        mock.patch.object(evaluators.EvaluatorPool, "collect", counting),
        mock.patch.object(relays, "WORKERS_PER_RELAY", min(relays.WORKERS_PER_RELAY, workers - 1)),
        mock.patch.object(ray, "kill", lambda actor: isinstance(actor, _Worker) or kill(actor)),
        mock.patch("amlga_dist.executors.pool.actor_is_placed", lambda _: True),
    ):
        run: dict[str, Any] = {
            "workers": workers,
            "parallel": "evaluations",
            "max_evals": budget,
            "run_dir": Path(folder, "run"),
        }
        minimize(ripples, BOUNDS, seed=1, **run | settings)
    first, last = (next(mark for mark in marks if mark[0] >= share * budget) for share in (0.2, 0.9))
    results, seconds, processor = np.subtract(last, first)
    return Measured(results / seconds, processor / results)
