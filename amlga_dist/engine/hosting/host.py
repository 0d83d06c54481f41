"""A worker that holds islands, and runs the usual loop on them."""

import math
import time
import traceback
from dataclasses import replace

from amlga_dist.engine.dispatcher import Dispatcher
from amlga_dist.engine.hosting.messages import HostSettings, Link, News, Snapshot, Turn
from amlga_dist.engine.hosting.trade import Trade, parcels_in
from amlga_dist.engine.in_process import InProcess
from amlga_dist.engine.loop import drive
from amlga_dist.evaluation.reply import Evaluator, Reply
from amlga_dist.islands.island import Island, Mailbox, best_of
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.state import IslandState
from amlga_dist.record import Evaluations, Request

SNAPSHOT_SECONDS = 0.5
_WORK_PER_SNAPSHOT = 50  # times as long as taking the last one took
# Calls for the journal wait this long for others to go with them, so that messages cost little beside them.
HOLD_SECONDS = 0.03
# With nothing to do for this long, a host asks for another's island. It asks again ever more rarely.
PATIENCE_SECONDS = 0.002
_ASKS_AGAIN_SECONDS = 0.04
# With a shared search, short waits come in every epoch.
_SHARED_PATIENCE_SECONDS = 0.02
# While it has work, it looks for mail and at the clock no more often than this.
_TRADE_SECONDS = 0.002
_LONGEST_WAIT_SECONDS = 1.0
# An island is cheapest to hand over between two steps, and gets this long to come to such a place.
_HANDOVER_SECONDS = 0.02


