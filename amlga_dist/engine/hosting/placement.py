"""The driver's side of islands mode: which host holds each island, and what to do when one is idle or lost."""

import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from amlga_dist.engine.hosting.intake import take_in
from amlga_dist.engine.hosting.messages import News, Turn
from amlga_dist.engine.hosting.trade import parcels_in
from amlga_dist.engine.hosting.turns import HostPool, Turns
from amlga_dist.engine.run import STUCK, Run
from amlga_dist.errors import RunError
from amlga_dist.islands.island import Mailbox
from amlga_dist.islands.marks import ENDS_THE_RUN
from amlga_dist.islands.state import IslandState

LOSSES_IN_A_ROW = 3
_MOST_RESTARTS = 10
# After a stop, or in trouble, the hosts get only so long to report.
_DRAIN_SECONDS = 1.5


@dataclass
class _Host:
    islands: set[int] = field(default_factory=set)
    is_idle: bool = False  # it has asked for an island
    served_in: int = 0  # the last turn that brought it one
    is_asked: bool = False  # for an island, and has yet to answer
    refusals: int = 0  # since it last gave one

    @property
    def can_be_asked(self) -> bool:
        return len(self.islands) > 1 and not (self.is_idle or self.is_asked)


class Placement:
    """The `Source` of turns. It gives up, and says why in `trouble`, where only single evaluations can go on."""

    def __init__(self, run: Run, crew: HostPool, is_outgrown: Callable[[], bool] = lambda: False) -> None:
        self.trouble: str | None = None
        self.traceback: str | None = None  # of a search's exception
        self._run = run
        self._crew = crew
        self._is_outgrown = is_outgrown
        self._hosts: dict[int, _Host] = {}
        self._unplaced: list[int] = []
        self._turns = Turns(run, crew, self._may_ask)
        self._losses: Counter[int] = Counter()
        self._phase: int | None = None
        self._restarts: Counter[int] = Counter()  # of a lost exchange, by the epoch
        self._is_recalled = False
        self._stopped_at: float | None = None

    @property
    def active(self) -> bool:
        """Once the run is not, the hosts still get their last turns."""
        return not self._is_recalled or bool(self._turns.unsent)

    @property
    def draining(self) -> bool:
        if self._run.draining and not self.trouble:
            return True
        self._stopped_at = self._stopped_at or time.monotonic()
        return time.monotonic() < self._stopped_at + _DRAIN_SECONDS

    def seconds(self) -> float:
        return self._run.time_left

    def ask(self, most: int, idle: int) -> Turn | None:
        if not self._turns.unsent:
            self._steer()
        return self._turns.unsent.popleft() if self._turns.unsent else None

    def tell(self, turn: Turn, news: News | None) -> None:
        """No news comes from a host that was lost."""
        host = self._hosts.get(turn.host)
        if host is None:
            return
        with self._run.state_change:
            if news is None:
                self._lose(turn.host)
                return
            self._turns.note_answer(turn.host)
            self._take(turn, host, news)
        if not self._is_recalled and self._run.active:
            news.is_idle &= turn.number >= host.served_in
            host.is_idle = news.is_idle or (host.is_idle and not news.objective_seconds)
            self._react(turn, news)
            self._turns.top_up(turn.host)

    def tick(self) -> None:
        self._run.tick()
        if self._is_outgrown():
            self.trouble = "there are now more workers than islands"

    def _steer(self) -> None:
        run = self._run
        if self._is_recalled:
            return
        if self.trouble or not run.active:
            self._recall()
            return
        if self._phase != (phase := run.island(0).state.phase):
            self._phase = phase
            self._unplaced = [island.index for island in run.archipelago.islands if self._can_go_on(island.index)]
            self._turns.start_exchange()
        if self._unplaced or len(self._crew.hosts) != len(self._hosts):
            self._place()
        if not (self._unplaced or run.dispatcher.errors or any(host.islands for host in self._hosts.values())):
            raise RunError(STUCK)

    def _take(self, turn: Turn, host: _Host, news: News) -> None:
        for index in take_in(news, self._run):
            self._losses.pop(index, None)
        for index, snapshot in news.snapshots.items():
            if turn.exchange != self._turns.exchange:
                self._crew.forward(parcels_in(index, snapshot.marks))
            if snapshot.has_left:
                host.islands.remove(index)
                if self._can_go_on(index):
                    self._unplaced.append(index)
        if turn.gives_one:
            host.is_asked = False
            host.refusals = 0 if any(one.has_left for one in news.snapshots.values()) else host.refusals + 1
        if news.traceback:
            self.trouble = "a search raised an exception on a worker"
            self.traceback = news.traceback
        elif news.guard and news.guard.gave_up:
            self.trouble = "every call fails"

    def _react(self, turn: Turn, news: News) -> None:
        snapshots = news.snapshots.values()
        if news.is_cut_off and turn.exchange == self._turns.exchange:
            epoch = self._run.archipelago.timeline.epoch
            self._restarts[epoch] += 1
            if self._restarts[epoch] >= _MOST_RESTARTS:
                self.trouble = "the coordinator keeps dying"
            self._turns.start_exchange()
        ends = (one.error or (one.marks and one.marks[-1].finished in ENDS_THE_RUN) for one in snapshots)
        if not self._turns.are_urgent and any(ends):
            self._turns.are_urgent = True
            for number in self._hosts:
                self._turns.give_at_once(number)
        if news.is_idle:
            self._ask_for_an_island()

    def _lose(self, number: int) -> None:
        """Its islands go on from their last snapshots, so the exchange has to go back too."""
        islands = self._hosts.pop(number).islands
        self._turns.drop(number)
        self._unplaced += sorted(islands)
        self._losses.update(islands)
        if any(self._losses[index] >= LOSSES_IN_A_ROW for index in islands):
            self.trouble = "island actors keep dying"
        if not self._is_recalled:
            self._turns.start_exchange()

    def _can_go_on(self, index: int) -> bool:
        return not (self._run.island(index).state.finished or index in self._run.dispatcher.errors)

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
            turn = self._turns.give_at_once(number)
            turn.arrivals = {index: self._state_and_mailbox(index) for index in islands}
            hosts[number].served_in = turn.number
        for number in new:
            self._turns.top_up(number)

    def _state_and_mailbox(self, index: int) -> tuple[IslandState, Mailbox]:
        return self._run.island(index).snapshot(), dict(self._run.archipelago.timeline.mailboxes[index])

    def _ask_for_an_island(self) -> None:
        """There is one request at a time for each idle host. A host's islands may all be waiting, and so it refuses."""
        hosts = self._hosts
        promised = sum(host.is_asked for host in hosts.values()) + len(self._unplaced)
        idle = sum(host.is_idle for host in hosts.values())
        donors = [number for number, host in hosts.items() if host.can_be_asked]
        if donors and promised < idle:
            number = min(donors, key=lambda number: (hosts[number].refusals, -len(hosts[number].islands)))
            hosts[number].is_asked = True
            self._turns.give_at_once(number).gives_one = True

    def _recall(self) -> None:
        self._is_recalled = True
        for number in self._hosts:
            self._turns.give_at_once(number).is_last = True

    def _may_ask(self, number: int) -> bool:
        """For an island, which another host can spare only if it has two."""
        return len(self._hosts) < self._run.plan.islands.count or not self._hosts[number].islands
