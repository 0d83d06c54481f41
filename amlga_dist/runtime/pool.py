"""A pool of actors that replaces the dead and grows with the cluster."""

import os
import time
import warnings
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from amlga_dist.errors import RunError
from amlga_dist.runtime.cluster import Cluster

Job = TypeVar("Job")

_POLL_SECONDS = 0.2
_RESIZE_SECONDS = 2.0
_NOTICE_SECONDS = 15.0
_LONGEST_WAIT_SECONDS = 600.0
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
    """Each actor's `start(*arguments)` returns the error that keeps it from working, or None."""

    def __init__(
        self, cluster: Cluster, actor_class: type, arguments: tuple[Any, ...], most: int | None = None
    ) -> None:
        needs = dict(cluster.needs)
        self._class: Any = ray.remote(actor_class).options(
            num_cpus=needs.pop("CPU"),
            num_gpus=needs.pop("GPU", 0),
            memory=needs.pop("memory", None),
            resources=needs,
            scheduling_strategy="SPREAD",
        )
        self._cluster, self._most = cluster, most
        self._arguments = [ray.put(argument) for argument in arguments]
        self._actors: list[Any] = []
        self._calls: dict[ray.ObjectRef[Any], tuple[Any, Job | None]] = {}  # no job: the actor is starting
        self.idle: list[Any] = []
        self.busy = self.size = self._deaths = 0
        self._resize_due, self._last_worker_seen, self._noticed = 0.0, time.monotonic(), False

    def __enter__(self) -> "Pool[Job]":
        return self

    def __exit__(self, *_: object) -> None:
        for actor in self._actors:
            ray.kill(actor)

    def wait_for_workers(self) -> None:
        """Until the first is ready. The others join as they come."""
        while not self.idle:
            self.collect()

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
        if self._deaths > _DEATHS_PER_WORKER * (self.size + 1):
            raise WorkersKeepDying(f"workers keep dying before they finish anything. The last: {error}")

    def _maintain(self) -> None:
        now = time.monotonic()
        if now >= self._resize_due:
            self.size, self._resize_due = min(self._cluster.size(), self._most or 2**31), now + _RESIZE_SECONDS
        while len(self._actors) < self.size:
            actor = self._class.remote()
            self._actors.append(actor)
            self._calls[actor.start.remote(*self._arguments)] = actor, None
        if self.idle or self.busy:
            self._last_worker_seen = now
        self._report_shortage(now - self._last_worker_seen)

    def _report_shortage(self, waited: float) -> None:
        """A request that does not fit stays with Ray, where an autoscaler sees it."""
        longest = float(os.environ.get("AMLGA_RESOURCE_WAIT", _LONGEST_WAIT_SECONDS))
        if waited < min(_NOTICE_SECONDS, longest) or self._placed():
            return
        if waited >= longest:
            raise RunError(f"missing resources: no worker started in {longest:g} s; {self._cluster.shortage()}")
        if not self._noticed:
            warnings.warn(f"waiting up to {longest:g} s for a worker: {self._cluster.shortage()}", stacklevel=1)
            self._noticed = True

    def _placed(self) -> bool:
        """Whether any actor has its resources, and is only slow to load the objective."""
        from ray._private.state import actors

        return any(actors(actor._actor_id.hex()).get("State") == "ALIVE" for actor in self._actors[:4])
