"""The driver's side of islands mode: which host holds each island, and what to do when one is idle or lost."""

import time
from collections import Counter, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Protocol

from amlga_dist.engine.hosting.intake import SLOW_CALL_SECONDS, take_in
from amlga_dist.engine.hosting.messages import News, Parcels, Terms, Turn
from amlga_dist.engine.hosting.trade import parcels_in
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.outage import OutageGuard, longest_unchecked
from amlga_dist.engine.run import STUCK, Run
from amlga_dist.errors import RunError
from amlga_dist.islands.island import IslandState, Mailbox
from amlga_dist.islands.marks import ENDS_THE_RUN
from amlga_dist.islands.timeline import TimelineState

# A host may be so many turns ahead of the driver.
TURNS_AHEAD = 3
LOSSES_IN_A_ROW = 3
_MOST_RESTARTS = 10
# After a stop, or in trouble, the hosts get only so long to report.
_DRAIN_SECONDS = 1.5


class Crew(Protocol):
    """The hosts and the exchange, wherever they run."""

    @property
    def hosts(self) -> Collection[int]:
        """The numbers of those that are ready."""

    def start_exchange(self, number: int, state: TimelineState) -> None: ...

    def forward(self, parcels: Parcels) -> None: ...

    def hurry(self, host: int, turn: int) -> None: ...


@dataclass
class _Host:
    islands: set[int] = field(default_factory=set)
    sent: int = 0  # turns
    under_way: int = 0
    is_idle: bool = False


