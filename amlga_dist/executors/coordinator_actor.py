"""The coordinator actor, and the driver's and the hosts' ways to it. It holds no CPU, since it mostly waits."""

import asyncio
import contextlib
import pickle
from collections import defaultdict
from concurrent.futures import wait
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayError

from amlga_dist.cluster.cluster import Cluster
from amlga_dist.cluster.watch import RayLost
from amlga_dist.engine.hosting.exchange import Exchange
from amlga_dist.engine.hosting.messages import CutOff, Mail, Parcels
from amlga_dist.executors.answers import Sent, Unanswered, dumps
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.timeline import TimelineState
from amlga_dist.islands.topology import MAX_ISLANDS
from amlga_dist.shipping.packing import Packed, PackedObjective

# Each host has an order waiting, and for a moment the one that it replaces.
_MOST_CALLS = 4 * MAX_ISLANDS
_AWAITING_START = -1  # in place of a host, for the calls that have overtaken the start of their exchange


class CoordinatorActor:
    """Each call names the start of the exchange that it is meant for, as calls may overtake each other."""

    def __init__(self, plan: Packed, objective: PackedObjective | None) -> None:
        self._plan: Plan = replace(plan.load(), screen=objective.load().screen() if objective else None)
        self._number = 0
        self._exchange: Exchange | None = None
        self._events: dict[int, asyncio.Event] = defaultdict(asyncio.Event)  # by host

    async def start(self, number: int, state: bytes) -> None:
        if number > self._number:
            self._number = number
            self._exchange = None
            try:
                self._exchange = Exchange(self._plan, pickle.loads(state))
            finally:
                self._wake_all()

    async def post(self, number: int, parcels: bytes) -> None:
        if exchange := await self._started(number):
            try:
                has_mail = exchange.post(pickle.loads(parcels))
            except Exception:  # the driver meets the same fault when it reads these parcels, and reports it
                self._exchange = None
                has_mail = True
            if has_mail:
                self._wake_all()

    async def hurry(self, number: int, host: int, turn: int) -> None:
        if exchange := await self._started(number):
            exchange.hurry(host, turn)
            self._wake(host)

    async def mail(self, number: int, host: int, wanted: dict[int, int], turn: int) -> bytes | None:
        """None if that exchange is no more."""
        while exchange := await self._started(number):
            if mail := exchange.mail(host, wanted, turn):
                return dumps(mail)
            await self._events[host].wait()
        return None

    async def _started(self, number: int) -> Exchange | None:
        while self._number < number:
            await self._events[_AWAITING_START].wait()
        return self._exchange if self._number == number else None

    def _wake(self, host: int) -> None:
        if event := self._events.pop(host, None):
            event.set()

    def _wake_all(self) -> None:
        for host in list(self._events):
            self._wake(host)


class RemoteExchange:
    """The driver's end. The actor is built again if it is found dead at a start."""

    def __init__(self, cluster: Cluster, plan: Packed, objective: PackedObjective | None) -> None:
        self._cluster = cluster
        self._class = cluster.remote_beside_driver(CoordinatorActor).options(max_concurrency=_MOST_CALLS)
        self._arguments = cluster.share(plan), cluster.share(objective)
        self._number = 0
        self.actor: Any = self._class.remote(*self._arguments)

    def wait_until_ready(self) -> bool:
        """Says whether it lives."""
        call = self.actor.__ray_ready__.remote()
        while not ray.wait([call], timeout=0.2)[0]:
            self._cluster.require_workers(working=True)  # which notices a lost Ray
        with contextlib.suppress(RayError):
            return bool(ray.get(call))
        return False

    def start(self, number: int, state: TimelineState) -> None:
        if not self.wait_until_ready():
            self.actor = self._class.remote(*self._arguments)
        self._number = number
        self.actor.start.remote(number, dumps(state))

    def post(self, parcels: Parcels) -> None:
        if parcels:
            self.actor.post.remote(self._number, dumps(parcels))

    def hurry(self, host: int, turn: int) -> None:
        self.actor.hurry.remote(self._number, host, turn)

    def close(self) -> None:
        with contextlib.suppress(RayLost):
            ray.kill(self.actor)


class ActorLink:
    """A host's `Link`."""

    _order: Sent

    def __init__(self, actor: Any, number: int, host: int) -> None:
        self._actor = actor
        self._number = number
        self._host = host
        self._posts = Unanswered()

    def post(self, parcels: Parcels) -> None:
        self._posts.add(self._actor.post.remote(self._number, dumps(parcels)))

    def order(self, wanted: dict[int, int], turn: int) -> None:
        self._order = Sent.of(self._actor.mail.remote(self._number, self._host, wanted, turn))

    def mail(self, patience: float) -> Mail | None:
        if self._posts.failure():
            raise CutOff
        if patience:
            wait([self._order.answer], patience)
        if not self._order.answer.done():
            return None
        if not isinstance(answer := self._order.result(), bytes):
            raise CutOff
        mail: Mail = pickle.loads(answer)
        return mail
