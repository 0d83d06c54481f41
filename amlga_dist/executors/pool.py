"""A pool of actors that replaces the dead and grows with the cluster."""

import time
import warnings
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from amlga_dist.cluster.connection import Cluster
from amlga_dist.errors import RunError

Job = TypeVar("Job")

_POLL_SECONDS = 0.2
_RESIZE_SECONDS = 2.0
# So many deaths in a row for each worker, with no work done in between, are no longer bad luck.
_DEATHS_PER_WORKER = 5


class WorkersKeepDying(RunError):
    pass


@dataclass(frozen=True)
class Reply(Generic[Job]):
    """`value` is None if the actor was lost. Otherwise the actor stays with the job until it is released."""

    actor: Any
    job: Job
    value: Any


class Pool(Generic[Job]):
    """Each actor's `start(*arguments)` returns the error that keeps it from working, or None.

    It has no more than `most` actors, and asks an autoscaler for that many, or else for `useful`.
    """

    def __init__(
        self, cluster: Cluster, actor_class: type, arguments: tuple[Any, ...], most: int | None = None, useful: int = 1
    ) -> None:
        self._class = cluster.remote(actor_class)
        self._cluster, self._most, self._useful = cluster, most or 2**31, most or useful
        self._arguments = [ray.put(argument) for argument in arguments]
        self._actors: list[Any] = []
        self._calls: dict[ray.ObjectRef[Any], tuple[Any, Job | None]] = {}  # no job: the actor is starting
        self.idle: list[Any] = []
        self.busy = self.size = self.capacity = self._largest = self._deaths = 0
        self._resize_due = 0.0

    def __enter__(self) -> "Pool[Job]":
        return self

    def __exit__(self, *_: object) -> None:
        for actor in self._actors:
            ray.kill(actor)

    def wait_for_workers(self) -> None:
        """Until all that fit in the cluster now are ready, stragglers aside. The others join as they come."""
        while not self.idle:
            self.collect()
        deadline = time.monotonic() + self._cluster.patience
        while (ready := len(self.idle)) < (expected := min(self.size, self.capacity)):
            if time.monotonic() > deadline:
                warnings.warn(f"starting with {ready} of {expected} workers: the others join when ready", stacklevel=1)
                return
            self.collect()
            if len(self.idle) > ready:
                deadline = time.monotonic() + self._cluster.patience

    def submit(self, actor: Any, method: str, job: Job, *arguments: Any) -> None:
        self._calls[getattr(actor, method).remote(*arguments)] = actor, job
        self.busy += 1

    def collect(self, seconds: float = _POLL_SECONDS) -> list[Reply[Job]]:
        """The replies that have come. Returns after `seconds`, or as soon as anything happens."""
        self._maintain()
        calls = list(self._calls)
        ready, waiting = ray.wait(calls, timeout=seconds)
        if ready and waiting:
            ready += ray.wait(waiting, num_returns=len(waiting), timeout=0)[0]
        return [reply for call in ready if (reply := self._receive(call))]

    def _receive(self, call: "ray.ObjectRef[Any]") -> Reply[Job] | None:
        actor, job = self._calls.pop(call)
        self.busy -= job is not None
        try:
            value = ray.get(call)
        except RayTaskError as error:
            raise error.cause if isinstance(error.cause, RunError) else RunError(f"a worker failed: {error}") from None
        except RayError as error:
            self._bury(actor, error)
            return None if job is None else Reply(actor, job, None)
        if job is not None:
            self._deaths = 0
            return Reply(actor, job, value)
        if value is not None:
            raise value
        self.idle.append(actor)
        return None

    def _bury(self, actor: Any, error: RayError) -> None:
        ray.kill(actor)  # it may only be out of reach
        self._actors.remove(actor)
        self._deaths += 1
        if self._deaths > _DEATHS_PER_WORKER * (self._largest + 1):
            raise WorkersKeepDying(f"workers keep dying before they finish anything. The last: {error}")

    def _maintain(self) -> None:
        if due := time.monotonic() >= self._resize_due:
            self.capacity, self.size = self._cluster.capacity(), min(self._cluster.size(self._useful), self._most)
            self._largest, self._resize_due = max(self._largest, self.size), time.monotonic() + _RESIZE_SECONDS
        while len(self._actors) < self.size:
            actor = self._class.remote()
            self._actors.append(actor)
            self._calls[actor.start.remote(*self._arguments)] = actor, None
        if (working := bool(self.idle or self.busy)) or due:
            self._cluster.require_workers(working or self._placed())

    def _placed(self) -> bool:
        """Whether any actor has its resources, and is only slow to load the objective."""
        from ray._private.state import actors

        return any(actors(actor._actor_id.hex()).get("State") == "ALIVE" for actor in self._actors[:4])
