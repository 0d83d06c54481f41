"""A run as the driver sees it: the scheduler, with the accounts, the callback and the folder around it."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from amlga_dist.engine.recorder import Recorder
from amlga_dist.errors import RunError
from amlga_dist.islands.answers import Answers, gather
from amlga_dist.islands.checkpoint import Checkpoint, first_checkpoint
from amlga_dist.islands.epoch import SLOW_CALL_SECONDS, Keeping, Update
from amlga_dist.islands.island import Report, Row, Task, history_row, readable
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.scheduler import Scheduler
from amlga_dist.process import signals
from amlga_dist.process.progress import Progress
from amlga_dist.result import Result, summarise

# Quick calls go unrecorded in an epoch that is younger than this, since running it again is cheap.
_YOUNG_EPOCH_SECONDS = 3.0
_WORTH_A_MESSAGE_SECONDS = 0.05


class Run:
    """A back end takes tasks, runs them as `Epoch`s, and hands their updates to `absorb` until the run is `done`."""

    def __init__(
        self,
        plan: Plan,
        checkpoint: Checkpoint | None = None,
        history: list[Row] | None = None,
        *,
        recorder: Recorder | None = None,
        callback: Callable[[Result], bool] | None = None,
        progress: Progress | None = None,
        max_time: float | None = None,
    ) -> None:
        checkpoint = checkpoint or first_checkpoint(plan)
        self.plan, self.scheduler = plan, Scheduler(plan, checkpoint.state)
        self.history, self.made = history or [], checkpoint.made
        self.progress, self._recorder, self._callback = progress or Progress(False), recorder, callback
        self.stopped: str | None = self.scheduler.verdict
        self.parallel = "serial"
        self._tallies = list(checkpoint.tallies)
        self._answers: list[list[Answers]] = [[] for _ in self._tallies]
        for answers in checkpoint.answers:
            self._answers[answers.island].append(answers)
        self._error_shown = False
        self._max_time = max_time or math.inf
        self._created = self._began = self._committed = time.monotonic()
        self._objective_seconds = self._search_seconds = 0.0

    def begin(self) -> None:
        """Start-up is over: the time limit counts from here."""
        if self._began == self._created:
            self._began = self._committed = time.monotonic()

    @property
    def done(self) -> bool:
        return self.stopped is not None

    @property
    def time_left(self) -> float:
        return self._max_time - (time.monotonic() - self._began)

    def take(self) -> Task | None:
        task = None if self.done or self.time_left <= 0 else self.scheduler.take()
        return task and replace(task, answers=gather(self._answers[task.island], task.state.tally.spent))

    def keeping(self) -> Keeping:
        """Evaluations are kept where they may be needed again: after a kill of the driver, or of an island's actor."""
        aged = time.monotonic() - self._committed > _YOUNG_EPOCH_SECONDS
        if self._recorder:
            return Keeping(0 if self._recorder.journal_all else SLOW_CALL_SECONDS, aged)
        return Keeping(_WORTH_A_MESSAGE_SECONDS, aged) if self.parallel == "islands" else Keeping()

    def absorb(self, update: Update) -> None:
        signals.check()
        with signals.held():
            self._account(update)
            if update.report and not self.done:
                self.scheduler.finish(update.island, update.epoch, update.report)
        if update.error and not self.done:
            raise update.error
        while not self.done and self._commit():
            if self._callback and self._callback(self._result(committed=True)) and not self.done:
                self.stopped = "callback"
        self.tick()

    def tick(self) -> None:
        """Save and show what is due."""
        if self._recorder:
            with signals.held():
                self._recorder.save_what_is_due(self.checkpoint, self.result)
        if self.progress.shown:
            self._show_progress()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Whatever ends the block, the run is marked as stopped and is saved."""
        self._save()
        try:
            yield
        except BaseException as error:
            self.stopped = self.stopped or ("interrupted" if isinstance(error, KeyboardInterrupt) else "error")
            with contextlib.suppress(RunError):  # on a full disk, the first error is the one to report
                self._save()
            raise
        self.stopped = self.stopped or "max_time"
        self._save()

    def checkpoint(self) -> Checkpoint:
        self._drop_committed_answers()
        answers = [part for parts in self._answers for part in parts]
        return Checkpoint(self.scheduler.state, answers, list(self._tallies), self.made)

    def result(self) -> Result:
        """A run that ended at an epoch's end drops later work, so that timing does not decide its result."""
        return self._result(committed=self.stopped in ("target", "failed", "callback"))

    def _result(self, committed: bool) -> Result:
        state, history = self.scheduler.state, list(self.history)
        tallies = [island.tally for island in state.islands] if committed else self._tallies
        if self.done:
            for index, (island, tally) in enumerate(zip(state.islands, tallies, strict=True)):
                if tally.spent > island.in_history:
                    history.append(history_row(self.plan, index, state.epoch, tally, None))
        now = time.monotonic()
        seconds = {
            "startup": self._began - self._created,
            "run": now - self._began,
            "objective": self._objective_seconds,
            "search": self._search_seconds,
        }
        run_dir = self._recorder.folder.path if self._recorder else None
        account = {"parallel": self.parallel, "seconds": seconds, "run_dir": run_dir, "_history": history}
        return summarise(self.plan, tallies, self.stopped, self.made, **account)

    def _account(self, update: Update) -> None:
        self.made += update.made
        self._objective_seconds += update.objective_seconds
        self._search_seconds += update.search_seconds
        self._answers[update.island] += [call.answers for call in update.calls] + update.answers
        if update.tally.first_error and not self._error_shown:
            self._error_shown = True
            self.progress.say(f"an evaluation failed, and the run goes on: {update.tally.first_error.splitlines()[-1]}")
        if update.tally.spent >= self._tallies[update.island].spent:  # it is lower while an epoch is replayed
            self._tallies[update.island] = update.tally
        if self._recorder:
            self._recorder.note_update(update)

    def _commit(self) -> bool:
        with signals.held():
            reports: list[Report] | None = self.scheduler.commit()
            if reports is None:
                return False
            self.stopped, self._committed = self.scheduler.verdict, time.monotonic()
            self.history += [row for report in reports for row in report.history]
            self._drop_committed_answers()
            if self._recorder:
                self._recorder.note_commit(reports)
            return True

    def _drop_committed_answers(self) -> None:
        for parts, island in zip(self._answers, self.scheduler.state.islands, strict=True):
            left = gather(parts, island.tally.spent)
            parts[:] = [left] if left else []

    def _save(self) -> None:
        if self._recorder:
            with signals.held():
                self._recorder.save(self.checkpoint(), self.result())

    def _show_progress(self) -> None:
        limits, tallies = self.plan.legs[-1], self._tallies
        spent, failures = sum(tally.spent for tally in tallies), sum(tally.failures for tally in tallies)
        generations = sum(tally.generation for tally in tallies) / len(tallies)
        shares = [
            spent / (limits.max_evals or math.inf),
            generations / (limits.max_generations or math.inf),
            (time.monotonic() - self._began) / self._max_time,
        ]
        value, violation = readable(self.plan, min(tally.best for tally in tallies))
        best = "none" if math.isnan(value) else f"{value:.8g}" + " (infeasible)" * (violation > 0)
        self.progress.update(
            min(1, max(shares)), f"{spent:,} evals{f' ({failures:,} failed)' * (failures > 0)}, best {best}"
        )
