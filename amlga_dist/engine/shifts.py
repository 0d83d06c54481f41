"""Running whole islands elsewhere. A shift is one island's turn on a worker, which runs the same loop on it."""

import heapq
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from amlga_dist.engine.dispatcher import Dispatcher
from amlga_dist.engine.in_process import InProcess
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.loop import drive
from amlga_dist.engine.outage import OutageGuard
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.engine.run import Run
from amlga_dist.errors import ObjectiveError
from amlga_dist.evaluation.reply import Evaluator, Reply
from amlga_dist.islands.island import Conditions, Island, IslandState, Mailbox
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Request

SHIFT_SECONDS = 0.5
# Calls for the journal wait this long for company, so that messages cost little beside them.
_HOLD_SECONDS = 0.03
# A shift lasts at least this many times as long as handing the island over takes, up to a few seconds.
_WORK_PER_HANDOVER, _LONGEST_HANDOVER_SECONDS = 20, 0.15
# Without a folder, a shift ends early only for calls so slow that losing its worker would hurt.
_WORTH_A_MESSAGE_SECONDS = 0.05
LOSSES_IN_A_ROW = 3


@dataclass
class Handover:
    """An island with all that goes with it, on the way to a worker and on the way back."""

    index: int
    state: IslandState
    mailbox: Mailbox
    conditions: Conditions
    policy: RetryPolicy
    journal_policy: JournalPolicy
    guard: OutageGuard
    cost: float = 0.0  # the seconds that restoring and saving the island took last time
    marks: list[Mark] = field(default_factory=list)
    journaled: list[Evaluations] = field(default_factory=list)
    wasted: int = 0
    objective_seconds: float = 0.0
    search_seconds: float = 0.0
    error: ObjectiveError | None = None


class Shift:
    """The `Source` on the worker, and its dispatcher's `Client`."""

    draining = True

    def __init__(self, plan: Plan, handover: Handover, time_left: float) -> None:
        self._start = time.monotonic()
        self._handover = handover
        self._island = Island(plan, handover.index, handover.state, handover.mailbox, handover.conditions)
        self._dispatcher = Dispatcher(self, handover.policy, handover.guard)
        self._dispatcher.wake(self._island)
        self._deadline = self._start + time_left
        least = _WORK_PER_HANDOVER * min(handover.cost, _LONGEST_HANDOVER_SECONDS)
        self._end = self._start + max(SHIFT_SECONDS, least)
        self._end_with_journal = self._start + max(_HOLD_SECONDS, least)
        self._has_worked = False

    def work(self, evaluator: Evaluator) -> Handover:
        handover = self._handover
        _ = self._island.searcher
        restored = time.monotonic()
        drive(self, InProcess(evaluator))
        self._dispatcher.close()
        ended = time.monotonic()
        handover.state = self._island.snapshot()
        handover.marks += self._island.marks
        handover.wasted = self._dispatcher.wasted
        handover.error = self._dispatcher.errors.get(handover.index)
        now = time.monotonic()
        handover.cost = (restored - self._start) + (now - ended)
        handover.search_seconds = now - self._start - handover.objective_seconds
        return handover

    @property
    def active(self) -> bool:
        dispatcher, now = self._dispatcher, time.monotonic()
        if dispatcher.errors or dispatcher.guard.gave_up or dispatcher.is_stuck or now >= self._deadline:
            return False
        if dispatcher.guard.held or not self._has_worked:
            return True
        if self._handover.journaled:
            return now < self._end_with_journal
        # An island is cheapest to hand over between two steps.
        return now < self._end + (0 if self._island.searcher.between_steps else SHIFT_SECONDS / 2)

    def seconds(self) -> float:
        return min(self._handover.journal_policy.longest_job(), self._deadline - time.monotonic())

    def ask(self, most: int, idle: int) -> Request | None:
        while self.active:
            if (request := self._dispatcher.ask(most, idle)) is not None:
                return request
        return None

    def tell(self, request: Request, reply: Reply) -> None:
        if reply.interrupt:
            raise reply.interrupt
        self._handover.objective_seconds += reply.seconds
        self._dispatcher.tell(request, reply)

    def tick(self) -> None:
        pass

    def island(self, index: int) -> Island:
        return self._island

    def control(self) -> Request | None:
        best = self._island.state.tally.best
        return best.request() if best else None

    def note_marks(self, island: Island) -> None:
        self._handover.marks += island.marks
        island.marks = []

    def accept(self, done: Evaluations) -> None:
        self._has_worked = True
        if journaled := self._handover.journal_policy.choose(done):
            self._handover.journaled.append(journaled)
        self._island.tell(done)
        self._dispatcher.wake(self._island)


class Rota:
    """The `Source` of shifts in the driver. The island that is furthest behind goes first.

    It gives up, and says why in `trouble`, where only single evaluations can find the cause of a fault.
    """

    def __init__(self, run: Run, is_outgrown: Callable[[], bool] = bool) -> None:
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
        recorder = run.sitting.recorder
        self._journal_policy = recorder.policy if recorder else JournalPolicy(_WORTH_A_MESSAGE_SECONDS, 0)

    @property
    def active(self) -> bool:
        return self._run.active and not self.trouble

    @property
    def draining(self) -> bool:
        """After a stop, the shifts get a moment to report the calls that they made past it."""
        if self._run.draining:
            return True
        self._stopped_at = self._stopped_at or time.monotonic()
        return time.monotonic() < self._stopped_at + 3 * SHIFT_SECONDS

    def seconds(self) -> float:
        return self._run.time_left

    def ask(self, most: int, idle: int) -> Handover | None:
        archipelago = self._run.archipelago
        # Only a new epoch or a new budget gives a waiting island more to do.
        if self._epoch_seen != (now := (archipelago.timeline.epoch, archipelago.islands[0].state.phase)):
            self._epoch_seen = now
            for island in archipelago.islands:
                self._enqueue(island)
        if not (self.active and self._queue):
            return None
        index = heapq.heappop(self._queue)[-1]
        return Handover(
            index,
            archipelago.islands[index].snapshot(),
            dict(archipelago.timeline.mailboxes[index]),
            archipelago.conditions,
            self._run.sitting.policy,
            self._journal_policy,
            self._guards.get(index) or OutageGuard(longest_wait=0),
            self._costs.get(index, 0.0),
        )

    def tell(self, sent: Handover, back: Handover | None) -> None:
        """Nothing comes back from a worker that was lost."""
        run, index = self._run, sent.index
        self._claimed.remove(index)
        with run.changing:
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

    def _take_back(self, back: Handover) -> None:
        run = self._run
        if recorder := run.sitting.recorder:
            recorder.note(*back.journaled)
        island = run.archipelago.put_back(back.index, back.state)
        island.marks = back.marks
        run.note_marks(island)
        run.objective_seconds += back.objective_seconds
        run.changing.seconds += back.search_seconds
        run.dispatcher.wasted += back.wasted
        if back.error:
            run.dispatcher.errors[back.index] = back.error
        if back.guard.gave_up:
            self.trouble = "every call fails"
        self._journal_policy = back.journal_policy
        if back.objective_seconds:
            self._losses[back.index] = 0
        self._guards[back.index] = back.guard
        self._costs[back.index] = back.cost

    def _enqueue(self, island: Island) -> None:
        index = island.index
        if index not in self._claimed and not island.is_waiting and index not in self._run.dispatcher.errors:
            self._claimed.add(index)
            heapq.heappush(self._queue, (island.state.epoch, island.state.asked, index))