class Placement:
    """The `Source` of turns. It gives up, and says why in `trouble`, where only single evaluations can go on."""

    def __init__(self, run: Run, crew: Crew, is_outgrown: Callable[[], bool] = lambda: False) -> None:
        self.trouble: str | None = None
        self._run = run
        self._crew = crew
        self._is_outgrown = is_outgrown
        self._hosts: dict[int, _Host] = {}
        self._unplaced: list[int] = []
        self._turns: deque[Turn] = deque()
        self._losses: Counter[int] = Counter()
        self._exchange = 0
        self._phase: int | None = None
        self._restarts = Counter[int]()  # of a lost exchange, by the epoch
        self._is_ending = False
        self._is_recalled = False
        self._stopped_at: float | None = None

    @property
    def active(self) -> bool:
        """Once the run is not, the hosts still get their last turns."""
        return not self._is_recalled or bool(self._turns)

    @property
    def draining(self) -> bool:
        if self._run.draining and not self.trouble:
            return True
        self._stopped_at = self._stopped_at or time.monotonic()
        return time.monotonic() < self._stopped_at + _DRAIN_SECONDS

    def seconds(self) -> float:
        return self._run.time_left

    def ask(self, most: int, idle: int) -> Turn | None:
        if not self._turns and not self._is_recalled:
            self.tick()
        return self._turns.popleft() if self._turns else None

    def tell(self, turn: Turn, news: News | None) -> None:
        """No news comes from a host that was lost."""
        host = self._hosts.get(turn.host)
        if host is None:
            return
        with self._run.state_change:
            if news is None:
                self._lose(turn.host)
                return
            host.under_way -= 1
            self._take(turn, host, news)
        if not self._is_recalled and self._run.active:
            host.is_idle = news.is_idle
            self._react(turn, news)
            self._top_up(turn.host)

    def tick(self) -> None:
        run = self._run
        run.tick()
        if self._is_outgrown():
            self.trouble = "there are now more workers than islands"
        if self._is_recalled:
            return
        if self.trouble or not run.active:
            self._recall()
            return
        if self._phase != (phase := run.island(0).state.phase):
            self._phase = phase
            self._unplaced = [island.index for island in run.archipelago.islands if self._can_go_on(island.index)]
            self._start_exchange()
        if self._unplaced or len(self._crew.hosts) != len(self._hosts):
            self._place()
        if not (self._unplaced or run.dispatcher.errors or any(host.islands for host in self._hosts.values())):
            raise RunError(STUCK)

    def _take(self, turn: Turn, host: _Host, news: News) -> None:
        for index in take_in(news, self._run):
            self._losses.pop(index, None)
        for index, snapshot in news.snapshots.items():
            if turn.exchange != self._exchange:
                self._crew.forward(parcels_in(index, snapshot.marks))
            if snapshot.has_left:
                host.islands.remove(index)
                self._unplaced += [index] * self._can_go_on(index)
        if news.has_raised:
            self.trouble = "a search raised an exception"
        elif news.guard and news.guard.gave_up:
            self.trouble = "every call fails"

    def _react(self, turn: Turn, news: News) -> None:
        snapshots = news.snapshots.values()
        if news.is_cut_off and turn.exchange == self._exchange:
            epoch = self._run.archipelago.timeline.epoch
            self._restarts[epoch] += 1
            if self._restarts[epoch] >= _MOST_RESTARTS:
                self.trouble = "the coordinator keeps dying"
            self._start_exchange()
        ends = (one.error or (one.marks and one.marks[-1].finished in ENDS_THE_RUN) for one in snapshots)
        if not self._is_ending and any(ends):
            self._is_ending = True
            for number in self._hosts:
                self._send_at_once(number)
        if news.is_idle:
            self._ask_for_an_island()

    def _lose(self, number: int) -> None:
        """Its islands go on from their last snapshots, so the exchange has to go back too."""
        islands = self._hosts.pop(number).islands
        self._turns = deque(turn for turn in self._turns if turn.host != number)
        self._unplaced += sorted(islands)
        self._losses.update(islands)
        if any(self._losses[index] >= LOSSES_IN_A_ROW for index in islands):
            self.trouble = "island actors keep dying"
        if not self._is_recalled:
            self._start_exchange()

    def _can_go_on(self, index: int) -> bool:
        return not (self._run.island(index).state.finished or index in self._run.dispatcher.errors)

    def _start_exchange(self) -> None:
        self._exchange += 1
        self._crew.start_exchange(self._exchange, self._run.archipelago.timeline.snapshot())

    def _place(self) -> None:
        """An island goes to a host with nothing to do, or else to the one with the fewest."""
        hosts = self._hosts
        new = [number for number in self._crew.hosts if number not in hosts]
        hosts.update({number: _Host() for number in new})
        arrivals: dict[int, list[int]] = {}
        order = deque(sorted(hosts, key=lambda number: (not hosts[number].is_idle, len(hosts[number].islands))))
        while self._unplaced and order:
            arrivals.setdefault(order[0], []).append(self._unplaced.pop(0))
            order.rotate(-1)
        for number, islands in arrivals.items():
            hosts[number].islands.update(islands)
            hosts[number].is_idle = False
            self._send_at_once(number).arrivals = {index: self._packed_up(index) for index in islands}
        for number in new:
            self._top_up(number)

    def _packed_up(self, index: int) -> tuple[IslandState, Mailbox]:
        return self._run.island(index).snapshot(), dict(self._run.archipelago.timeline.mailboxes[index])

    def _ask_for_an_island(self) -> None:
        busy = (number for number, host in self._hosts.items() if len(host.islands) > 1 and not host.is_idle)
        fullest = max(busy, key=lambda number: len(self._hosts[number].islands), default=None)
        if fullest is not None:
            self._send_at_once(fullest).gives_one = True

    def _recall(self) -> None:
        self._is_recalled = True
        for number in self._hosts:
            self._send_at_once(number).is_last = True

    def _top_up(self, number: int) -> None:
        while self._hosts[number].under_way < TURNS_AHEAD:
            self._send(number)

    def _send_at_once(self, number: int) -> Turn:
        turn = self._send(number)
        if turn.number:
            self._crew.hurry(number, turn.number)
        return turn

    def _send(self, number: int) -> Turn:
        host, run = self._hosts[number], self._run
        turn = Turn(number, host.sent, self._exchange, None if host.sent else self._terms())
        turn.may_ask = len(self._hosts) < run.plan.islands.count or not host.islands
        turn.is_urgent = self._is_ending
        host.sent += 1
        host.under_way += 1
        self._turns.append(turn)
        return turn

    def _terms(self) -> Terms:
        run = self._run
        recorder = run.options.recorder
        guard = OutageGuard(0, longest_unchecked(run.plan))
        guard.learn_from(run.dispatcher.guard)
        journal_policy = recorder.policy if recorder else JournalPolicy(SLOW_CALL_SECONDS, 0)
        return Terms(run.archipelago.conditions, run.options.policy, journal_policy, guard)
