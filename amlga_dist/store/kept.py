"""The folders in which a program's files are kept, one for each call."""

import contextlib
import json
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.programs.files import BLOCK_BYTES, CallFiles
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Status
from amlga_dist.search.protocol import Points
from amlga_dist.store.files import read_json, to_json

FILES = "kept"
BEST = "best"
NOTE = "amlga-call.json"
FORMAT = "amlga-call", 1
_NAME = re.compile(r"(island-\d+-)?call-\d+")


@dataclass(frozen=True, eq=False)
class KeptCall:
    path: Path
    island: int
    number: int
    x: Points  # one row
    rank: tuple[float, float] | None  # its violation and its value to minimise; None for a failure
    revision: int
    size: int
    goals: list[float] | None = None  # to minimise, if there are several and the call may be on their front


def keep_call(folder: Path, plan: Plan, done: Evaluations, files: CallFiles) -> KeptCall:
    """The folder appears whole or not at all. Raises OSError."""
    number = done.ids.item(0)
    name = f"island-{done.island}-call-{number}" if plan.islands.count > 1 else f"call-{number}"
    contents = dict(files.contents)
    for stream, printed in files.streams.items():
        contents[f"amlga-{stream}.txt" if f"{stream}.txt" in contents else f"{stream}.txt"] = printed
    size = sum(max(len(data), BLOCK_BYTES) for data in contents.values()) + 2 * BLOCK_BYTES
    note = _note(plan, done, files) | {"bytes": size}
    contents[NOTE] = json.dumps(note, indent=2).encode() + b"\n"

    draft = folder / FILES / ".draft"
    path = folder / FILES / name
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for file, data in contents.items():
            (draft / file).parent.mkdir(parents=True, exist_ok=True)
            (draft / file).write_bytes(data)
        for file in files.executable:
            (draft / file).chmod(0o755)
        shutil.rmtree(path, ignore_errors=True)
        draft.rename(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return _call(path, note)


def read_note(path: Path) -> dict[str, Any]:
    return read_json(path / NOTE, *FORMAT)


def read_kept(folder: Path) -> Iterator[KeptCall]:
    """A user may remove any of them, and so may a live run."""
    for path in (folder / FILES).glob("*"):
        if _NAME.fullmatch(path.name):  # anything else is the user's own
            with contextlib.suppress(SettingsError):
                yield _call(path, read_note(path))


def kept_calls(folder: Path) -> dict[tuple[int, int], Path]:
    return {(call.island, call.number): call.path for call in read_kept(folder)}


def link_best(folder: Path, call: KeptCall | None) -> None:
    link = folder / FILES / BEST
    with contextlib.suppress(OSError):  # some file systems have no links
        link.unlink(missing_ok=True)
        if call:
            link.symlink_to(call.path.name)


def _note(plan: Plan, done: Evaluations, files: CallFiles) -> dict[str, Any]:
    score = plan.outputs.scores(done)[0]
    note = {
        "format": FORMAT[0],
        "version": FORMAT[1],
        "island": done.island,
        "number": done.ids.item(0),
        "revision": done.revision,
        "command": files.command,
        "variables": plan.space.by_name(done.x[0]),
        "status": Status(done.status[0]).name.lower(),
        "error": done.error_at(0) if done.failures else None,
        "outputs": plan.outputs.by_name(done),
        "read_from": files.lines,
        "left_out": files.left_out,
        "x": done.x[0].tolist(),
        "rank": None if done.failures else [float(score.real), float(score.imag)],
    }
    if plan.outputs.has_front and score.real == 0 and np.isfinite(goals := plan.outputs.goal_values(done)[0]).all():
        note["goals"] = goals.tolist()
    return {key: to_json(value) for key, value in note.items()}


def _call(path: Path, note: dict[str, Any]) -> KeptCall:
    rank = (float(note["rank"][0]), float(note["rank"][1])) if note["rank"] else None
    x = np.array([note["x"]])
    return KeptCall(path, note["island"], note["number"], x, rank, note["revision"], note["bytes"], note.get("goals"))
