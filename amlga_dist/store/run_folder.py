"""A run's folder: what it holds, and the order of writes that lets a kill come at any moment."""

import contextlib
import json
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.islands.plan import Plan
from amlga_dist.process import job
from amlga_dist.process.machine import versions
from amlga_dist.store import frames, journal
from amlga_dist.store.checkpoint import Checkpoint, Restored, first_checkpoint
from amlga_dist.store.evaluations import EVALUATIONS
from amlga_dist.store.files import locked, read_json, write_json, writing
from amlga_dist.store.front import history_format
from amlga_dist.store.known import read_known, write_known
from amlga_dist.store.plans import differences, plan_from_json, plan_to_json
from amlga_dist.store.restart import RUN_FILES, finish_restart, is_restarting, restart
from amlga_dist.store.revisions import Revisions
from amlga_dist.store.tables import MIGRATIONS, GrowingTable, numbered

SETTINGS = "amlga-run", 2
RESULT = "amlga-result", 2
CHECKPOINT = "amlga-checkpoint"


@dataclass(frozen=True)
class RunDir:
    """A path for `run_dir`, with where the objective came from, so that `amlga resume` can load it again."""

    path: Path
    source: dict[str, Any]

    def __fspath__(self) -> str:
        return os.fspath(self.path)


@dataclass(frozen=True)
class Settings:
    plan: Plan
    objective: dict[str, Any]  # a description, and never code
    options: dict[str, Any]  # how to run it, unless a resume says otherwise
    revisions: Revisions
    first_path: str | None = None  # of the folder, by which a project that has moved is known


def read_settings(path: Path) -> Settings:
    if not (path / "run.json").is_file():
        raise SettingsError(f"{path} holds no run")
    data = read_json(path / "run.json", *SETTINGS)
    try:
        revisions = Revisions.from_json(data.get("revisions"))
        first_path = data.get("path") or (read_result(path) or {}).get("run_dir")
        return Settings(plan_from_json(data), data["objective"], data["options"], revisions, first_path)
    except (KeyError, TypeError) as error:
        raise SettingsError(f"{path / 'run.json'} is damaged: {error}") from None


def read_result(path: Path) -> dict[str, Any] | None:
    return read_json(path / "result.json", *RESULT) if (path / "result.json").exists() else None


@contextlib.contextmanager
def create(path: Path, settings: Settings) -> Iterator["RunFolder"]:
    with locked(path):
        _require_unused(path, settings.plan)
        with writing(path):
            for name in RUN_FILES:
                shutil.rmtree(path / name, ignore_errors=True)
                (path / name).unlink(missing_ok=True)
        write_known(path, settings.plan)
        write_json(path / "run.json", *SETTINGS, _first_content(path, settings))
        yield RunFolder(path, settings.plan, settings.revisions.current)


@contextlib.contextmanager
def reopen(path: Path, change: Callable[[Settings], Settings]) -> Iterator["RunFolder"]:
    """`change` gives the plan and the revisions that hold from now on. It is called under the lock."""
    with locked(path):
        if is_restarting(path):
            finish_restart(path)
        settings = change(read_settings(path))
        folder = RunFolder(path, settings.plan, settings.revisions.current)
        before = read_json(path / "run.json", *SETTINGS)
        changed = {"path": settings.first_path, "revisions": asdict(settings.revisions), **plan_to_json(settings.plan)}
        content = before | changed
        if json.dumps(content) != json.dumps(before):
            write_json(path / "run.json", *SETTINGS, content)
        for draft in path.glob("*.parquet/.*.draft"):  # the first release left them there when it was killed
            draft.unlink()
        yield folder


def write_revisions(path: Path, revisions: Revisions) -> None:
    before = read_json(path / "run.json", *SETTINGS)
    write_json(path / "run.json", *SETTINGS, before | {"revisions": asdict(revisions)})


def begin_again(path: Path, settings: Settings) -> Path:
    """Under the lock, put a new run in the place of the folder's, and say where that one has gone."""
    kind, version = SETTINGS
    return restart(path, {"format": kind, "version": version, **_first_content(path, settings)})


def _first_content(path: Path, settings: Settings) -> dict[str, Any]:
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "path": settings.first_path or str(path.resolve()),
        "objective": settings.objective,
        "options": settings.options,
        **plan_to_json(settings.plan),
        "revisions": asdict(settings.revisions),
    }


