"""Between the islands and the workers: the queue of points, with the cache, the retries and the log."""

import heapq
import itertools
import sys
from typing import Protocol

from amlga_dist.engine.cache import Cache
from amlga_dist.engine.outage import OutageGuard
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.errors import ObjectiveError
from amlga_dist.evaluation.reply import Reply
from amlga_dist.islands.island import Island
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Request, Status


class Client(Protocol):
    """Whom the dispatcher works for."""

    plan: Plan

    def island(self, index: int) -> Island: ...

    def best(self) -> Evaluations | None: ...

    def note_marks(self, island: Island) -> None: ...

    def accept(self, done: Evaluations) -> None:
        """Take final results: log them, and tell the island."""


class Dispatcher:
    """The island that is furthest behind goes first, so that all share the time and none holds up the others."""

    def __init__(
        self,
        client: Client,
        policy: RetryPolicy,
        guard: OutageGuard,
        cache: Cache | None = None,
        batch: int | None = None,
        wasted: int = 0,
    ) -> None:
        self.guard = guard
        self.errors: dict[int, ObjectiveError] = {}  # an island whose objective has raised gets no further call
        self.takes_new_points = True  # but not while old failures are tried again
        self.under_way = 0
        self.wasted = wasted
        self._client = client
        self._policy = policy
        self._cache = cache
        self._batch = batch or sys.maxsize
        # Both are heaps by epoch and id: of requests, and of the islands that may have new points.
        self._queue: list[tuple[int, int, int, Request]] = []
        self._to_ask: list[tuple[int, int, int]] = []
        self._awake: set[int] = set()
        self._serial = itertools.count()
        self._queued = 0
        self._sent = 0
        self._control: Request | None = None

    @property
    def can_go_on(self) -> bool:
        """Whether asking again at once may give a request."""
        if self.guard.checking or self.under_way >= self._batch:
            return False
        return bool(self._queue or self._may_ask_islands or (self.guard.held and not self.under_way))

    @property
    def is_stuck(self) -> bool:
        return not (self.can_go_on or self.under_way or self.guard.checking)

    @property
    def backlog(self) -> int:
        """At least about so many points could be handed out now."""
        return min(self._queued + len(self._to_ask), self._batch - self.under_way)

    @property
    def _may_ask_islands(self) -> bool:
        return self.takes_new_points and bool(self._to_ask)

    def wake(self, island: Island) -> None:
        if island.index not in self._awake:
            self._awake.add(island.index)
            heapq.heappush(self._to_ask, (island.state.epoch, island.state.asked, island.index))

    def enqueue(self, request: Request) -> None:
        epoch = self._client.island(request.island).state.epoch
        heapq.heappush(self._queue, (epoch, request.ids.item(0), next(self._serial), request))
        self._queued += len(request.ids)

    def ask(self, most: int, idle: int) -> Request | None:
        """A fair part of the waiting points, for one of `idle` workers."""
        guard = self.guard
        if guard.held and not guard.checking:
            self._examine_failures()
            if not guard.held:
                return None  # they may end the run
        if guard.checking:
            return self._send_control()
        room = self._batch - self.under_way
        if room <= 0:
            return None
        most = min(most, -(-room // idle))
        if self._may_ask_islands and not self._ask_islands(most, idle):
            return None
        while self._queue:
            request = heapq.heappop(self._queue)[-1]
            size = min(most, -(-self._queued // idle))
            count = len(request.ids)
            self._queued -= count
            if request.island in self.errors:
                continue
            if size < count:
                self.enqueue(request.take(slice(size, None)))
                request = request.take(slice(size))
            return self._send(request)
        return None

    def tell(self, request: Request, reply: Reply) -> None:
        self.under_way -= len(request.ids)
        if self.is_control(request):
            self._read_control(reply)
            return
        done = reply.done
        if done is not None and len(done.ids) == len(request.ids) and not (done.errors or self.guard.streak):
            self.guard.note_successes(done)  # the usual case, and the one that must be quick
            self._accept(done)
            return
        decision = self._policy.decide(request, reply)
        self.wasted += decision.wasted
        for again in decision.again:
            self.enqueue(again)
        if decision.error:
            self.errors.setdefault(request.island, decision.error)
        for done in decision.final:
            if done.errors and self.guard.was_sent_in_outage(request):
                self._try_again(done)
                continue
            for accepted in self.guard.accept(request, done, self._sent):
                self._accept(accepted)

    def is_control(self, request: Request) -> bool:
        return request is self._control

    def close(self) -> None:
        """At a stop, accept the held failures unless they look like an outage's. A resume evaluates the others."""
        guard = self.guard
        is_outage = guard.checking or (guard.is_suspicious(other_work=False) and self._client.best())
        for done in guard.release():
            if is_outage:
                self.wasted += len(done)
            else:
                self._accept(done)

    def abandon(self) -> None:
        """Count the calls whose results will never be taken."""
        self.wasted += self.under_way + sum(map(len, self.guard.release()))
        self.under_way = 0

    def adopt(self, request: Request) -> None:
        """These points were handed out before the state was saved, and their results will still come."""
        self._client.island(request.island).note_under_way(request.ids)
        self.under_way += len(request)

    def drop(self, island: int) -> ObjectiveError | None:
        """Forget an island that goes elsewhere with its pending points, and give its error if it has one."""
        self._queue = sorted(entry for entry in self._queue if entry[-1].island != island)
        self._queued = sum(len(entry[-1]) for entry in self._queue)
        self._to_ask = sorted(entry for entry in self._to_ask if entry[-1] != island)
        self._awake.discard(island)
        return self.errors.pop(island, None)

    def _ask_islands(self, most: int, idle: int) -> bool:
        """Get new points from islands that are behind what waits. False if the client should get a turn first."""
        asks_all = idle > 1
        # In arrival order an island gives the points for all its idle workers at once, which is cheaper.
        wanted = most * (idle // self._client.plan.islands.count or 1)
        if self._queued >= most * idle and self._client.plan.order == "arrival":
            return True
        while self._to_ask and (asks_all or not self._queue or self._to_ask[0][:2] < self._queue[0][:2]):
            index = heapq.heappop(self._to_ask)[-1]
            self._awake.discard(index)
            island = self._client.island(index)
            request = None if index in self.errors else island.ask(wanted)
            if island.marks:
                self._client.note_marks(island)
            if request is None:
                continue
            if island.has_more:
                self.wake(island)
                asks_all = False  # it would never run dry
            if self._cache:
                request, hits = self._cache.split(request)
                if hits:
                    self._client.accept(hits)
            if request is None:
                return False  # a search may ask for known points for a long time
            self.enqueue(request)
        return True

    def _send(self, request: Request) -> Request:
        self._sent += 1
        self.under_way += len(request.ids)
        request.sent = self._sent
        if (plan := self._client.plan).noisy:
            request.seed_place = plan.seed_place(request.island)
        return request

    def _accept(self, done: Evaluations) -> None:
        self._client.accept(done)
        if self._cache:
            for hit in self._cache.add(done):
                self._client.accept(hit)

    def _try_again(self, done: Evaluations) -> None:
        self.wasted += len(done)
        self.enqueue(done.request(1 if self.takes_new_points else int(done.attempt.max())))

    def _examine_failures(self) -> None:
        other_work = bool(self._queue or self._may_ask_islands or self.under_way)
        has_control = self._client.best() is not None
        if has_control and self.guard.is_suspicious(other_work):
            self.guard.begin_check()
        elif not (has_control and other_work):
            for done in self.guard.release():
                self._accept(done)

    def _send_control(self) -> Request | None:
        if self._control is not None or not self.guard.check_is_due():
            return None
        best = self._client.best()
        assert best is not None
        plan = self._client.plan
        self._control = self.guard.control(best.request(), plan.space, plan.screen)
        return self._send(self._control)

    def _read_control(self, reply: Reply) -> None:
        self._control = None
        self.wasted += 1
        if reply.done is not None and reply.done.status[0] == Status.OK:
            own, again = self.guard.control_worked(self._sent)
            for done in own:
                self._accept(done)
            for done in again:
                self._try_again(done)
        elif reply.done is not None:
            self.guard.control_failed(reply.done.error_at(0))
        elif reply.status or reply.error:  # a lost worker says nothing about the objective
            self.guard.control_failed(reply.message or str(reply.error))
