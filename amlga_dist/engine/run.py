"""A run as the driver sees it: the islands and the dispatcher, with the stops, the callback and the folder."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator

from amlga_dist.engine.dispatcher import Dispatcher
from amlga_dist.engine.options import RunOptions
from amlga_dist.engine.outage import OutageGuard, longest_unchecked
from amlga_dist.engine.reporter import Reporter
from amlga_dist.engine.state_change import StateChange
from amlga_dist.engine.summary import summarise
from amlga_dist.errors import ObjectiveError, RunError
from amlga_dist.evaluation.reply import Reply
from amlga_dist.islands.island import Conditions, Island
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row
from amlga_dist.islands.tally import Tally, chosen, total_spent
from amlga_dist.process import signals
from amlga_dist.process.machine import Machine, this_machine
from amlga_dist.record import Evaluations, Request
from amlga_dist.result import Result
from amlga_dist.search.protocol import Points
from amlga_dist.store.checkpoint import Checkpoint, Restored, first_checkpoint, restore

# With nothing to journal, a job reports this often, for the progress line and the time limit.
_LONGEST_JOB_SECONDS = 0.1
STUCK = "the run has nothing left to evaluate, and yet has reached no stop. This is a fault in amlga-dist"


class Run:
    """The `Source` of requests for the loop, and the dispatcher's `Client`."""

    def __init__(self, plan: Plan, options: RunOptions, restored: Restored | None = None) -> None:
        restored = restored or Restored(first_checkpoint(plan))
        self.plan = plan
        self.options = options
        self.parallel = "serial"
        self.stopped: str | None = None
        self.objective_seconds = 0.0
        self.state_change = StateChange()
        self._reporter = Reporter(plan, options.progress)
        self._created = self._began = time.monotonic()
        self._has_begun = False
        self._machines: tuple[Machine, ...] = ()
        self._deadline = math.inf
        self._raised: ObjectiveError | None = None
        self._has_news = True

        self.archipelago, self.failure_retries = restore(plan, restored, options.conditions(plan))
        accounts = self.archipelago.accounts()
        failures = sum(tally.failures for tally in accounts)
        spent = total_spent(accounts)
        self._give_up_after: float = plan.give_up_after()
        if spent > failures:  # perhaps in work that ran ahead of the last reading
            self._give_up_after = math.inf
        elif spent >= self._give_up_after:  # a run in which all had failed gets as long again
            self._give_up_after += spent
        self._called_back_at = total_spent(self.archipelago.timeline.tallies)
        self._guard = OutageGuard(
            options.policy.outage_wait,
            longest_unchecked(plan),
            successes=spent - failures,
            longest_streak=min(failures, 1),
        )
        self.archipelago.enter_due_phase()
        self._start_dispatcher(restored.checkpoint.wasted)
        self._check_for_stop()

    def change_conditions(self, conditions: Conditions) -> None:
        """Start afresh from the islands' states. Nothing may be under way."""
        errors = self.dispatcher.errors
        self.archipelago.change_conditions(conditions)
        self._start_dispatcher(self.dispatcher.wasted)
        self.dispatcher.errors = errors
        self.dispatcher.takes_new_points = not self.failure_retries.requests

    def begin(self, workers: int = 1, machines: Iterable[Machine] = ()) -> None:
        """Start-up is over: the time limit counts from here."""
        if not self._has_begun:
            self._has_begun = True
            self._machines = tuple(machines) or (this_machine(),)
            self._began = time.monotonic()
            self._deadline = self._began + (self.options.max_time or math.inf)
            if heartbeat := self.options.heartbeat:
                spent = total_spent(self.archipelago.accounts())
                heartbeat.begin(spent, self.options.max_time, workers, sees_calls=self.parallel != "islands")

    def retry(self, failures: Evaluations) -> None:
        """Evaluate these failures again before anything else."""
        for request in self.failure_retries.add(failures):
            self.dispatcher.enqueue(request)
        self._check_for_stop()

    @property
    def active(self) -> bool:
        return self.stopped is None and self._raised is None and time.monotonic() < self._deadline

    @property
    def draining(self) -> bool:
        return self.stopped is None

    @property
    def time_left(self) -> float:
        return self._deadline - time.monotonic()

    def seconds(self) -> float:
        recorder = self.options.recorder
        return min(recorder.policy.longest_job() if recorder else _LONGEST_JOB_SECONDS, self.time_left)

    def ask(self, most: int, idle: int) -> Request | None:
        while self.active:
            with self.state_change:
                request = self.dispatcher.ask(most, idle)
            if request is not None:
                self._flush()
                self._note_sending(request)
                return request
            self.tick()
            if self.active and self.dispatcher.is_stuck:
                raise RunError(STUCK)
            if not self.dispatcher.can_go_on:
                break
        return None

    def tell(self, request: Request, reply: Reply) -> None:
        if not reply.interrupt:
            signals.check()  # an objective that swallowed the signal may have returned anything
        self.objective_seconds += reply.seconds
        with self.state_change:
            self._note_answer(request, reply)
            self.dispatcher.tell(request, reply)
        if reply.interrupt:
            raise reply.interrupt

    def tick(self) -> None:
        self._flush()
        if self._has_news:
            self._read_marks()
        if self.dispatcher.errors or self._guard.checking:
            self._check_errors_and_outage()
        if self.options.recorder and self.options.recorder.is_due():
            self._save()
        if self.options.progress.shown and self._reporter.is_due():
            self._show_progress()

    def island(self, index: int) -> Island:
        return self.archipelago.islands[index]

    def best(self) -> Evaluations | None:
        return self.archipelago.best()

    def note_marks(self, island: Island) -> None:
        self.archipelago.collect_marks(island)
        self._has_news = True

    def accept(self, done: Evaluations) -> None:
        if not done.from_cache:
            self._log(done)
        if self.failure_retries.requests:
            self.failure_retries.settle(done)
            self._check_for_stop()
            self._has_news = True
            return
        island = self.archipelago.tell(done)
        self.dispatcher.wake(island)
        if island.marks or self.plan.order == "arrival":
            self.note_marks(island)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Whatever ends the block, the run is marked as stopped and is saved."""
        self._save()
        try:
            yield
            if self._raised:
                raise self._raised
            if self.stopped is None and self.dispatcher.errors:
                raise next(iter(self.dispatcher.errors.values()))
        except BaseException as error:
            with contextlib.suppress(RunError):  # on a full disk, the first error is the one to report
                self._close("interrupted" if isinstance(error, KeyboardInterrupt) else "error")
            raise
        self._close("max_time" if self._guard.since is None else "outage")

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.archipelago.snapshot(), self._wasted(), list(self.failure_retries.requests.values()))

    def result(self) -> Result:
        latest = self.archipelago.latest_rows(self.stopped)[0]
        return self._summarise(self.archipelago.tallies(self.stopped), self.archipelago.timeline.history + latest)

    def _start_dispatcher(self, wasted: int) -> None:
        batch = self.archipelago.conditions.batch
        self.dispatcher = Dispatcher(self, self.options.policy, self._guard, self.options.cache, batch, wasted)
        self._wake_all()
        for request in self.failure_retries.requests.values():
            self.dispatcher.enqueue(request)

    def _wake_all(self) -> None:
        for island in self.archipelago.islands:
            self.dispatcher.wake(island)

    def _note_sending(self, request: Request) -> None:
        options = self.options
        if options.heartbeat:
            options.heartbeat.sent(request)
            options.heartbeat.outage = None if self._guard.since is None else self._guard.reason
        if options.keep_policy and not self.dispatcher.is_control(request):
            request.files = options.keep_policy.wanted(request, self._believes)

    def _note_answer(self, request: Request, reply: Reply) -> None:
        """Files are kept before their result is journaled, as a resume would not make that call again."""
        options = self.options
        if options.heartbeat:
            options.heartbeat.answered(request)
        if options.keep_policy and options.recorder and request.files and reply.done:
            reply.done.revision = options.recorder.folder.revision
            options.keep_policy.take(reply.done, reply.files, self._believes)

    def _believes(self, island: int, points: Points) -> bool:
        return self.island(island).believes_in(points)

    def _wasted(self) -> int:
        return self.dispatcher.wasted + self.failure_retries.settled

    def _log(self, done: Evaluations) -> None:
        options = self.options
        if options.recorder:
            options.recorder.note(done if self.failure_retries.requests else options.recorder.policy.choose(done))
        if options.observer:
            options.observer(done)

    def _flush(self) -> None:
        """Results are on disk before anything follows from them: a new call, a callback or a checkpoint."""
        if self.options.recorder and self.options.recorder.folder.journal.is_behind:
            with signals.held():
                self.options.recorder.folder.journal.flush()

    def _save(self) -> None:
        self._flush()
        if self.options.recorder and self.state_change.is_consistent:
            with signals.held():
                saved = self.options.recorder.save(self.checkpoint, self.archipelago, self.result)
                if self.options.keep_policy:
                    self.options.keep_policy.link_to(chosen(saved._front, self.archipelago.tallies(self.stopped)))

    def _show_progress(self) -> None:
        share_of_time = (time.monotonic() - self._began) / (self.options.max_time or math.inf)
        self._reporter.show(self.archipelago.accounts(), share_of_time)

    def _summarise(self, tallies: list[Tally], history: list[Row]) -> Result:
        seconds = {
            "startup": self._began - self._created,
            "run": time.monotonic() - self._began,
            "objective": self.objective_seconds,
            "search": self.state_change.seconds,
        }
        calls = sum(tally.spent - tally.cache_hits for tally in self.archipelago.accounts())
        recorder = self.options.recorder
        return summarise(
            self.plan,
            tallies,
            self.stopped,
            calls + self._wasted(),
            self._guard.reason,
            parallel=self.parallel,
            seconds=seconds,
            run_dir=recorder.folder.path if recorder else None,
            _history=history,
            _machines=self._machines,
        )

    def _read_marks(self) -> None:
        self._has_news = False
        timeline = self.archipelago.timeline
        while self.stopped is None and not self.failure_retries.requests:
            epoch = timeline.epoch
            with self.state_change:
                advanced = timeline.advance()
                entered = self.archipelago.enter_due_phase()
                if entered or timeline.epoch > epoch:
                    self._wake_all()
                self._check_for_stop()
            if not self.options.recorder:
                timeline.migrations.clear()  # only a folder keeps them
            if advanced:
                self._reporter.note_two_values(timeline.tallies)
                if self.options.callback:
                    self._call_back(self.options.callback)
            if timeline.awaited or not (advanced or entered):
                return

    def _check_for_stop(self) -> None:
        self.dispatcher.takes_new_points = not self.failure_retries.requests
        self.stopped = None if self.failure_retries.requests else self.archipelago.stop_reason(self._give_up_after)

    def _call_back(self, callback: Callable[[Result], bool]) -> None:
        tallies = self.archipelago.timeline.tallies
        spent = total_spent(tallies)
        if spent > self._called_back_at:
            self._called_back_at = spent
            if callback(self._summarise(tallies, list(self.archipelago.timeline.history))):
                self.stopped = self.stopped or "callback"

    def _check_errors_and_outage(self) -> None:
        """An exception ends the run when a reading needs its island: work that ran ahead of a stop cannot."""
        errors = self.dispatcher.errors
        if errors and self.stopped is None and self._raised is None:
            needed = errors.keys() & self.archipelago.timeline.awaited
            if needed or self.failure_retries.requests or self.plan.order != "fixed" or self.dispatcher.is_stuck:
                self._raised = errors[min(needed or errors)]
                self._reporter.note_exception(self.dispatcher.under_way)
        if self._guard.since is not None:
            self._reporter.note_outage(self._guard)
            if self._guard.gave_up:
                self.stopped = self.stopped or "outage"

    def _close(self, reason: str) -> None:
        if self.state_change.is_consistent and self.stopped in (None, "outage"):
            with signals.held():
                self.dispatcher.close()
        self.stopped = self.stopped or reason
        self.dispatcher.abandon()
        if self.options.progress.shown:
            self._show_progress()
        self._save()
