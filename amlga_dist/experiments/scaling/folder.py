"""A scaling experiment's folder: `scaling.json` says what was timed, and `timings.parquet` has a row for each run."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.experiments.starts import Start
from amlga_dist.store.files import locked, read_json, write_json
from amlga_dist.store.tables import TableFormat

MANIFEST = "scaling.json"
FORMAT = "amlga-scaling", 2  # version 1 lacks the starts, and each worker's node and processor
TIMINGS = TableFormat(
    "timings",
    2,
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
        "worker_nodes": "string[]",
        "worker_processors": "string[]",
    },
)

Row = dict[str, Any]


@dataclass(frozen=True)
class Experiment:
    """`settings` are, in words, all that must stay the same for new rows to stand beside old ones."""

    settings: dict[str, str]
    maximize: bool
    target: float | None
    starts: tuple[Start, ...] = ()


def read_experiment(path: Path) -> Experiment:
    data = read_json(path / MANIFEST, *FORMAT)
    try:
        settings = {name: str(value) for name, value in data["settings"].items()}
        target = None if data["target"] is None else float(data["target"])
        return Experiment(settings, bool(data["maximize"]), target, tuple(map(Start.from_json, data.get("starts", ()))))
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
        if TIMINGS.parts(path):
            stored = read_experiment(path)
            if changes := _changes(stored.settings, experiment.settings):
                raise SettingsError(f"{path} holds another experiment: {'; '.join(changes)}. Choose another folder.")
            experiment = replace(experiment, starts=stored.starts)
        write_json(path / MANIFEST, *FORMAT, asdict(experiment))
        yield


def note_start(path: Path, start: Start) -> None:
    experiment = read_experiment(path)
    write_json(path / MANIFEST, *FORMAT, asdict(replace(experiment, starts=(*experiment.starts, start))))


def _changes(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    pairs = {name: (before.get(name, "not set"), now.get(name, "not set")) for name in {**before, **now}}
    return [f"{name} was {old}, not {new}" for name, (old, new) in pairs.items() if old != new]
