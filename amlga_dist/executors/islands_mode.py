"""Islands mode: each epoch runs in an actor that calls the objective itself. It suits quick objectives."""

import time
from collections import Counter
from typing import Any

import ray
from ray.exceptions import RayError

from amlga_dist.cluster.connection import Cluster
from amlga_dist.engine.run import Run
from amlga_dist.errors import RunError
from amlga_dist.executors.actors import CoordinatorActor, IslandActor
from amlga_dist.executors.pool import Pool, WorkersKeepDying
from amlga_dist.islands.coordinator import Delivery, Parcel
from amlga_dist.islands.island import Task
from amlga_dist.islands.plan import Plan
from amlga_dist.shipping.packing import PackedObjective

_SLICE_SECONDS = 0.5
_LOSSES_PER_EPOCH = 3
_COORDINATOR_ATTEMPTS = 10


def run_islands(run: Run, cluster: Cluster, objective: PackedObjective, until_outgrown: bool) -> None:
    """Raises `WorkersKeepDying` if an epoch kills its actors. With `until_outgrown`, returns as soon as the cluster
    has room for more workers than there are islands. Either way, the run is fit to go on in another mode.
    """
    losses: Counter[tuple[int, int]] = Counter()
    under_way: dict[int, Task] = {}
    pool: Pool[Task] = Pool(cluster, IslandActor, (run.plan, objective), most=run.plan.islands.count)

    def advance(actor: object, task: Task, new: bool) -> None:
        pool.submit(actor, "advance", task, task if new else None, run.keeping(), min(_SLICE_SECONDS, run.time_left))

    with pool, RemoteCoordinator(run.plan, cluster) as coordinator:
        in_driver, run.scheduler.route = run.scheduler.route, coordinator.route
        try:
            pool.wait_for_workers()
            coordinator.wait_until_ready()
            run.begin()
            while not run.done and (pool.busy or run.time_left > 0):
                while pool.idle and (task := run.take()):
                    under_way[task.island] = task
                    advance(pool.idle.pop(), task, new=True)
                for reply in pool.collect():
                    task, update = reply.job, reply.value
                    if update is None:
                        losses[task.island, task.epoch] += 1
                        run.scheduler.give_back(under_way.pop(task.island))
                        continue
                    if update.report:
                        del under_way[task.island]
                        pool.idle.append(reply.actor)
                    elif not update.error and not run.done and run.time_left > 0:
                        advance(reply.actor, task, new=False)
                    run.absorb(update)
                if max(losses.values(), default=0) >= _LOSSES_PER_EPOCH:
                    raise WorkersKeepDying("an island's actor keeps dying")
                if until_outgrown and pool.capacity > run.plan.islands.count:
                    break
                run.tick()
            if run.done or run.time_left <= 0:
                _count_work_past_the_stop(run, pool)
        finally:
            run.scheduler.route = in_driver
            for task in under_way.values():
                run.scheduler.give_back(task)


def _count_work_past_the_stop(run: Run, pool: Pool[Task]) -> None:
    deadline = time.monotonic() + 2 * _SLICE_SECONDS
    while pool.busy and time.monotonic() < deadline:
        for reply in pool.collect():
            if reply.value:
                run.absorb(reply.value)


class RemoteCoordinator:
    """The coordinator actor, built again whenever it is lost. It holds no CPU, since it mostly waits."""

    def __init__(self, plan: Plan, cluster: Cluster) -> None:
        self._plan, self._class = plan, cluster.remote_beside_driver(CoordinatorActor)
        self._build()

    def __enter__(self) -> "RemoteCoordinator":
        return self

    def __exit__(self, *_: object) -> None:
        ray.kill(self._actor)

    def wait_until_ready(self) -> None:
        ray.wait([self._actor.__ray_ready__.remote()])

    def route(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        for _ in range(_COORDINATOR_ATTEMPTS):
            try:
                deliveries: list[Delivery | None] = ray.get(self._actor.route.remote(epoch, parcels))
                return deliveries
            except RayError as error:
                last = error
                self._build()
        raise RunError(f"the coordinator keeps dying: {last}")

    def _build(self) -> None:
        self._actor: Any = self._class.remote(self._plan)
