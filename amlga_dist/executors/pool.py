"""A pool of actors that replaces the dead and grows with the cluster."""

import contextlib
import itertools
import math
import pickle
import queue
import time
import warnings
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Self, TypeVar

import ray

from amlga_dist.cluster.cluster import Cluster
from amlga_dist.cluster.ray_internals import actor_is_placed, in_worker
from amlga_dist.cluster.watch import RayLost
from amlga_dist.errors import RunError
from amlga_dist.executors import relays
from amlga_dist.executors.answers import Failure, Loss, Sent
from amlga_dist.executors.relays import Relay
from amlga_dist.process.machine import Machine

Job = TypeVar("Job")

_POLL_SECONDS = 0.2
# Workers that answered wait for their next jobs until so many answers are dealt with.
_MOST_AT_ONCE = 48
_RESIZE_SECONDS = 2.0
# So many deaths in a row for each worker, with no work done in between, are no longer bad luck.
_DEATHS_PER_WORKER = 5
# An actor that has idled this long may have died unnoticed.
_UNWATCHED_SECONDS = 0.1


class WorkersKeepDying(RunError):
    pass


@dataclass(frozen=True)
class Outcome(Generic[Job]):
    job: Job
    value: Any
    loss: Loss | None = None


class _Call(NamedTuple):
    job: Any  # None while the actor starts
    sent: Sent
    deadline: float = math.inf


@dataclass(eq=False)
class _Worker:
    number: int
    actor: Any
    calls: deque[_Call] = field(default_factory=deque)  # in the order in which it makes them
    relay: Relay | None = None
    is_starting: bool = True
    idle_since: float = 0.0


