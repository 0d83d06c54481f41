"""The evaluations that a run was given, as a table beside those that it made."""

from pathlib import Path
from typing import TYPE_CHECKING

from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations
from amlga_dist.store.evaluations import EVALUATIONS, from_table, read_part, to_table
from amlga_dist.store.tables import write_table

if TYPE_CHECKING:
    import pyarrow as pa

KNOWN = "known.parquet"


def write_known(folder: Path, plan: Plan) -> None:
    if plan.known:
        write_table(folder / KNOWN, to_table([plan.known], plan, {}))


def known_table(folder: Path) -> "pa.Table":
    return read_part(folder / KNOWN) if (folder / KNOWN).exists() else EVALUATIONS.from_rows([])


def read_known(folder: Path, plan: Plan) -> Evaluations | None:
    return next(from_table(known_table(folder), plan)) if (folder / KNOWN).exists() else None
