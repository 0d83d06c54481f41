"""The turns that the driver gives its hosts. Each host has some queued, so that it never waits for the driver."""

from collections import Counter, deque
from collections.abc import Callable, Collection
from typing import Protocol

from amlga_dist.engine.hosting.intake import COSTLY_CALL_SECONDS
from amlga_dist.engine.hosting.messages import HostSettings, Parcels, Turn
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.outage import OutageGuard, longest_unchecked
from amlga_dist.engine.run import Run
from amlga_dist.islands.timeline import TimelineState

# A host may be so many turns ahead of the driver.
TURNS_AHEAD = 3


class HostPool(Protocol):
    """The hosts and the exchange, wherever they run."""

    @property
    def hosts(self) -> Collection[int]:
        """The numbers of those that are ready."""

    def start_exchange(self, number: int, state: TimelineState) -> None: ...

    def forward(self, parcels: Parcels) -> None: ...

    def hurry(self, host: int, turn: int) -> None: ...


class Turns:
    def __init__(self, run: Run, crew: HostPool, may_ask: Callable[[int], bool]) -> None:
        self.unsent: deque[Turn] = deque()
        self.exchange = 0  # how often it has been started
        self.are_urgent = False
        self._run = run
        self._crew = crew
        self._may_ask = may_ask  # whether a host may ask for an island
        self._given = Counter[int]()
        self._answered = Counter[int]()

    def start_exchange(self) -> None:
        self.exchange += 1
        self._crew.start_exchange(self.exchange, self._run.archipelago.timeline.snapshot())

    def note_answer(self, host: int) -> None:
        self._answered[host] += 1

    def drop(self, host: int) -> None:
        self.unsent = deque(turn for turn in self.unsent if turn.host != host)

    def top_up(self, host: int) -> None:
        while self._given[host] - self._answered[host] < TURNS_AHEAD:
            self._give(host)

    def give_at_once(self, host: int) -> Turn:
        """The turns before it are cut short."""
        turn = self._give(host)
        if turn.number:
            self._crew.hurry(host, turn.number)
        return turn

    def _give(self, host: int) -> Turn:
        number = self._given[host]
        self._given[host] += 1
        settings = None if number else self._settings()
        may_ask = self._may_ask(host)
        self.unsent.append(Turn(host, number, self.exchange, settings, may_ask=may_ask, is_urgent=self.are_urgent))
        return self.unsent[-1]

    def _settings(self) -> HostSettings:
        run = self._run
        recorder = run.options.recorder
        guard = OutageGuard(longest_wait=0, longest_unchecked=longest_unchecked(run.plan))
        guard.learn_from(run.dispatcher.guard)
        journal_policy = recorder.policy if recorder else JournalPolicy(COSTLY_CALL_SECONDS, first_calls=0)
        return HostSettings(run.archipelago.conditions, run.options.policy, journal_policy, guard)
