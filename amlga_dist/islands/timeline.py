"""The islands' marks, read in an order that does not depend on when they came.

A reading takes the next mark of each island that is furthest behind. Callbacks, stops, the tables and migration all
follow the readings, which keeps timing out of the result. An island entering epoch e takes what was sent at the end
of epoch e - 1 - lag.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from amlga_dist.islands.coordinator import Coordinator, CoordinatorState, first_coordinator_state
from amlga_dist.islands.marks import ENDS_THE_RUN, Mark
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Delivery, Row
from amlga_dist.islands.tally import Tally


@dataclass(frozen=True)
class TimelineState:
    epoch: int  # the first that not all islands have finished
    read: list[Mark]  # each island's mark in the last reading
    unread: list[list[Mark]]
    mailboxes: list[dict[int, Delivery | None]]
    coordinator: CoordinatorState = field(default_factory=CoordinatorState)


def first_timeline_state(plan: Plan) -> TimelineState:
    islands = range(plan.islands.count)
    coordinator = first_coordinator_state(plan)
    first = Coordinator(plan, coordinator).first_deliveries()
    return TimelineState(
        0,
        [Mark(0, 0, Tally(), [], []) for _ in islands],
        [[] for _ in islands],
        [dict(enumerate(first)) for _ in islands],
        coordinator,
    )


class Timeline:
    """`history` and `migrations` gain the rows of each reading."""

    def __init__(self, plan: Plan, state: TimelineState, history: list[Row]) -> None:
        self.epoch = state.epoch
        self.read = list(state.read)
        self.mailboxes = [dict(mailbox) for mailbox in state.mailboxes]
        self.coordinator = Coordinator(plan, state.coordinator)
        self.history = list(history)
        self.in_history = {row["island"]: row["nfev"] for row in history}  # the evaluations that it covers
        self.migrations: list[Row] = []
        self.awaited: set[int] = set()  # the islands whose marks the next reading lacks
        self._unread = [deque(marks) for marks in state.unread]
        self._behind: list[int] = []
        ends = [mark.epoch for mark in (*self.read, *self.unread()) if mark.finished in ENDS_THE_RUN]
        self._last_epoch = min(ends, default=math.inf)
        self._find_those_behind()

    @property
    def tallies(self) -> list[Tally]:
        return [mark.tally for mark in self.read]

    def add(self, island: int, marks: list[Mark]) -> None:
        self._unread[island].extend(marks)
        self.awaited.discard(island)
        if marks[-1].finished in ENDS_THE_RUN:
            self._close_after(marks[-1].epoch)

    def advance(self) -> bool:
        """Take the next reading, if all its marks have come."""
        if self.awaited or not (self._behind or self._epoch_is_over()):
            return False
        for island in self._behind:
            mark = self._unread[island].popleft()
            if mark.history:
                self.history += mark.history
                self.in_history[island] = mark.history[-1]["nfev"]
            self.migrations += mark.migrations
            self.read[island] = replace(mark, history=[], migrations=[])
        self._behind = []
        if self._epoch_is_over():
            self._migrate()
        self._find_those_behind()
        return True

    def unread(self) -> Iterator[Mark]:
        return (mark for marks in self._unread for mark in marks)

    def reopen(self) -> None:
        """The islands have new limits, so none has finished with those."""
        self.read = [mark.reopened() for mark in self.read]
        self._unread = [deque(mark.reopened() for mark in marks) for marks in self._unread]
        self._find_those_behind()

    def marks_of(self, island: int) -> list[Mark]:
        return [self.read[island], *self._unread[island]]

    def next_to_end(self, island: int) -> int:
        """The first epoch whose last mark has yet to come from this island."""
        last = self.marks_of(island)[-1]
        return max(self.epoch, last.epoch + bool(last.parcel))

    def snapshot(self) -> TimelineState:
        unread = [list(marks) for marks in self._unread]
        mailboxes = [dict(mailbox) for mailbox in self.mailboxes]
        return TimelineState(self.epoch, list(self.read), unread, mailboxes, self.coordinator.snapshot())

    def _is_in_epoch(self, mark: Mark) -> bool:
        return not mark.finished and (mark.parcel is None or mark.epoch < self.epoch)

    def _epoch_is_over(self) -> bool:
        return not any(map(self._is_in_epoch, self.read)) and any(mark.epoch == self.epoch for mark in self.read)

    def _find_those_behind(self) -> None:
        levels = {island: mark.level for island, mark in enumerate(self.read) if self._is_in_epoch(mark)}
        lowest = min(levels.values(), default=0)
        self._behind = [island for island, level in levels.items() if level == lowest]
        self.awaited = {island for island in self._behind if not self._unread[island]}

    def _migrate(self) -> None:
        """An island that has finished goes on sending its last parcel."""
        deliveries = self.coordinator.route(self.epoch, [mark.parcel for mark in self.read if mark.parcel])
        opened = self.epoch + 1 + self.coordinator.lag
        for mailbox, delivery in zip(self.mailboxes, deliveries, strict=True):
            if opened <= self._last_epoch:
                mailbox[opened] = delivery
            mailbox.pop(self.epoch, None)
        self.epoch += 1

    def _close_after(self, last_epoch: int) -> None:
        """The run will end with that epoch, so no later one should start."""
        self._last_epoch = min(self._last_epoch, last_epoch)
        for mailbox in self.mailboxes:
            for epoch in [epoch for epoch in mailbox if epoch > last_epoch]:
                del mailbox[epoch]
