"""A run's front and its history, as tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.islands.front.front import Front
from amlga_dist.islands.front.growth import hypervolumes
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Request, Status, failed_evaluations
from amlga_dist.store.evaluations import EVALUATIONS, by_name, from_table, read_part, to_table
from amlga_dist.store.tables import FRONT_HISTORY, HISTORY, TableFormat, write_table

if TYPE_CHECKING:
    import pyarrow as pa

FRONT = "front.parquet"


def history_format(plan: Plan) -> TableFormat:
    return FRONT_HISTORY if plan.outputs.has_front else HISTORY


def history_with_hypervolumes(history: "pa.Table", front: Front) -> "pa.Table":
    import pyarrow as pa

    found = hypervolumes(history["nfev"].to_pylist(), history["joined_front"].to_pylist(), front)
    return history.drop_columns("joined_front").append_column("hypervolume", pa.array(found, pa.float64()))


def write_front(folder: Path, plan: Plan, front: Front) -> None:
    """In the format of the evaluations."""
    write_table(folder / FRONT, to_table(front.parts, plan, {}))


def read_front(folder: Path, plan: Plan) -> Front:
    parts = list(from_table(read_part(folder / FRONT), plan)) if (folder / FRONT).exists() else []
    return Front.of_parts(parts, plan.outputs)


def front_table(parts: Sequence[Evaluations], plan: Plan) -> "pa.Table":
    """The variables, the outputs, and which call each was, with the best in the first goal first."""
    # An empty front takes its columns from a row that is then dropped.
    blank = failed_evaluations(Request(0, np.zeros(1, np.intp), plan.space.rests[None]), Status.ERROR, "", 0.0)
    table = to_table(parts or [blank], plan, {}).slice(0, sum(map(len, parts)))
    table = by_name(table.sort_by([("value", "descending" if plan.maximize else "ascending")]), plan.space)
    own = [name for name in table.column_names if name not in EVALUATIONS.columns]
    return table.select([*own, "island", "number"])