class RunFolder:
    """The one writer of a folder. `restored` is where the run stands when the folder is opened."""

    def __init__(self, path: Path, plan: Plan, revision: int) -> None:
        self.path = path
        self.revision = revision
        self.plan = plan
        self._kept, self.restored = read_state(path, plan)
        used = [*_checkpoints(path), *journal.segments(path), *EVALUATIONS.parts(path)]
        self._number = max(used, default=-1)
        self.journal = journal.Journal(path, plan)
        checkpoint = self.restored.checkpoint
        epoch = checkpoint.islands.timeline.epoch  # version 1 numbered these parts by their first epoch
        self.history = GrowingTable(history_format(plan), path, checkpoint.history_rows, epoch)
        self.migrations = GrowingTable(MIGRATIONS, path, checkpoint.migration_rows, epoch)

    def save(self, checkpoint: Checkpoint, result: dict[str, Any]) -> None:
        """Write the history and migrations first, as the checkpoint counts their rows."""
        self.journal.tabulate()
        self._number += 1
        counted = replace(checkpoint, history_rows=self.history.count, migration_rows=self.migrations.count)
        name = self.path / "checkpoints" / f"{self._number:08}.checkpoint"
        frames.write_value(name, CHECKPOINT, [plan_to_json(self.plan), counted])
        # The previous checkpoint stays, with the journal that leads from it to this one.
        with writing(self.path):
            for number, path in _checkpoints(self.path).items():
                if number not in (self._kept, self._number):
                    path.unlink()
        self.journal.go_on_from(self._number, self._kept)
        self._kept = self._number
        write_json(self.path / "result.json", *RESULT, result)


def read_state(path: Path, plan: Plan) -> tuple[int, Restored]:
    """The number of the latest checkpoint that is whole, and the run as that and the journal have it."""
    number, checkpoint = _latest_checkpoint(path, plan)
    calls = [done for segment in journal.segments(path).values() for done in journal.read_segment(segment, plan)]
    rows = checkpoint.history_rows
    history = history_format(plan).read(path).slice(0, rows).to_pylist() if rows else []
    return number, Restored(checkpoint, history, calls)


def _checkpoints(path: Path) -> dict[int, Path]:
    return numbered(path / "checkpoints", "checkpoint")


def _latest_checkpoint(path: Path, plan: Plan) -> tuple[int, Checkpoint]:
    found = _checkpoints(path)
    for number, file in reversed(found.items()):
        version, values = frames.read_frames(file, CHECKPOINT)
        if not values:
            warnings.warn(f"{file} is damaged, so the checkpoint before it is used", stacklevel=1)
            continue
        settings, checkpoint = values[0]
        if _identity(plan_from_json(settings)) != _identity(plan):
            raise SettingsError(f"{path / 'run.json'} was changed, and no longer fits its checkpoints")
        if version == 1:
            from amlga_dist.store.version1.upgrade import upgrade_folder

            checkpoint = upgrade_folder(path, plan, checkpoint)
        return number, checkpoint
    if found or (path / "result.json").exists():
        raise SettingsError(f"{path / 'checkpoints'} has no whole checkpoint, so the run cannot be resumed")
    return -1, first_checkpoint(replace(plan, known=read_known(path, plan)))


def _identity(plan: Plan) -> dict[str, Any]:
    """What a checkpoint must share with the settings. The stops may have changed, and version 1 has no outputs."""
    return {key: value for key, value in plan_to_json(plan).items() if key not in ("limits", "stall", "outputs")}


def holds_values(path: Path) -> bool:
    """A run that ended without one value holds nothing, so the corrected command may take its place."""
    if not (path / "run.json").exists():
        return False
    result = read_result(path)
    return result is None or result["fun"] is not None or not result["stopped"] or (path / "earlier").exists()


def _require_unused(path: Path, plan: Plan) -> None:
    if not (path / "run.json").exists():
        if taken := [name for name in RUN_FILES if (path / name).exists()]:
            raise SettingsError(f"{path} already holds {taken[0]}: choose another folder")
        return
    stored = read_settings(path).plan
    if holds_values(path):
        changed = "".join(f"; in it {difference}" for difference in differences(stored, plan))
        remedy = f"Submit the job with {job.CARRY_ON_VARIABLE}=1" if job.is_running() else "Resume it"
        raise SettingsError(f"{path} already holds a run{changed}. {remedy}, or choose another folder.")
