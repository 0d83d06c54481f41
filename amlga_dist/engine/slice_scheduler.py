"""Which island gets the next time slice, and what comes back from it."""

import heapq
import time
from collections import Counter
from collections.abc import Callable

from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.outage import OutageGuard, longest_unchecked
from amlga_dist.engine.run import STUCK, Run
from amlga_dist.engine.time_slice import SLICE_SECONDS, IslandJob
from amlga_dist.errors import RunError
from amlga_dist.islands.island import Island

# Without a folder, a time slice ends early only for calls so slow that losing its worker would hurt.
_WORTH_A_MESSAGE_SECONDS = 0.05
LOSSES_IN_A_ROW = 3


class SliceScheduler:
    """The `Source` of time slices in the driver. The island that is furthest behind goes first.

    It gives up, and says why in `trouble`, where only single evaluations can find the cause of a fault.
    """

    def __init__(self, run: Run, is_outgrown: Callable[[], bool] = lambda: False) -> None:
        self.trouble: str | None = None
        self._run = run
        self._is_outgrown = is_outgrown
        self._queue: list[tuple[int, int, int]] = []
        self._claimed: set[int] = set()  # queued, or with a worker
        self._losses: Counter[int] = Counter()
        self._guards: dict[int, OutageGuard] = {}
        self._costs: dict[int, float] = {}
        self._epoch_seen: object = None
        self._stopped_at: float | None = None
        recorder = run.options.recorder
        self._journal_policy = recorder.policy if recorder else JournalPolicy(_WORTH_A_MESSAGE_SECONDS, 0)

    @property
    def active(self) -> bool:
        return self._run.active and not self.trouble

    @property
    def draining(self) -> bool:
        """After a stop, or in trouble, the time slices get only a moment to report."""
        if self._run.draining and not self.trouble:
            return True
        self._stopped_at = self._stopped_at or time.monotonic()
        return time.monotonic() < self._stopped_at + 3 * SLICE_SECONDS

    def seconds(self) -> float:
        return self._run.time_left

    def ask(self, most: int, idle: int) -> IslandJob | None:
        archipelago = self._run.archipelago
        self._run.tick()  # which reads the marks that have come
        # Only a new epoch or a new budget gives a waiting island more to do.
        if self._epoch_seen != (now := (archipelago.timeline.epoch, archipelago.islands[0].state.phase)):
            self._epoch_seen = now
            for island in archipelago.islands:
                self._enqueue(island)
        if self.active and not (self._claimed or self._run.dispatcher.errors):
            raise RunError(STUCK)
        if not (self.active and self._queue):
            return None
        index = heapq.heappop(self._queue)[-1]
        return IslandJob(
            index,
            archipelago.islands[index].snapshot(),
            dict(archipelago.timeline.mailboxes[index]),
            archipelago.conditions,
            self._run.options.policy,
            self._journal_policy,
            self._guards.get(index) or OutageGuard(0, longest_unchecked(self._run.plan)),
            self._costs.get(index, 0.0),
        )

    def tell(self, sent: IslandJob, back: IslandJob | None) -> None:
        """Nothing comes back from a worker that was lost."""
        run, index = self._run, sent.index
        self._claimed.remove(index)
        with run.state_change:
            if back is None:
                self._losses[index] += 1
            else:
                self._take_back(back)
            if self._losses[index] >= LOSSES_IN_A_ROW:
                self.trouble = "island actors keep dying"
            self._enqueue(run.island(index))

    def tick(self) -> None:
        self._run.tick()
        if self._is_outgrown():
            self.trouble = "there are now more workers than islands"

    def _take_back(self, back: IslandJob) -> None:
        run = self._run
        if recorder := run.options.recorder:
            recorder.note(*back.journaled)
        island = run.archipelago.put_back(back.index, back.state)
        island.marks = back.marks
        run.note_marks(island)
        run.objective_seconds += back.objective_seconds
        run.state_change.seconds += back.search_seconds
        run.dispatcher.wasted += back.wasted
        if back.error:
            run.dispatcher.errors[back.index] = back.error
        if back.guard.gave_up:
            self.trouble = "every call fails"
        self._journal_policy = back.journal_policy
        if back.objective_seconds:
            self._losses[back.index] = 0
        self._guards[back.index] = back.guard
        run.dispatcher.guard.learn_from(back.guard)
        self._costs[back.index] = back.cost

    def _enqueue(self, island: Island) -> None:
        index = island.index
        if index not in self._claimed and not island.is_waiting and index not in self._run.dispatcher.errors:
            self._claimed.add(index)
            heapq.heappush(self._queue, (island.state.epoch, island.state.asked, index))
