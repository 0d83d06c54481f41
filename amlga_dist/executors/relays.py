"""Actors that pass messages between the driver and a few hundred workers each, in groups.

A call to Ray costs the driver more than all else that it does for a result, so a large pool must make fewer.
"""

import asyncio
import itertools
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import ray

from amlga_dist.cluster.connection import Cluster
from amlga_dist.executors.answers import Failure, answer_of

WORKERS_PER_RELAY = 256
# The first answer of a group waits this long for others.
GATHER_SECONDS = 0.015


class RelayActor:
    def __init__(self) -> None:
        self._methods: dict[int, Any] = {}  # by the worker's number
        self._answers: list[tuple[int, Any]] = []
        self._has_answers = asyncio.Event()

    async def send(self, jobs: list[tuple[int, int, bytes]], actors: dict[int, Any]) -> None:
        """Each job has a ticket, its worker's number and a message. An actor of None has left."""
        loop = asyncio.get_running_loop()
        self._methods |= {number: actor and actor.work for number, actor in actors.items()}
        for ticket, number, message in jobs:
            while number not in self._methods:  # this call has overtaken the one that brings the actor
                await asyncio.sleep(GATHER_SECONDS)
            if method := self._methods[number]:
                reference = method.remote(message)
                reference.future().add_done_callback(self._noting(loop, ticket, reference))

    async def answers(self) -> list[tuple[int, Any]]:
        await self._has_answers.wait()
        await asyncio.sleep(GATHER_SECONDS)
        self._has_answers.clear()
        return [self._answers.pop(0) for _ in range(len(self._answers))]

    def _noting(self, loop: asyncio.AbstractEventLoop, ticket: int, reference: Any) -> Callable[["Future[Any]"], None]:
        def note(answer: "Future[Any]", _kept: Any = reference) -> None:
            self._answers.append((ticket, answer_of(answer)))
            if not self._has_answers.is_set():
                loop.call_soon_threadsafe(self._has_answers.set)

        return note


class Relay:
    """The driver's end. It calls `wake`, from another thread, when `exchange` has something to do."""

    def __init__(self, cluster: Cluster, wake: Callable[[], None]) -> None:
        self.workers = 0
        self.failure: Failure | None = None  # which each call gets, once the relay itself is lost
        self.actor: Any = cluster.remote_beside_driver(RelayActor).remote()
        self._wake = wake
        self._tickets = itertools.count()
        self._waiting: dict[int, Future[Any]] = {}
        self._jobs: list[tuple[int, int, bytes]] = []
        self._actors: dict[int, Any] = {}
        self._sent: deque[tuple[Any, Future[Any]]] = deque()
        self._listen()

    def add(self, number: int, actor: Any) -> None:
        self.workers += 1
        self._actors[number] = actor

    def remove(self, number: int) -> None:
        self.workers -= 1
        self._actors[number] = None

    def call(self, number: int, message: bytes) -> "Future[Any]":
        ticket = next(self._tickets)
        self._jobs.append((ticket, number, message))
        answer = self._waiting[ticket] = Future()
        return answer

    def exchange(self) -> None:
        """Send what has gathered, and give the calls the answers that have come."""
        if not self.failure and self._group.done():
            group = answer_of(self._group)
            if isinstance(group, Failure):
                self._fail(group)
            else:
                self._listen()
                for ticket, answer in group:
                    self._waiting.pop(ticket).set_result(answer)
        while self._sent and self._sent[0][1].done():
            if isinstance(failure := answer_of(self._sent.popleft()[1]), Failure):
                self._fail(failure)
        while self.failure and self._waiting:
            self._waiting.popitem()[1].set_result(self.failure)
        if self._jobs and not self.failure:
            reference = self.actor.send.remote(self._jobs, self._actors)
            self._sent.append((reference, reference.future()))
            self._jobs = []
            self._actors = {}

    def _fail(self, failure: Failure) -> None:
        self.failure = replace(failure, cause=f"its relay was lost: {failure.cause}", is_out_of_memory=False)
        ray.kill(self.actor)

    def _listen(self) -> None:
        self._reference = self.actor.answers.remote()
        self._group: Future[Any] = self._reference.future()
        self._group.add_done_callback(lambda _: self._wake())