class Pool(Generic[Job]):
    """Each actor's `start(*arguments)` returns its machine, or the error that keeps it from working. Its `work(...)`
    returns the `dumps` of a value and of whether it must be started again.

    The pool has no more than `most` actors, and asks an autoscaler for that many, or else for `useful`.
    Answers announce themselves, so the cost of one does not grow with the pool.
    """

    uses_relays = False  # once it is large. They do not keep the order of a worker's jobs

    def __init__(
        self, cluster: Cluster, actor_class: type, arguments: tuple[Any, ...], most: int | None = None, useful: int = 1
    ) -> None:
        self.busy = 0
        self.size = 0
        self.capacity = 0
        self.machines: dict[int, Machine] = {}  # of the workers that have started, by their numbers
        self._cluster = cluster
        self._class = cluster.remote(actor_class, enable_task_events=False)
        self._arguments = [cluster.share(argument) for argument in arguments]
        self._most = most or 2**31
        self._useful = most or useful
        self._is_nested = in_worker()
        self._numbers = itertools.count()
        self._workers: dict[int, _Worker] = {}
        # Sets that keep their order: the workers with no job, and those with just one.
        self._idle: dict[_Worker, None] = {}
        self._with_one: dict[_Worker, None] = {}
        self._answered: queue.SimpleQueue[_Worker | None] = queue.SimpleQueue()  # None for a relay
        self._relays: list[Relay] = []
        self._start_errors: list[RunError] = []  # of the workers that could not start, and are not replaced
        self._start_errors_shown = 0
        self._fault: RunError | None = None  # raised once the replies that came with it are handed on
        self._largest = 0
        self._deaths = 0
        self._resize_due = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(RayLost):  # then the actors are gone too
            for actor in [one.actor for one in self._workers.values()] + [one.actor for one in self._relays]:
                ray.kill(actor)

    def wait_for_workers(self) -> None:
        """Until all that fit in the cluster now are ready, stragglers aside. The others join as they come."""
        while not self._idle:
            self.outcomes()
        deadline = time.monotonic() + self._cluster.patience
        while (ready := len(self._idle)) < (expected := self._expected()):
            if time.monotonic() > deadline:
                warnings.warn(f"starting with {ready} of {expected} workers: the others join when ready", stacklevel=1)
                return
            self.outcomes()
            if len(self._idle) > ready:
                deadline = time.monotonic() + self._cluster.patience

    def send(self, job: Job, arguments: tuple[Any, ...], limit: float = math.inf, to: int | None = None) -> None:
        """Give the job to a worker, which counts as lost if it has not answered within `limit` seconds.

        By default that is an idle one, or else the one whose only job began first.
        """
        if to is not None:
            worker = self._workers[to]
        else:
            worker = next(reversed(self._idle)) if self._idle else next(iter(self._with_one))
        now = time.monotonic()
        pings = not worker.calls and now - worker.idle_since > _UNWATCHED_SECONDS
        if worker.relay:
            sent = worker.relay.call(worker.number, arguments, pings)
        else:
            sent = Sent.job(worker.actor, arguments, pings)
        self.busy += 1
        self._note_call(worker, _Call(job, sent, now + limit))

    def outcomes(self) -> list[Outcome[Job]]:
        """The jobs that have ended, each worker's in order. Returns after a moment, or as soon as anything happens."""
        if self._fault:
            raise self._fault
        found = self._lose_the_overdue() if self._maintain() else []
        found += self._poll_relays()
        with contextlib.suppress(queue.Empty):
            first = self._answered.get(timeout=0 if found else self._wait_seconds())
            found += self._poll_relays()
            more = [self._answered.get() for _ in range(min(self._answered.qsize(), _MOST_AT_ONCE))]
            for worker in filter(None, [first, *more]):
                found += self._receive_all(worker)
        return found

    def _wait_seconds(self) -> float:
        """How long to wait for an answer. A task lends its CPUs only while it waits in Ray, so it does that first."""
        if not self._is_nested or not self._answered.empty():
            return _POLL_SECONDS
        awaited = [worker.calls[0].sent for worker in self._workers.values() if worker.calls]
        awaited += [relay.next_group for relay in self._relays]
        references = [sent.reference for sent in awaited if sent.reference]
        return 0 if references and not ray.wait(references, timeout=_POLL_SECONDS)[0] else _POLL_SECONDS

    def _poll_relays(self) -> list[Outcome[Job]]:
        found = []
        for relay in list(self._relays):
            if failure := relay.poll():
                self._relays.remove(relay)
                ray.kill(relay.actor)
                for worker in [self._workers[number] for number in relay.workers]:
                    found += self._receive_all(worker)
                    if worker.number in self._workers:
                        found += self._lose(worker, f"its relay was lost: {failure.cause}", "unknown")
        return found

    def _receive_all(self, worker: _Worker) -> list[Outcome[Job]]:
        found = []
        while worker.calls and worker.calls[0].sent.answer.done():
            found += self._receive(worker)
        return found

    def _note_call(self, worker: _Worker, call: _Call) -> None:
        worker.calls.append(call)
        call.sent.answer.add_done_callback(lambda _: self._answered.put(worker))
        self._update_sets(worker)

    def _update_sets(self, worker: _Worker) -> None:
        self._idle.pop(worker, None)
        self._with_one.pop(worker, None)
        if not worker.is_starting and len(worker.calls) < 2:
            fitting = self._with_one if worker.calls else self._idle
            fitting[worker] = None

    def _receive(self, worker: _Worker) -> list[Outcome[Job]]:
        call = worker.calls[0]
        answer = call.sent.result()
        if isinstance(answer, Failure) and not answer.fault:
            return self._lose(worker, answer.cause, answer.loss)
        worker.calls.popleft()
        worker.idle_since = time.monotonic()
        if call.job is not None:
            self.busy -= 1
        if isinstance(answer, Failure):
            self._fault = answer.fault
            return self._remove(worker, "idle")  # what it does after that cannot be trusted
        if call.job is None:
            return self._note_start(worker, answer)
        self._deaths = 0
        value, must_start = pickle.loads(answer)
        if must_start and not worker.is_starting:
            self._start(worker)
        self._update_sets(worker)
        return [Outcome(call.job, value)]

    def _add_worker(self) -> None:
        actor = self._class.remote()
        worker = _Worker(next(self._numbers), actor)
        if self.uses_relays and self.size > relays.WORKERS_PER_RELAY:
            worker.relay = self._relay_with_room()
            worker.relay.add(worker.number, actor)
        self._workers[worker.number] = worker
        self._start(worker)

    def _relay_with_room(self) -> Relay:
        for relay in self._relays:
            if len(relay.workers) < relays.WORKERS_PER_RELAY:
                return relay
        self._relays.append(Relay(self._cluster, lambda: self._answered.put(None)))
        return self._relays[-1]

    def _start(self, worker: _Worker) -> None:
        worker.is_starting = True
        self._note_call(worker, _Call(None, Sent.of(worker.actor.start.remote(*self._arguments))))

    def _note_start(self, worker: _Worker, answer: Machine | RunError) -> list[Outcome[Job]]:
        if not isinstance(answer, Machine):
            self._start_errors.append(answer)
            return self._remove(worker, "idle")
        self.machines[worker.number] = answer
        worker.is_starting = False
        self._update_sets(worker)
        return []

    def _remove(self, worker: _Worker, loss: Loss) -> list[Outcome[Job]]:
        """Only its first job can have begun."""
        ray.kill(worker.actor)  # it may only be out of reach
        if worker.relay:
            worker.relay.remove(worker.number)
        jobs = [call.job for call in worker.calls if call.job is not None]
        worker.calls.clear()
        worker.is_starting = True
        self._update_sets(worker)
        self.busy -= len(jobs)
        del self._workers[worker.number]
        self.machines.pop(worker.number, None)
        return [Outcome(job, None, "idle" if place else loss) for place, job in enumerate(jobs)]

    def _lose(self, worker: _Worker, cause: object, loss: Loss) -> list[Outcome[Job]]:
        if loss != "memory":  # those end with the point that causes them
            self._deaths += 1
        if self._deaths > _DEATHS_PER_WORKER * (self._largest + 1):
            self._fault = WorkersKeepDying(f"workers keep dying before they finish anything. The last: {cause}")
        return self._remove(worker, loss)

    def _lose_the_overdue(self) -> list[Outcome[Job]]:
        now = time.monotonic()
        waited_for = [
            worker for worker in self._workers.values() if worker.calls and not worker.calls[0].sent.answer.done()
        ]
        overdue = [worker for worker in waited_for if worker.calls[0].deadline < now]
        return [outcome for worker in overdue for outcome in self._lose(worker, "it stopped answering", "unknown")]

    def _expected(self) -> int:
        return min(self.size - len(self._start_errors), self.capacity)

    def _maintain(self) -> bool:
        """Says whether the slower checks were due."""
        is_due = time.monotonic() >= self._resize_due
        if is_due:
            self.capacity = self._cluster.capacity()
            self.size = min(self._cluster.size(self._useful), self._most)
            self._largest = max(self._largest, self.size)
            self._resize_due = time.monotonic() + _RESIZE_SECONDS
        while len(self._workers) + len(self._start_errors) < self.size:
            self._add_worker()
        working = bool(self._idle or self.busy)
        self._report_start_errors(working)
        if working or is_due:
            first = (worker.actor for worker in itertools.islice(self._workers.values(), 4))
            self._cluster.require_workers(working or any(map(actor_is_placed, first)))
        return is_due

    def _report_start_errors(self, working: bool) -> None:
        if not working and self._start_errors and len(self._start_errors) >= min(self.size, self.capacity):
            raise self._start_errors[0]
        if working and len(self._start_errors) > self._start_errors_shown:
            self._start_errors_shown = len(self._start_errors)
            count = f"{self._start_errors_shown} of {self.size} workers"
            warnings.warn(f"{count} could not start, and the others go on: {self._start_errors[-1]}", stacklevel=1)
