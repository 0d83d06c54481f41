"""Islands mode: islands take time slices on actors that call the objective themselves. It suits quick objectives."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayError

from amlga_dist.cluster.connection import Cluster
from amlga_dist.cluster.watch import RayLost
from amlga_dist.engine.time_slice import IslandJob, TimeSlice
from amlga_dist.errors import RunError
from amlga_dist.evaluation.tracebacks import portable
from amlga_dist.executors.pool import Pool
from amlga_dist.islands.coordinator import Coordinator
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Delivery, Parcel
from amlga_dist.islands.timeline import Timeline
from amlga_dist.process.machine import Machine, this_machine
from amlga_dist.shipping.packing import PackedObjective

_COORDINATOR_ATTEMPTS = 10


class IslandActor:
    def start(self, plan: Plan, objective: PackedObjective) -> Machine | RunError:
        _end_own_group_at_death()
        try:
            self._objective = objective.unpack()
        except RunError as error:
            return portable(error)
        self._plan = replace(plan, screen=self._objective.screen())
        return this_machine()

    def work(self, job: IslandJob, time_left: float) -> tuple[IslandJob, bool]:
        job = TimeSlice(self._plan, job, time_left).work(self._objective)
        job.error = job.error and portable(job.error)
        return job, False


class IslandPool(Pool[IslandJob]):
    """An `Executor`. An actor that was dead before its time slice hands the island back as it was, without blame."""

    def __init__(self, cluster: Cluster, plan: Plan, objective: PackedObjective) -> None:
        super().__init__(cluster, IslandActor, (plan, objective), most=min(plan.islands.count, plan.batch or 2**31))

    def chunk_size(self) -> int:
        return 1

    def submit(self, job: IslandJob, seconds: float) -> None:
        self.send(job, (job, seconds))

    def collect(self) -> list[tuple[IslandJob, IslandJob | None]]:
        return [(one.job, one.job if one.loss == "idle" else one.value) for one in self.outcomes()]


class CoordinatorActor:
    """Migrates elites and merges memories."""

    def __init__(self, plan: Plan) -> None:
        self._coordinator = Coordinator(plan)

    def route(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        return self._coordinator.route(epoch, parcels)


class RemoteCoordinator:
    """The coordinator actor, built again whenever it is lost. It holds no CPU, since it mostly waits."""

    def __init__(self, plan: Plan, cluster: Cluster) -> None:
        self._plan = plan
        self._cluster = cluster
        self._class = cluster.remote_beside_driver(CoordinatorActor)
        self._build()

    @contextlib.contextmanager
    def serving(self, timeline: Timeline) -> Iterator[None]:
        in_driver = timeline.route
        timeline.route = self._route
        try:
            yield
        finally:
            timeline.route = in_driver
            with contextlib.suppress(RayLost):
                ray.kill(self._actor)

    def wait_until_ready(self) -> None:
        self._wait_for(self._actor.__ray_ready__.remote())

    def _route(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        """An answer depends on the question alone, so the driver can stand in for an actor that is out of reach."""
        with contextlib.suppress(RunError):
            return self._ask_actor(epoch, parcels)
        return Coordinator(self._plan).route(epoch, parcels)

    def _ask_actor(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        for _ in range(_COORDINATOR_ATTEMPTS):
            try:
                deliveries: list[Delivery | None] = ray.get(self._wait_for(self._actor.route.remote(epoch, parcels)))
                return deliveries
            except RayError as error:
                last = error
                self._build()
        raise RunError(f"the coordinator keeps dying: {last}")

    def _wait_for(self, call: Any) -> Any:
        while not ray.wait([call], timeout=0.2)[0]:
            self._cluster.require_workers(working=True)  # which notices a lost Ray
        return call

    def _build(self) -> None:
        self._actor: Any = self._class.remote(self._plan)


def _end_own_group_at_death() -> None:
    """Ray's own clean-up can lose the race with its shutdown, and leave an objective's grandchildren running."""
    if os.getpgrp() == os.getpid():
        watched, _held_until_death = os.pipe()
        subprocess.run(["sh", "-c", "exec 3<&0; (read _ <&3; kill -KILL 0) &"], stdin=watched, check=True)
        os.close(watched)
