"""The forms in which known evaluations come, each turned into a sheet."""

import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist.api.known.csv_file import read_csv
from amlga_dist.api.known.sheet import Sheet
from amlga_dist.engine.stored_result import read_run
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.result import Result
from amlga_dist.spec.labels import by_label, own_values
from amlga_dist.spec.outputs import column_names
from amlga_dist.spec.space import Space
from amlga_dist.store.evaluations import from_table, to_table
from amlga_dist.store.known import known_table

_FORMS = "known must be a CSV or Parquet file, a table with named columns, an earlier run, or a list of those"


def each_source(known: Any) -> Iterator[Any]:
    """A run's folder comes as its result."""
    if isinstance(known, list | tuple) and not (known and all(map(_is_row, known))):
        for one in known:
            yield from each_source(one)
    elif isinstance(known, str | os.PathLike) and (Path(known).expanduser() / "run.json").exists():
        yield read_run(Path(known).expanduser())
    elif known is not None:
        yield known


def as_sheet(source: Any, space: Space, wanted: Collection[str]) -> Sheet:
    if isinstance(source, Result):
        return _from_run(source, space)
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source).expanduser(), space, wanted)
    if isinstance(source, list | tuple) or _is_row(source):
        source = _as_columns(source if isinstance(source, list | tuple) else [source])
    return _from_table("the table in known", source, space)


def _is_row(given: Any) -> bool:
    return isinstance(given, Mapping) and not all(map(np.ndim, given.values()))


def _from_file(path: Path, space: Space, wanted: Collection[str]) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        if path.is_dir() and path.suffix != ".parquet":
            raise SettingsError(f"known names the folder {path}, which holds no run")
        if not path.is_dir() and not (data := path.read_bytes()).startswith(b"PAR1"):
            return read_csv(path, data, wanted)
        return _from_table(str(path), pq.read_table(path), space)
    except (OSError, pa.ArrowException) as error:
        raise SettingsError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _from_table(label: str, table: Any, space: Space) -> Sheet:
    entries = by_label(table)
    if entries is None or not all(hasattr(column, "__len__") for column in entries.values()):
        raise SettingsTypeError(f"{_FORMS}, not a {type(table).__name__}")
    columns = {
        str(name): column.to_pylist() if hasattr(column, "to_pylist") else list(column)
        for name, column in entries.items()
    }
    if len({len(cells) for cells in columns.values()}) > 1:
        raise SettingsError(f"the columns of {label} differ in length")
    for name, cells in list(columns.items()):
        length = max((len(cell) for cell in cells if isinstance(cell, list | tuple | np.ndarray)), default=0)
        if length:
            del columns[name]
            is_point = name == "x" and not space.named
            for index in range(length):
                entry = [cell[index] if np.ndim(cell) and index < len(cell) else None for cell in cells]
                columns.setdefault(f"x{index}" if is_point else f"{name}[{index}]", entry)
    return Sheet(label, columns)


def _from_run(run: Result, space: Space) -> Sheet:
    """All that it was given and has journaled, and its best point in any case."""
    plan = run._plan
    label = f"the run in {run.run_dir}" if run.run_dir else "the run in known"
    tables = [known_table(run.run_dir), run.evaluations] if run.run_dir else []
    if run._front:
        tables.append(to_table(run._front.parts, plan, {}))
    journaled = len(run.evaluations or ())
    if journaled < run.nfev:
        best_ones = "front" if run._front else "best point"
        warnings.warn(
            f"{label} kept {journaled:,} of its {run.nfev:,} evaluations, and its {best_ones}: "
            "give a run run_dir and journal_all to keep them all",
            stacklevel=1,
        )
    by_position = space.dim == plan.space.dim and not (space.named and plan.space.named)
    names = space.names if by_position else plan.space.names
    if lost := [name for name in names if name not in space.names]:
        raise SettingsError(
            f"{label} has the variable {lost[0]}, on which its values depend: keep it in the bounds, fixed if you like"
        )
    found = {key: row for table in reversed(tables) for key, row in _rows_of(table, run, names).items()}
    rows = [found[key] for key in dict.fromkeys(key for table in tables for key in _keys_of(table))]
    if run._has_point and not any([row[f"x.{name}"] for name in names] == run.x.tolist() for row in rows):
        rows.append(_best_row(run, names) | {"revision": rows[-1]["revision"] if rows else 0, "attempt": 1})
    if not rows:
        raise SettingsError(f"{label} has no evaluation")
    return Sheet(label, _as_columns(rows))


def _best_row(run: Result, names: Collection[str]) -> dict[str, Any]:
    row = {f"x.{name}": value for name, value in zip(names, run.x.tolist(), strict=True)}
    for name, value in run.outputs.items():
        entries = zip(column_names(name, len(value)), value, strict=True) if np.ndim(value) else [(name, value)]
        row |= {f"output.{column}": entry for column, entry in entries}
    return row


def _as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


def _rows_of(table: Any, run: Result, names: Collection[str]) -> dict[tuple[int, int], dict[str, Any]]:
    rows = dict(zip(_keys_of(table), table.select(["status", "revision", "attempt"]).to_pylist(), strict=True))
    for done in from_table(table, run._plan):
        for row, values in enumerate(own_values(done.x, run._plan.space).tolist()):
            entry = rows[_key(done.island, done.ids.item(row))]
            entry |= {f"x.{name}": value for name, value in zip(names, values, strict=True)}
            entry |= {f"output.{name}": value for name, value in done.outputs_at(row).items()}
    return rows


def _keys_of(table: Any) -> list[tuple[int, int]]:
    return list(map(_key, table["island"].to_pylist(), table["number"].to_pylist()))


def _key(island: int, number: int) -> tuple[int, int]:
    """Every island has the known evaluations, whose numbers are below 0."""
    return (island if number >= 0 else 0), number
