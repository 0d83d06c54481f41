"""The journal of evaluations, and the table that its closed segments become."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.evaluation.outcomes import joined_failures
from amlga_dist.islands.answers import Calls
from amlga_dist.islands.plan import Plan
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Scores, failed, make_scores
from amlga_dist.store import frames
from amlga_dist.store.files import writing
from amlga_dist.store.tables import TableFormat, numbered

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT, VERSION = "amlga-journal", 1
EVALUATIONS = TableFormat(
    "evaluations",
    1,
    {
        "island": "int32",
        "number": "int64",
        "x": "double[]",
        "value": "double",
        "violation": "double",
        "status": "string",
        "error": "string",
        "duration": "double",
        "node": "string",
    },
)
_SYNC_SECONDS = 1.0  # a write outlives the process at once, and the machine after a sync


class Segment:
    """The calls made since one checkpoint. Its file appears with the first of them."""

    def __init__(self, path: Path) -> None:
        self.path, self.size, self._synced = path, 0, time.monotonic()

    def append(self, calls: list[Calls]) -> None:
        data = b"".join([b"" if self.size else frames.header(FORMAT, VERSION), *map(frames.frame, calls)])
        with writing(self.path), self.path.open("ab") as file:
            file.write(data)
            if time.monotonic() - self._synced >= _SYNC_SECONDS or calls[-1].seconds[-1] >= _SYNC_SECONDS:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()
        self.size += len(data)


def segments(folder: Path) -> dict[int, Path]:
    return numbered(folder / "checkpoints", "journal")


def read_segment(path: Path) -> list[Calls]:
    return list(frames.read_frames(path, FORMAT, VERSION))


def tabulate_segments(folder: Path, plan: Plan) -> None:
    """Give each segment its part of the table of evaluations, if it has none yet."""
    done = EVALUATIONS.parts(folder)
    for number, path in segments(folder).items():
        if number not in done:
            EVALUATIONS.write_part(folder, number, _table(read_segment(path), plan))


def read_evaluations(folder: Path, plan: Plan) -> "pa.Table":
    """Every journaled call, those since the last checkpoint included."""
    return EVALUATIONS.join(list(_parts(folder, plan)))


def known_scores(folder: Path, plan: Plan) -> Iterator[tuple[Points, Scores]]:
    """The journaled points and their scores, a part at a time."""
    for table in _parts(folder, plan):
        points = table["x"].combine_chunks().flatten().to_numpy().reshape(-1, plan.space.dim)
        yield points, make_scores(plan.sign * table["value"].to_numpy(), table["violation"].to_numpy())


def _parts(folder: Path, plan: Plan) -> Iterator["pa.Table"]:
    files = segments(folder) | EVALUATIONS.parts(folder)
    for _, path in sorted(files.items()):
        yield EVALUATIONS.read_part(path) if path.suffix == ".parquet" else _table(read_segment(path), plan)


def _table(calls: list[Calls], plan: Plan) -> "pa.Table":
    import pyarrow as pa

    if not calls:
        return EVALUATIONS.from_rows([])
    answers = [call.answers for call in calls]
    sizes = [len(part.scores) for part in answers]
    points, scores = np.concatenate([call.points for call in calls]), np.concatenate([part.scores for part in answers])
    lost = failed(scores)
    status, errors = np.where(lost, "nan", "ok").astype(object), np.full(len(scores), None)
    for failure in joined_failures([(part.failures, len(part.scores)) for part in answers]):
        status[failure.row], errors[failure.row] = failure.status, failure.message
    columns = {
        "island": np.repeat([part.island for part in answers], sizes),
        "number": np.concatenate([part.numbers for part in answers]),
        "x": pa.ListArray.from_arrays(np.arange(0, points.size + 1, plan.space.dim), points.ravel()),
        "value": np.where(lost, np.nan, plan.sign * scores.imag),
        "violation": np.where(lost, np.nan, scores.real),
        "status": status,
        "error": errors,
        "duration": np.concatenate([call.seconds for call in calls]),
        "node": np.repeat([call.node for call in calls], sizes),
    }
    table = pa.table(columns, EVALUATIONS.schema())
    for variable, values in zip(plan.space.variables, points.T, strict=True) if plan.space.named else ():
        name = f"x.{variable.name}" if variable.name in columns else variable.name
        table = table.append_column(name, pa.array(values.astype(np.int64) if variable.integer else values))
    return table