class Host:
    """The `Source` on a worker, and its dispatcher's `Client`."""

    draining = True

    def __init__(self, plan: Plan, settings: HostSettings, evaluator: Evaluator) -> None:
        self.plan = plan
        self._settings = settings
        self._executor = InProcess(evaluator)
        self._dispatcher = Dispatcher(self, settings.policy, settings.guard)
        self._islands: dict[int, Island] = {}
        self._trade = Trade(self._islands)
        self._unreported: dict[int, list[Mark]] = {}  # of each island that has changed since its last snapshot
        self._deadline = math.inf
        self._snapshot_at = time.monotonic()
        self._snapshot_cost = 0.0
        self._patience = PATIENCE_SECONDS
        self._trade_due = 0.0
        self._is_over = False  # whether the turn was over at the last `tick`

    def work(self, turn: Turn, time_left: float, link: Link | None) -> News:
        """A `link` comes with the first turn of each exchange."""
        start = time.monotonic()
        self._turn = turn
        self._news = news = News()
        self._deadline = min(self._deadline, start + time_left)
        self._ends_by = start + _HANDOVER_SECONDS if turn.gives_one else math.inf
        self._waited = 0.0
        if link:
            unreported = [one for island, marks in self._unreported.items() for one in parcels_in(island, marks)]
            self._trade.connect(link, unreported)
        for index, (state, mailbox) in turn.arrivals.items():
            self._take_in(index, state, mailbox)
        try:
            self._give_one(between_steps=True)
            self._run()
        except Exception:  # the driver goes on from the last snapshots, and so meets the same exception itself
            self._give_up()
        self._report()
        news.search_seconds = time.monotonic() - start - self._waited - news.objective_seconds
        return news

    @property
    def active(self) -> bool:
        return not (self._is_over or self._is_troubled or self._dispatcher.is_stuck)

    def seconds(self) -> float:
        return min(self._settings.journal_policy.longest_job(), self._deadline - time.monotonic())

    def ask(self, most: int, idle: int) -> Request | None:
        while self.active:
            request = self._dispatcher.ask(most, idle)
            self._trade.send()
            if request is not None:
                return request
            self.tick()
        return None

    def tell(self, request: Request, reply: Reply) -> None:
        if reply.interrupt:
            raise reply.interrupt
        self._news.objective_seconds += reply.seconds
        self._dispatcher.tell(request, reply)
        island = self._islands[request.island]
        self._patience = _SHARED_PATIENCE_SECONDS if island.state.is_assigned else PATIENCE_SECONDS
        self._give_one(between_steps=True)

    def tick(self) -> None:
        if (now := time.monotonic()) >= self._trade_due:
            self._trade_due = now + _TRADE_SECONDS
            self._look_for_mail(0.0)
            self._is_over = self._turn_is_over()

    def island(self, index: int) -> Island:
        return self._islands[index]

    def best(self) -> Evaluations | None:
        return best_of(self._islands.values())

    def note_marks(self, island: Island) -> None:
        self._unreported.setdefault(island.index, []).extend(island.marks)
        self._trade.add(parcels_in(island.index, island.marks))
        island.marks = []
        if island.state.finished:
            self._ends_by = 0.0

    def accept(self, done: Evaluations) -> None:
        if journaled := self._settings.journal_policy.choose(done):
            self._news.journaled.append(journaled)
            self._ends_by = min(self._ends_by, time.monotonic() + HOLD_SECONDS - done.seconds.sum())
        island = self._islands[done.island]
        island.tell(done)
        self._dispatcher.wake(island)
        if island.marks or island.index not in self._unreported:
            self.note_marks(island)

    def _take_in(self, index: int, state: IslandState, mailbox: Mailbox) -> None:
        island = Island(self.plan, index, state, self._trade.open_mailbox(index, mailbox), self._settings.conditions)
        self._islands[index] = island
        self._dispatcher.wake(island)

    def _run(self) -> None:
        self._look_for_mail(0.0)
        idle_since = time.monotonic()
        while not self._turn_is_over():
            if not self._dispatcher.is_stuck:
                self._is_over = False
                drive(self, self._executor)
                idle_since = time.monotonic()
                continue
            now = time.monotonic()
            ask_at = idle_since + self._patience if self._turn.may_ask else math.inf
            if now >= ask_at:
                self._news.is_idle = True
                self._patience = max(2 * self._patience, _ASKS_AGAIN_SECONDS)
                return
            wait_until = min(ask_at, self._end(), now + _LONGEST_WAIT_SECONDS)
            self._look_for_mail(max(0.0, wait_until - now))
            self._waited += time.monotonic() - now

    def _look_for_mail(self, patience: float) -> None:
        self._trade.send()
        for island in self._trade.receive(self._turn.number, patience):
            self._dispatcher.wake(island)

    @property
    def _snapshot_due(self) -> float:
        usual = max(SNAPSHOT_SECONDS, _WORK_PER_SNAPSHOT * self._snapshot_cost)
        return self._snapshot_at + (HOLD_SECONDS if self._turn.is_urgent else usual)

    def _end(self) -> float:
        return min(self._ends_by, self._deadline, self._snapshot_due if self._unreported else math.inf)

    def _turn_is_over(self) -> bool:
        if self._must_leave() or self._trade.is_cut_off:
            return True
        return self._turn.number < self._trade.hurry_to or time.monotonic() >= self._end()

    @property
    def _is_troubled(self) -> bool:
        return self._dispatcher.guard.gave_up or bool(self._dispatcher.errors)

    def _must_leave(self) -> bool:
        return self._turn.is_last or self._is_troubled or time.monotonic() >= self._deadline

    def _give_one(self, between_steps: bool) -> None:
        """Of the islands with work, it keeps the one that is furthest behind: the others wait for that."""
        if not self._turn.gives_one or self._dispatcher.guard.held:
            return
        working = [island for island in self._islands.values() if not island.is_waiting]
        working.sort(key=lambda island: (island.state.epoch, island.state.asked))
        for island in working[1:]:
            if not between_steps or island.searcher.between_steps:
                self._turn.gives_one = False
                self._hand_back(island.index)
                self._ends_by = 0.0
                return

    def _report(self) -> None:
        news = self._news
        dispatcher = self._dispatcher
        self._give_one(between_steps=False)
        leaving = [index for index, one in self._islands.items() if one.state.finished]
        if self._must_leave() and self._islands:
            dispatcher.close()
            leaving = list(self._islands)
        for index in leaving:
            self._hand_back(index)
        if (start := time.monotonic()) >= self._snapshot_due or leaving or self._trade.is_cut_off:
            for index in list(self._unreported):
                state = self._islands[index].snapshot()
                news.snapshots[index] = Snapshot(state, self._unreported.pop(index), has_left=False)
            self._snapshot_at = time.monotonic()
            self._snapshot_cost = self._snapshot_at - start
        if news.snapshots:
            news.guard = replace(dispatcher.guard, held=[])
        news.wasted = dispatcher.wasted
        dispatcher.wasted = 0
        news.is_cut_off = self._trade.is_cut_off
        self._trade.send(at_once=any(snapshot.has_left for snapshot in news.snapshots.values()))

    def _hand_back(self, index: int) -> None:
        error = self._dispatcher.drop(index)
        state = self._islands.pop(index).snapshot()
        self._news.snapshots[index] = Snapshot(state, self._unreported.pop(index, []), has_left=True, error=error)

    def _give_up(self) -> None:
        self._news.traceback = traceback.format_exc()
        self._dispatcher = Dispatcher(self, self._settings.policy, replace(self._dispatcher.guard, held=[]))
        self._islands.clear()
        self._unreported.clear()
