"""Actors that pass messages between the driver and a few hundred workers each, in groups.

A call to Ray costs the driver more than all else that it does for a result, so a large pool must make fewer.
"""

import asyncio
import itertools
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from amlga_dist.cluster.cluster import Cluster
from amlga_dist.executors.answers import Failure, Sent, Unanswered

WORKERS_PER_RELAY = 256
# The first answer of a group waits this long for others.
GATHER_SECONDS = 0.015


class _Job(NamedTuple):
    ticket: int
    worker: int
    arguments: tuple[Any, ...]
    pings: bool


class RelayActor:
    def __init__(self) -> None:
        self._actors: dict[int, Any] = {}  # by the worker's number
        self._answers: deque[tuple[int, Any]] = deque()
        self._has_answers = asyncio.Event()

    async def send(self, jobs: list[_Job], actors: dict[int, Any]) -> None:
        """An actor of None has left."""
        self._actors |= actors
        for job in jobs:
            while job.worker not in self._actors:  # this call has overtaken the one that brings the actor
                await asyncio.sleep(GATHER_SECONDS)
            if actor := self._actors[job.worker]:
                self._watch(job.ticket, Sent.job(actor, job.arguments, job.pings))

    async def answers(self) -> list[tuple[int, Any]]:
        await self._has_answers.wait()
        await asyncio.sleep(GATHER_SECONDS)
        self._has_answers.clear()
        return [self._answers.popleft() for _ in range(len(self._answers))]

    def _watch(self, ticket: int, sent: Sent) -> None:
        loop = asyncio.get_running_loop()

        def note(_: object) -> None:
            self._answers.append((ticket, sent.result()))
            if not self._has_answers.is_set():
                loop.call_soon_threadsafe(self._has_answers.set)

        sent.answer.add_done_callback(note)


class Relay:
    """The driver's end. It calls `wake`, from another thread, when `poll` has something to do."""

    def __init__(self, cluster: Cluster, wake: Callable[[], None]) -> None:
        self.workers: set[int] = set()
        self.actor: Any = cluster.remote_beside_driver(RelayActor).remote()
        self._wake = wake
        self._tickets = itertools.count()
        self._waiting: dict[int, Future[Any]] = {}
        self._jobs: list[_Job] = []
        self._actors: dict[int, Any] = {}
        self._sent = Unanswered()
        self._listen()

    def add(self, number: int, actor: Any) -> None:
        self.workers.add(number)
        self._actors[number] = actor

    def remove(self, number: int) -> None:
        self.workers.remove(number)
        self._actors[number] = None

    def call(self, number: int, arguments: tuple[Any, ...], pings: bool) -> Sent:
        ticket = next(self._tickets)
        self._jobs.append(_Job(ticket, number, arguments, pings))
        self._waiting[ticket] = Future()
        return Sent(self._waiting[ticket])

    def poll(self) -> Failure | None:
        """Send what has gathered, and give the calls the answers that have come. Says so if the relay is lost."""
        if self.next_group.answer.done():
            if isinstance(group := self.next_group.result(), Failure):
                return group
            self._listen()
            for ticket, answer in group:
                self._waiting.pop(ticket).set_result(answer)
        if self._jobs:
            self._sent.add(self.actor.send.remote(self._jobs, self._actors))
            self._jobs = []
            self._actors = {}
        return self._sent.failure()

    def _listen(self) -> None:
        self.next_group = Sent.of(self.actor.answers.remote())
        self.next_group.answer.add_done_callback(lambda _: self._wake())
