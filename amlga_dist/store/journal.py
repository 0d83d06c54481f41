"""The journal: each call as soon as it is known, in segments that also become parts of the table of evaluations."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations
from amlga_dist.store import frames
from amlga_dist.store.evaluations import EVALUATIONS, column_types, from_table, latest_attempts, read_part, to_table
from amlga_dist.store.files import sync_folder, writing
from amlga_dist.store.tables import numbered

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT = "amlga-journal"
_SYNC_SECONDS = 1.0  # a write outlives the process at once, and the machine after a sync
_GROUP_SECONDS = 0.05
_ROWS_PER_SEGMENT = 500  # at least, so that a slow run does not leave a file for each call
_LARGEST_SEGMENT = 2**25


class Journal:
    """A segment has the number of the checkpoint at which it began. Its file appears with its first call."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self._folder = folder
        self._plan = plan
        self._number: int | None = None
        self._parts: list[Evaluations] = []
        self._unwritten: list[bytes] = []
        self._holds_a_slow_call = False
        self._types: dict[str, Any] = {}
        self._size = self._rows = self._tabulated = 0
        self._synced = time.monotonic()
        self._written = 0.0
        self._named_on_disk: Path | None = None  # the last segment whose name has been synced

    @property
    def is_large(self) -> bool:
        return self._size > _LARGEST_SEGMENT

    @property
    def is_behind(self) -> bool:
        return bool(self._unwritten)

    def append(self, done: Evaluations) -> None:
        """One that follows close on another waits for the next `flush`."""
        data = frames.frame(done)
        if not self._size:
            data = frames.header(FORMAT) + data
        self._unwritten.append(data)
        self._holds_a_slow_call |= done.seconds.item(-1) >= _SYNC_SECONDS
        self._parts.append(done)
        self._size += len(data)
        self._rows += len(done.ids)
        if time.monotonic() - self._written >= _GROUP_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Results that came together share one write and one sync."""
        path = self._folder / "checkpoints" / f"{self._number:08}.journal"
        with writing(path), path.open("ab") as file:
            file.write(b"".join(self._unwritten))
            if self._holds_a_slow_call or time.monotonic() - self._synced >= _SYNC_SECONDS:
                file.flush()
                os.fsync(file.fileno())
                if self._named_on_disk != path:
                    sync_folder(path.parent)
                    self._named_on_disk = path
                self._synced = time.monotonic()
        self._unwritten = []
        self._holds_a_slow_call = False
        self._written = time.monotonic()

    def tabulate(self) -> None:
        """Bring the table of evaluations up to date."""
        if self._number is None:
            for number, table, is_newer in _tables(self._folder, self._plan):
                self._types |= column_types(table)
                if is_newer:
                    EVALUATIONS.write_part(self._folder, number, table)
        elif self._rows > self._tabulated:
            table = to_table(self._parts, self._plan, self._types)
            self._types |= column_types(table)
            EVALUATIONS.write_part(self._folder, self._number, table)
            self._tabulated = self._rows

    def go_on_from(self, checkpoint: int, oldest_kept: int) -> None:
        """Begin a new segment if this one is full, and remove those that no kept checkpoint needs."""
        if self._number is None or self._rows >= _ROWS_PER_SEGMENT or self.is_large:
            self._number = checkpoint
            self._parts = []
            self._size = self._rows = self._tabulated = 0
        found = segments(self._folder)
        needed_from = max((number for number in (*found, self._number) if number <= oldest_kept), default=-1)
        with writing(self._folder):
            for number, path in found.items():
                if number < needed_from:
                    path.unlink()


def segments(folder: Path) -> dict[int, Path]:
    return numbered(folder / "checkpoints", "journal")


def read_segment(path: Path, plan: Plan) -> list[Evaluations]:
    version, values = frames.read_frames(path, FORMAT)
    return values if version > 1 else [calls.upgraded(plan) for calls in values]


def read_evaluations(folder: Path, plan: Plan) -> "pa.Table":
    """Every journaled call, those since the last checkpoint included."""
    return latest_attempts(EVALUATIONS.join([table for _, table, _ in _tables(folder, plan)]))


def stored_evaluations(folder: Path, plan: Plan) -> Iterator[Evaluations]:
    """The same as records, a part at a time. A failure that was tried again comes before its new result."""
    for _, table, _ in _tables(folder, plan):
        yield from from_table(table, plan)


def stored_failures(folder: Path, plan: Plan) -> Iterator[Evaluations]:
    """Those that have not succeeded since."""
    if segments(folder) or EVALUATIONS.parts(folder):
        import pyarrow.compute as pc

        yield from from_table(read_evaluations(folder, plan).filter(pc.field("status") != "ok"), plan)


def _tables(folder: Path, plan: Plan) -> Iterator[tuple[int, "pa.Table", bool]]:
    """Each part of the table by its number, or its segment if that is newer, and whether it is."""
    journaled = {number: _read_if_there(path, plan) for number, path in segments(folder).items()}
    parts = EVALUATIONS.parts(folder)
    types: dict[str, Any] = {}
    for number in sorted(journaled.keys() | parts.keys()):
        table = read_part(parts[number]) if number in parts else EVALUATIONS.from_rows([])
        is_newer = sum(map(len, journaled.get(number, ()))) > len(table)
        if is_newer:
            table = to_table(journaled[number], plan, types | column_types(table))
        types |= column_types(table)
        yield number, table, is_newer


def _read_if_there(path: Path, plan: Plan) -> list[Evaluations]:
    """A live run removes a segment once the table has it."""
    try:
        return read_segment(path, plan)
    except ValueError as error:
        if isinstance(error.__cause__, FileNotFoundError):
            return []
        raise
