"""A folder's evaluations, or a campaign's runs, as one file for other tools."""

import csv
import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amlga_dist.engine.stored_result import read_run
from amlga_dist.errors import SettingsError
from amlga_dist.experiments.folder import MANIFEST, read_rows
from amlga_dist.experiments.iohanalyzer import archive
from amlga_dist.experiments.pages.tables import csv_field
from amlga_dist.experiments.rows import RUNS
from amlga_dist.result import Result
from amlga_dist.store.evaluations import EVALUATIONS, by_name, column_types, free_name, to_table
from amlga_dist.store.files import write_atomically
from amlga_dist.store.front import FRONT
from amlga_dist.store.known import KNOWN, known_table
from amlga_dist.store.tables import write_table

if TYPE_CHECKING:
    import pyarrow as pa

_FIRST_COLUMNS = "island", "number"


def exported(folder: Path) -> "pa.Table":
    if (folder / MANIFEST).exists():
        table = RUNS.from_rows(map(vars, read_rows(folder)))
        return table.replace_schema_metadata()
    return _evaluations(folder)


def exported_front(folder: Path) -> "pa.Table":
    if (folder / MANIFEST).exists():
        raise SettingsError(
            f"--front takes a run's folder, and {folder} is a campaign's. Its rows hold the fronts' goals"
        )
    front = read_run(folder).front
    if front is None:
        raise SettingsError(f"--front is for a run with several goals, and {folder} holds none")
    return front


def write_export(table: "pa.Table", path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise SettingsError(f"--out must end in .csv or .parquet, or in .zip for IOHanalyzer, which {path} does not")
    _require_free(path)
    if suffix == ".parquet":
        write_table(path, table)
        return
    text = as_csv(table)
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))  # or Excel would not know UTF-8


def write_archive(folder: Path, path: Path) -> int:
    """Write a campaign in IOHanalyzer's format, and return the number of its runs."""
    if not (folder / MANIFEST).exists():
        raise SettingsError(f"IOHanalyzer's format is for campaigns, and {folder} holds none")
    _require_free(path)
    content, count = archive(folder)
    write_atomically(path, content)
    return count


def as_csv(table: "pa.Table") -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(csv_field, table.column_names))
    for batch in table.to_batches(10_000):
        writer.writerows(zip(*(map(csv_field, column.to_pylist()) for column in batch.columns), strict=True))
    return text.getvalue()


def _require_free(path: Path) -> None:
    if path.is_dir():
        raise SettingsError(f"{path} is a folder: name a file")
    if path.parent.suffix == ".parquet" or (path.name in (KNOWN, FRONT) and (path.parent / "run.json").exists()):
        raise SettingsError(f"{path} would become a part of a run's own record: choose another name")


def _evaluations(folder: Path) -> "pa.Table":
    """The variables and the outputs come first. Known evaluations have numbers below 0."""
    result = read_run(folder)
    assert result.evaluations is not None
    if len(result.evaluations) < result.nfev:
        warnings.warn(
            f"only {len(result.evaluations):,} of the {result.nfev:,} evaluations were journaled, as the calls "
            "were so quick. A run with --journal-all keeps them all",
            stacklevel=1,
        )
    made = result.evaluations.sort_by([("number", "ascending"), ("island", "ascending")])
    known = known_table(folder)
    table = EVALUATIONS.join([known, made] if len(known) else [made])
    table = by_name(table if result._front is None else _with_front(table, result), result._plan.space)
    own = [name for name in table.column_names if name not in EVALUATIONS.columns]
    rest = [name for name in EVALUATIONS.columns if name not in (*_FIRST_COLUMNS, "x")]
    return table.select([*_FIRST_COLUMNS, *own, *rest])


def _with_front(table: "pa.Table", result: Result) -> "pa.Table":
    """With a column that marks the front, and with those of its points that were too quick for the journal."""
    assert result._front is not None
    front = to_table(result._front.parts, result._plan, column_types(table))
    table = EVALUATIONS.join([table, front.filter(~np.isin(_keys(front), _keys(table)))])
    return table.append_column(free_name(table.column_names, "on_front", "_"), [np.isin(_keys(table), _keys(front))])


def _keys(table: "pa.Table") -> Any:
    """Each row's number and island as one complex number. A known evaluation is the same on every island."""
    numbers = table["number"].to_numpy()
    return numbers + 1j * table["island"].to_numpy() * (numbers >= 0)
