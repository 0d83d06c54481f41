"""When a run writes to its folder."""

import time
from collections.abc import Callable

from amlga_dist.islands.checkpoint import Checkpoint
from amlga_dist.islands.epoch import Update
from amlga_dist.islands.island import Report, Row
from amlga_dist.result import Result, result_to_json
from amlga_dist.store.run_folder import RunFolder

CHECKPOINT_SECONDS = 2.0
RESULT_SECONDS = 1.0
_WORK_PER_CHECKPOINT = 50  # times as long as writing one took, so that they cost at most 2% on any disk
_LARGEST_SEGMENT = 2**25


class Recorder:
    """Calls reach the journal at once. A checkpoint follows when there is progress that the journal lacks."""

    def __init__(self, folder: RunFolder, journal_all: bool) -> None:
        self.folder, self.journal_all = folder, journal_all
        self._history: list[Row] = []
        self._migrations: list[Row] = []
        self._checkpoint_behind = self._result_behind = False
        self._checkpoint_due = self._result_due = 0.0

    def note_update(self, update: Update) -> None:
        if update.calls:
            self.folder.append(update.calls)
        self._checkpoint_behind |= bool(update.answers)
        self._result_behind = True

    def note_commit(self, reports: list[Report]) -> None:
        self._history += [row for report in reports for row in report.history]
        self._migrations += [row for report in reports for row in report.migrations]
        self._checkpoint_behind = True

    def save_what_is_due(self, checkpoint: Callable[[], Checkpoint], result: Callable[[], Result]) -> None:
        now = time.monotonic()
        if (self._checkpoint_behind and now >= self._checkpoint_due) or self.folder.journal_bytes > _LARGEST_SEGMENT:
            self.save(checkpoint(), result())
        elif self._result_behind and now >= self._result_due:
            self._save_result(result())

    def save(self, checkpoint: Checkpoint, result: Result) -> None:
        start = time.monotonic()
        self.folder.save(checkpoint, self._history, self._migrations)
        self._history, self._migrations, self._checkpoint_behind = [], [], False
        self._save_result(result)
        self._checkpoint_due = start + max(CHECKPOINT_SECONDS, _WORK_PER_CHECKPOINT * (time.monotonic() - start))

    def _save_result(self, result: Result) -> None:
        self.folder.save_result(result_to_json(result))
        self._result_behind, self._result_due = False, time.monotonic() + RESULT_SECONDS
