"""A pool of actors that replaces the dead and grows with the cluster."""

import contextlib
import math
import time
import warnings
from dataclasses import dataclass
from typing import Any, Generic, Literal, Self, TypeVar

import ray
from ray.exceptions import OutOfMemoryError, RayActorError, RayError, RayTaskError

from amlga_dist.cluster.connection import Cluster
from amlga_dist.cluster.ray_internals import actor_is_placed
from amlga_dist.cluster.watch import RayLost
from amlga_dist.errors import RunError
from amlga_dist.process.machine import Machine

Job = TypeVar("Job")
# How an actor was lost: before it began the job, for want of memory, or for an unknown cause.
Loss = Literal["idle", "memory", "unknown"]

_POLL_SECONDS = 0.2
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


@dataclass(frozen=True)
class _Call(Generic[Job]):
    actor: Any
    job: Job | None = None  # None while the actor starts
    deadline: float = math.inf
    ping: Any = None  # answered if the actor was alive when the job was sent


class Pool(Generic[Job]):
    """Each actor's `start(*arguments)` returns its machine, or the error that keeps it from working. Its `work(...)`
    returns a value, and whether it must be started again.

    The pool has no more than `most` actors, and asks an autoscaler for that many, or else for `useful`.
    """

    def __init__(
        self, cluster: Cluster, actor_class: type, arguments: tuple[Any, ...], most: int | None = None, useful: int = 1
    ) -> None:
        self.busy = 0
        self.size = 0
        self.capacity = 0
        self._cluster = cluster
        self._class = cluster.remote(actor_class)
        self._arguments = [cluster.share(argument) for argument in arguments]
        self._most = most or 2**31
        self._useful = most or useful
        self._actors: list[Any] = []
        self.machines: dict[Any, Machine] = {}  # of the actors that have started
        self._idle: list[tuple[Any, float]] = []  # each since when
        self._calls: dict[ray.ObjectRef[Any], _Call[Job]] = {}
        self._refusals: list[RunError] = []  # of the workers that could not start, and are not replaced
        self._refusals_shown = 0
        self._fault: RunError | None = None  # raised once the replies that came with it are handed on
        self._largest = 0
        self._deaths = 0
        self._resize_due = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(RayLost):  # and they with it
            for actor in self._actors:
                ray.kill(actor)

    @property
    def idle(self) -> int:
        return len(self._idle)

    def wait_for_workers(self) -> None:
        """Until all that fit in the cluster now are ready, stragglers aside. The others join as they come."""
        while not self._idle:
            self.outcomes()
        deadline = time.monotonic() + self._cluster.patience
        while (ready := self.idle) < (expected := self._expected()):
            if time.monotonic() > deadline:
                warnings.warn(f"starting with {ready} of {expected} workers: the others join when ready", stacklevel=1)
                return
            self.outcomes()
            if self.idle > ready:
                deadline = time.monotonic() + self._cluster.patience

    def send(self, job: Job, arguments: tuple[Any, ...], limit: float = math.inf) -> None:
        """Give the job to an idle actor, which counts as lost if it has not answered within `limit` seconds."""
        actor, idle_since = self._idle.pop()
        now = time.monotonic()
        ping = actor.__ray_ready__.remote() if now - idle_since > _UNWATCHED_SECONDS else None
        self._calls[actor.work.remote(*arguments)] = _Call(actor, job, now + limit, ping)
        self.busy += 1

    def outcomes(self) -> list[Outcome[Job]]:
        """The jobs that have ended. Returns after a moment, or as soon as anything happens."""
        if self._fault:
            raise self._fault
        is_due = self._maintain()
        if not self._calls:
            time.sleep(_POLL_SECONDS / 4)
            return []
        ready, waiting = ray.wait(list(self._calls), timeout=_POLL_SECONDS)
        if ready and waiting:
            more, waiting = ray.wait(waiting, num_returns=len(waiting), timeout=0)
            ready += more
        found = [self._receive(reference) for reference in ready]
        now = time.monotonic()
        for reference in waiting if is_due else ():
            if self._calls[reference].deadline < now:
                found.append(self._lose(self._close(reference), "it stopped answering", "unknown"))
        return [outcome for outcome in found if outcome]

    def _close(self, reference: "ray.ObjectRef[Any]") -> _Call[Job]:
        call = self._calls.pop(reference)
        self.busy -= call.job is not None
        return call

    def _receive(self, reference: "ray.ObjectRef[Any]") -> Outcome[Job] | None:
        call = self._close(reference)
        try:
            answer = ray.get(reference)
        except RayTaskError as error:
            self._fault = error.cause if isinstance(error.cause, RunError) else RunError(f"a worker failed: {error}")
            return None
        except RayError as error:
            return self._lose(call, error, _kind_of_loss(call, error))
        if call.job is None:
            self._note_start(call.actor, answer)
            return None
        self._deaths = 0
        value, must_start = answer
        if must_start:
            self._start(call.actor)
        else:
            self._idle.append((call.actor, time.monotonic()))
        return Outcome(call.job, value)

    def _start(self, actor: Any) -> None:
        self._calls[actor.start.remote(*self._arguments)] = _Call(actor)

    def _note_start(self, actor: Any, answer: Machine | RunError) -> None:
        if isinstance(answer, Machine):
            self.machines[actor] = answer
            self._idle.append((actor, time.monotonic()))
            return
        self._remove(actor)
        self._refusals.append(answer)

    def _remove(self, actor: Any) -> None:
        ray.kill(actor)  # it may only be out of reach
        self._actors.remove(actor)
        self.machines.pop(actor, None)

    def _lose(self, call: _Call[Job], cause: object, loss: Loss) -> Outcome[Job] | None:
        self._remove(call.actor)
        self._deaths += loss != "memory"  # those end with the point that causes them
        if self._deaths > _DEATHS_PER_WORKER * (self._largest + 1):
            self._fault = WorkersKeepDying(f"workers keep dying before they finish anything. The last: {cause}")
        return None if call.job is None else Outcome(call.job, None, loss)

    def _expected(self) -> int:
        return min(self.size - len(self._refusals), self.capacity)

    def _maintain(self) -> bool:
        """Says whether the slower checks were due."""
        is_due = time.monotonic() >= self._resize_due
        if is_due:
            self.capacity = self._cluster.capacity()
            self.size = min(self._cluster.size(self._useful), self._most)
            self._largest = max(self._largest, self.size)
            self._resize_due = time.monotonic() + _RESIZE_SECONDS
        while len(self._actors) + len(self._refusals) < self.size:
            self._actors.append(self._class.remote())
            self._start(self._actors[-1])
        working = bool(self._idle or self.busy)
        self._mind_refusals(working)
        if working or is_due:
            self._cluster.require_workers(working or any(map(actor_is_placed, self._actors[:4])))
        return is_due

    def _mind_refusals(self, working: bool) -> None:
        if not working and self._refusals and len(self._refusals) >= min(self.size, self.capacity):
            raise self._refusals[0]
        if working and len(self._refusals) > self._refusals_shown:
            self._refusals_shown = len(self._refusals)
            count = f"{self._refusals_shown} of {self.size} workers"
            warnings.warn(f"{count} could not start, and the others go on: {self._refusals[-1]}", stacklevel=1)


def _kind_of_loss(call: _Call[Any], error: RayError) -> Loss:
    if isinstance(error, OutOfMemoryError) or "running low on memory" in str(error):
        return "memory"
    try:
        if call.ping is not None:
            ray.get(call.ping, timeout=0)
    except RayActorError:
        return "idle"
    except RayError:
        pass
    return "unknown"
