"""Running whole islands elsewhere. A time slice is one island's turn on a worker, which runs the same loop on it."""

import time
from dataclasses import dataclass, field

from amlga_dist.engine.dispatcher import Dispatcher
from amlga_dist.engine.in_process import InProcess
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.loop import drive
from amlga_dist.engine.outage import OutageGuard
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.errors import ObjectiveError
from amlga_dist.evaluation.reply import Evaluator, Reply
from amlga_dist.islands.island import Conditions, Island, IslandState, Mailbox
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Request

SLICE_SECONDS = 0.5
# Migrants, and calls for the journal, wait this long for company, so that messages cost little beside them.
_HOLD_SECONDS = 0.03
# A time slice lasts at least this many times as long as handing the island over takes, up to a few seconds.
_WORK_PER_HANDOVER = 20
_LONGEST_HANDOVER_SECONDS = 0.15
# It ends sooner with calls for the journal, which a kill would lose.
_JOURNALED_WORK_PER_HANDOVER = 4


@dataclass
class IslandJob:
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


class TimeSlice:
    """The `Source` on the worker, and its dispatcher's `Client`."""

    draining = True

    def __init__(self, plan: Plan, job: IslandJob, time_left: float) -> None:
        self._start = time.monotonic()
        self.plan = plan
        self._job = job
        self._island = Island(plan, job.index, job.state, job.mailbox, job.conditions)
        self._dispatcher = Dispatcher(self, job.policy, job.guard)
        self._dispatcher.wake(self._island)
        self._deadline = self._start + time_left
        handover = min(job.cost, _LONGEST_HANDOVER_SECONDS)
        self._end = self._start + max(SLICE_SECONDS, _WORK_PER_HANDOVER * handover)
        self._end_with_migrants = self._start + max(_HOLD_SECONDS, _WORK_PER_HANDOVER * handover)
        self._end_with_calls = self._start + max(_HOLD_SECONDS, _JOURNALED_WORK_PER_HANDOVER * handover)
        self._has_worked = False

    def work(self, evaluator: Evaluator) -> IslandJob:
        job = self._job
        _ = self._island.searcher
        restored = time.monotonic()
        try:
            drive(self, InProcess(evaluator))
        except ObjectiveError as error:  # a cheap constraint's, in the middle of a step that is then lost
            job.error = error
            return job
        self._dispatcher.close()
        ended = time.monotonic()
        job.state = self._island.snapshot()
        job.marks += self._island.marks
        job.wasted = self._dispatcher.wasted
        job.error = self._dispatcher.errors.get(job.index)
        now = time.monotonic()
        job.cost = (restored - self._start) + (now - ended)
        job.search_seconds = now - self._start - job.objective_seconds
        return job

    @property
    def active(self) -> bool:
        dispatcher, now = self._dispatcher, time.monotonic()
        if dispatcher.errors or dispatcher.guard.gave_up or dispatcher.is_stuck or now >= self._deadline:
            return False
        if dispatcher.guard.held or not self._has_worked:
            return True
        if self._job.journaled:
            return now < self._end_with_calls
        if self._island.state.epoch > self._job.state.epoch and self._island.state.epoch_end is None:
            return now < self._end_with_migrants  # other islands may be waiting for its migrants
        # An island is cheapest to hand over between two steps.
        return now < self._end + (0 if self._island.searcher.between_steps else SLICE_SECONDS / 2)

    def seconds(self) -> float:
        return min(self._job.journal_policy.longest_job(), self._deadline - time.monotonic())

    def ask(self, most: int, idle: int) -> Request | None:
        while self.active:
            if (request := self._dispatcher.ask(most, idle)) is not None:
                return request
        return None

    def tell(self, request: Request, reply: Reply) -> None:
        if reply.interrupt:
            raise reply.interrupt
        self._job.objective_seconds += reply.seconds
        self._dispatcher.tell(request, reply)

    def tick(self) -> None:
        pass

    def island(self, index: int) -> Island:
        return self._island

    def best(self) -> Evaluations | None:
        return self._island.state.tally.best

    def note_marks(self, island: Island) -> None:
        self._job.marks += island.marks
        island.marks = []

    def accept(self, done: Evaluations) -> None:
        self._has_worked = True
        if journaled := self._job.journal_policy.choose(done):
            self._job.journaled.append(journaled)
        self._island.tell(done)
        self._dispatcher.wake(self._island)
