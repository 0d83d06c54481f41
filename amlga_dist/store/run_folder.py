"""A run's folder: what it holds, and the order of writes that lets a kill come at any moment."""

import contextlib
import os
import platform
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.islands.answers import Calls
from amlga_dist.islands.checkpoint import Checkpoint, first_checkpoint
from amlga_dist.islands.island import Row
from amlga_dist.islands.plan import Plan, differences, plan_from_json, plan_to_json
from amlga_dist.store import frames, journal
from amlga_dist.store.files import locked, read_json, write_json, writing
from amlga_dist.store.tables import HISTORY, MIGRATIONS, numbered

SETTINGS = "amlga-run", 1
RESULT = "amlga-result", 1
CHECKPOINT = "amlga-checkpoint", 1
_OUR_FOLDERS = ("checkpoints", "history.parquet", "migrations.parquet", "evaluations.parquet")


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


def read_settings(path: Path) -> Settings:
    if not (path / "run.json").is_file():
        raise SettingsError(f"{path} holds no run")
    data = read_json(path / "run.json", *SETTINGS)
    try:
        return Settings(plan_from_json(data), data["objective"], data["options"])
    except (KeyError, TypeError) as error:
        raise SettingsError(f"{path / 'run.json'} is damaged: {error}") from None


def read_result(path: Path) -> dict[str, Any] | None:
    return read_json(path / "result.json", *RESULT) if (path / "result.json").exists() else None


@contextlib.contextmanager
def create(path: Path, settings: Settings) -> Iterator["RunFolder"]:
    with locked(path):
        _require_unused(path, settings.plan)
        with writing(path):
            for name in _OUR_FOLDERS:
                shutil.rmtree(path / name, ignore_errors=True)
            (path / "result.json").unlink(missing_ok=True)
        stamp = {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": _versions()}
        content = {"objective": settings.objective, "options": settings.options, **plan_to_json(settings.plan)}
        write_json(path / "run.json", *SETTINGS, stamp | content)
        yield RunFolder(path, settings.plan)


@contextlib.contextmanager
def reopen(path: Path, max_evals: int | None, max_generations: int | None) -> Iterator["RunFolder"]:
    with locked(path):
        stored = read_settings(path).plan
        folder = RunFolder(path, stored.extended(max_evals, max_generations))
        if folder.plan.legs != stored.legs:
            content = read_json(path / "run.json", *SETTINGS) | plan_to_json(folder.plan)
            write_json(path / "run.json", *SETTINGS, content)
        yield folder


class RunFolder:
    """The one writer of a folder. `checkpoint` is where the run stands when the folder is opened."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan = path, plan
        self._checkpoints = path / "checkpoints"
        self._identity = _identity(plan)
        self._kept, checkpoint = self._latest_checkpoint()
        calls = [call for segment in journal.segments(path).values() for call in journal.read_segment(segment)]
        self.checkpoint = replace(checkpoint, answers=checkpoint.answers + [call.answers for call in calls])
        self._saved_epoch = checkpoint.state.epoch
        used = [*numbered(self._checkpoints, "checkpoint"), *journal.segments(path), *journal.EVALUATIONS.parts(path)]
        self._number = max(used, default=-1)
        # The epochs after the checkpoint will be run again, and will write their rows again.
        with writing(path):
            for table in (HISTORY, MIGRATIONS):
                for first_epoch, part in table.parts(path).items():
                    if first_epoch >= self._saved_epoch:
                        part.unlink()

    @property
    def journal_bytes(self) -> int:
        return self._segment.size

    def history(self) -> list[Row]:
        return [row for part in HISTORY.parts(self.path).values() for row in HISTORY.read_part(part).to_pylist()]

    def append(self, calls: list[Calls]) -> None:
        self._segment.append(calls)

    def save(self, checkpoint: Checkpoint, history: list[Row], migrations: list[Row]) -> None:
        """Write the rows of the epochs committed since the last checkpoint, then a new one. Start a journal segment."""
        journal.tabulate_segments(self.path, self.plan)
        for table, rows in ((HISTORY, history), (MIGRATIONS, migrations)):
            if checkpoint.state.epoch > self._saved_epoch and (rows or not self._saved_epoch):
                table.write_part(self.path, self._saved_epoch, table.from_rows(rows))
        self._number += 1
        name = self._checkpoints / f"{self._number:08}"
        frames.write_value(name.with_suffix(".checkpoint"), *CHECKPOINT, [self._identity, checkpoint])
        self._segment, self._saved_epoch = journal.Segment(name.with_suffix(".journal")), checkpoint.state.epoch
        # The previous checkpoint stays, with the journal that leads from it to this one.
        with writing(self.path):
            for number, path in numbered(self._checkpoints, "checkpoint").items():
                if number not in (self._kept, self._number):
                    path.unlink()
            for number, path in journal.segments(self.path).items():
                if number < self._kept:
                    path.unlink()
        self._kept = self._number

    def save_result(self, result: dict[str, Any]) -> None:
        write_json(self.path / "result.json", *RESULT, result)

    def _latest_checkpoint(self) -> tuple[int, Checkpoint]:
        found = numbered(self._checkpoints, "checkpoint")
        for number, path in reversed(found.items()):
            if stored := frames.read_value(path, *CHECKPOINT):
                if _identity(plan_from_json(stored[0])) != self._identity:
                    raise SettingsError(f"{self.path / 'run.json'} was changed, and no longer fits its checkpoints")
                return number, stored[1]
            warnings.warn(f"{path} is damaged, so the checkpoint before it is used", stacklevel=1)
        if found or (self.path / "result.json").exists():
            raise SettingsError(f"{self._checkpoints} has no whole checkpoint, so the run cannot be resumed")
        return -1, first_checkpoint(self.plan)


def _identity(plan: Plan) -> dict[str, Any]:
    """What a checkpoint must share with the settings. The limits may have grown since."""
    return plan_to_json(replace(plan, legs=()))


def _require_unused(path: Path, plan: Plan) -> None:
    """A run that ended without one value holds nothing, so the corrected command may take its place."""
    if not (path / "run.json").exists():
        if taken := [name for name in ("result.json", *_OUR_FOLDERS) if (path / name).exists()]:
            raise SettingsError(f"{path} already holds {taken[0]}: choose another folder")
        return
    stored, result = read_settings(path).plan, read_result(path)
    if result is None or result["fun"] is not None or not result["stopped"]:
        changed = "".join(f"; in it {difference}" for difference in differences(stored, plan))
        raise SettingsError(f"{path} already holds a run{changed}. Resume it, or choose another folder.")


def _versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version(), "platform": platform.platform()}
    for package in ("amlga-dist", "numpy", "pyarrow", "ray"):
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
