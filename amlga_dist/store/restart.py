"""Beginning a run again in its folder. What the folder held moves to `earlier/N`, which is a run's folder too."""

import json
import shutil
from pathlib import Path
from typing import Any

from amlga_dist.store.activity import STATUS
from amlga_dist.store.files import write_atomically, writing
from amlga_dist.store.front import FRONT
from amlga_dist.store.kept import FILES
from amlga_dist.store.known import KNOWN

# All that a run writes beside its settings.
RUN_FILES = (
    "result.json",
    "checkpoints",
    "history.parquet",
    "migrations.parquet",
    "evaluations.parquet",
    KNOWN,
    FRONT,
    FILES,
    STATUS,
)
_NEXT = ".next-run.json"


def restart(folder: Path, settings: dict[str, Any]) -> Path:
    """`settings` are the new content of run.json. Once they are written, a kill only delays the rest."""
    taken = [int(path.name) for path in folder.glob("earlier/*") if path.name.isdecimal()]
    place = f"earlier/{max(taken, default=0) + 1}"
    write_atomically(folder / _NEXT, json.dumps(settings | {"earlier": place}, indent=2).encode() + b"\n")
    finish_restart(folder)
    return folder / place


def is_restarting(folder: Path) -> bool:
    return (folder / _NEXT).exists()


def finish_restart(folder: Path) -> None:
    place = folder / json.loads((folder / _NEXT).read_bytes())["earlier"]
    with writing(place):
        place.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / "run.json", place / "run.json")
        for name in (*RUN_FILES, "report", "report.html"):
            if (folder / name).exists():
                (folder / name).rename(place / name)
        (folder / _NEXT).replace(folder / "run.json")
