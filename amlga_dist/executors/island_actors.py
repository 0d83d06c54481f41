"""Islands mode: actors hold the islands and call the objective themselves. It suits quick objectives."""

import contextlib
import os
import pickle
import subprocess
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from amlga_dist.cluster.cluster import Cluster
from amlga_dist.engine.hosting.host import Host
from amlga_dist.engine.hosting.messages import News, Parcels, Turn
from amlga_dist.errors import RunError
from amlga_dist.evaluation.tracebacks import portable
from amlga_dist.executors.answers import dumps
from amlga_dist.executors.coordinator_actor import ActorLink, RemoteExchange
from amlga_dist.executors.pool import Pool
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.timeline import TimelineState
from amlga_dist.process.machine import Machine, this_machine
from amlga_dist.shipping.packing import Packed, PackedObjective, pack_any


class IslandActor:
    def start(self, plan: Packed, objective: PackedObjective) -> Machine | RunError:
        _end_own_group_at_death()
        try:
            self._objective = objective.unpack()
            self._plan = replace(plan.load(), screen=self._objective.screen())
        except RunError as error:
            return portable(error)
        return this_machine()

    def work(self, message: bytes, coordinator: Any) -> bytes:
        """Only the first turn with each exchange has the `coordinator`."""
        turn, time_left = pickle.loads(message)
        if turn.settings:
            self._host = Host(self._plan, turn.settings, self._objective)
        link = ActorLink(coordinator, turn.exchange, turn.host) if coordinator else None
        news = self._host.work(turn, time_left, link)
        for snapshot in news.snapshots.values():
            snapshot.error = snapshot.error and portable(snapshot.error)
        return dumps((news, False), has_errors=any(snapshot.error for snapshot in news.snapshots.values()))


class IslandPool(Pool[Turn]):
    """An `Executor`, and the placement's `HostPool`."""

    def __init__(self, cluster: Cluster, plan: Plan, objective: PackedObjective) -> None:
        packed = pack_any(plan)
        super().__init__(cluster, IslandActor, (packed, objective), most=min(plan.islands.count, plan.batch or 2**31))
        self._exchange = RemoteExchange(cluster, packed, objective if plan.screen else None)
        self._linked: dict[int, int] = {}  # the exchange that each host was last told of

    def __exit__(self, *_: object) -> None:
        with contextlib.closing(self._exchange):
            super().__exit__()

    @property
    def idle(self) -> int:
        """Turns queue at their hosts."""
        return 1

    @property
    def hosts(self) -> Collection[int]:
        return self.machines.keys()

    def wait_for_workers(self) -> None:
        super().wait_for_workers()
        self._exchange.wait_until_ready()

    def start_exchange(self, number: int, state: TimelineState) -> None:
        self._exchange.start(number, state)

    def forward(self, parcels: Parcels) -> None:
        self._exchange.post(parcels)

    def hurry(self, host: int, turn: int) -> None:
        self._exchange.hurry(host, turn)

    def chunk_size(self) -> int:
        return 1

    def submit(self, job: Turn, seconds: float) -> None:
        needs_link = self._linked.get(job.host) != job.exchange
        self._linked[job.host] = job.exchange
        self.send(job, (dumps((job, seconds)), self._exchange.actor if needs_link else None), to=job.host)

    def collect(self) -> list[tuple[Turn, News | None]]:
        return [(one.job, one.value) for one in self.outcomes()]


def _end_own_group_at_death() -> None:
    """Ray's own clean-up can lose the race with its shutdown, and leave an objective's grandchildren running."""
    if os.getpgrp() == os.getpid():
        watched, _held_until_death = os.pipe()
        subprocess.run(["sh", "-c", "exec 3<&0; (read _ <&3; kill -KILL 0) &"], stdin=watched, check=True)
        os.close(watched)
