"""When a run writes to its folder."""

import time
from collections.abc import Callable

from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.stored_result import result_to_json
from amlga_dist.islands.archipelago import Archipelago
from amlga_dist.process import job
from amlga_dist.record import Evaluations
from amlga_dist.result import Result
from amlga_dist.store.checkpoint import Checkpoint
from amlga_dist.store.front import write_front
from amlga_dist.store.run_folder import RunFolder

CHECKPOINT_SECONDS = 2.0
WORK_PER_CHECKPOINT = 30  # times as long as writing one takes, so that they cost little on any disk


class Recorder:
    """Calls reach the journal as they come. A checkpoint follows every few seconds, while results come in."""

    def __init__(self, folder: RunFolder, policy: JournalPolicy) -> None:
        self.folder = folder
        self.policy = policy
        self._is_behind = False
        self._due = 0.0
        self._last_cost = 0.0

    def note(self, *journaled: Evaluations | None) -> None:
        """Results have come, of which these are worth the journal."""
        self._is_behind = True
        for done in filter(None, journaled):
            done.revision = self.folder.revision
            self.folder.journal.append(done)

    def is_due(self) -> bool:
        return self._is_behind and (time.monotonic() >= self._due or self.folder.journal.is_large)

    def save(
        self, checkpoint: Callable[[], Checkpoint], archipelago: Archipelago, result: Callable[[], Result]
    ) -> Result:
        start = time.monotonic()
        timeline = archipelago.timeline
        summary = result()
        history, migrations = archipelago.latest_rows(summary.stopped)
        self.folder.history.write(timeline.history[self.folder.history.count :], history)
        self.folder.migrations.write(timeline.migrations, migrations)
        timeline.migrations.clear()
        if summary._front is not None:
            write_front(self.folder.path, archipelago.plan, summary._front)
        self.folder.save(checkpoint(), result_to_json(summary))
        if self._is_behind:
            job.note_progress()
        self._is_behind = False
        # One slow save, such as the first with its imports, says little about the next.
        cost = time.monotonic() - start
        self._due = start + max(CHECKPOINT_SECONDS, WORK_PER_CHECKPOINT * min(cost, self._last_cost))
        self._last_cost = cost
        return summary
