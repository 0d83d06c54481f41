"""A scaling experiment's folder: `scaling.json` says what was timed, and `timings.parquet` has a row for each run."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.store.files import locked, read_json, write_json
from amlga_dist.store.tables import TableFormat

MANIFEST = "scaling.json"
FORMAT = "amlga-scaling", 1
TIMINGS = TableFormat(
    "timings",
    1,
    {
        "scaling": "string",
        "islands": "int64",
        "islands_per_worker": "int64",
        "workers": "int64",
        "repeat": "int64",
        "seed": "int64",
        "parallel": "string",
        "nodes": "int64",
        "cores": "int64",
        "nfev": "int64",
        "best": "double",
        "ray_seconds": "double",
        "startup_seconds": "double",
        "run_seconds": "double",
        "objective_seconds": "double",
        "search_seconds": "double",
        "trace_seconds": "double[]",
        "trace_best": "double[]",
    },
)

Row = dict[str, Any]


@dataclass(frozen=True)
class Experiment:
    """`settings` are, in words, all that must stay the same for new rows to stand beside old ones."""

    settings: dict[str, str]
    maximize: bool
    target: float | None


def read_experiment(path: Path) -> Experiment:
    data = read_json(path / MANIFEST, *FORMAT)
    try:
        settings = {name: str(value) for name, value in data["settings"].items()}
        return Experiment(settings, bool(data["maximize"]), None if data["target"] is None else float(data["target"]))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise SettingsError(f"{path / MANIFEST} is damaged: {error}") from None


def read_rows(path: Path) -> list[Row]:
    rows: list[Row] = TIMINGS.read(path).to_pylist()
    return rows


def append_row(path: Path, row: Row) -> None:
    TIMINGS.write_part(path, max(TIMINGS.parts(path), default=-1) + 1, TIMINGS.from_rows([row]))


@contextlib.contextmanager
def open_experiment(path: Path, experiment: Experiment) -> Iterator[None]:
    """Be the only writer of a new experiment, or of one that `experiment` can be added to."""
    with locked(path):
        if any((path / other).exists() for other in ("run.json", "campaign.json")):
            raise SettingsError(f"{path} holds a run or a campaign: choose another folder")
        if TIMINGS.parts(path) and (changes := _changes(read_experiment(path).settings, experiment.settings)):
            raise SettingsError(f"{path} holds another experiment: {'; '.join(changes)}. Choose another folder.")
        write_json(path / MANIFEST, *FORMAT, vars(experiment))
        yield


def _changes(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    pairs = {name: (before.get(name, "not set"), now.get(name, "not set")) for name in {**before, **now}}
    return [f"{name} was {old}, not {new}" for name, (old, new) in pairs.items() if old != new]
