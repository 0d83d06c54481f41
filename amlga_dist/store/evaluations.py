"""The table of evaluations: the record in columns that pandas and others read, and the way back."""

import json
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amlga_dist.evaluation.seeds import SEED, call_seeds
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Status, join
from amlga_dist.search.protocol import Points
from amlga_dist.spec.outputs import SUMMED_VIOLATION, VALUE
from amlga_dist.spec.space import Space
from amlga_dist.spec.variable import are_numbers
from amlga_dist.store.tables import TableFormat

if TYPE_CHECKING:
    import pyarrow as pa

EVALUATIONS = TableFormat(
    "evaluations",
    2,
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
        "attempt": "int32",
        "started": "timestamp",
        "revision": "int32",
    },
)
_LATER_COLUMNS = {"attempt": 1, "started": None, "revision": 0}  # with their values in rows that lack them
_STATUS_NAMES = np.array([status.name.lower() for status in Status], object)
_OUTPUT = b"output"  # the key of a column's metadata that holds its output's name


def to_table(parts: Sequence[Evaluations], plan: Plan, earlier: dict[str, Any]) -> "pa.Table":
    """`earlier` has the types of the earlier parts' columns. A column keeps its type, so that all read as one."""
    import pyarrow as pa

    if not parts:
        return EVALUATIONS.from_rows([])
    done = join(parts)
    sizes = [len(part) for part in parts]
    scores = plan.outputs.scores(done)
    lost = done.status > Status.OK
    columns = {
        "island": np.repeat([part.island for part in parts], sizes),
        "number": done.ids,
        "x": pa.ListArray.from_arrays(np.arange(0, done.x.size + 1, plan.space.dim), done.x.ravel()),
        "value": np.where(lost, np.nan, plan.outputs.sign * scores.imag),
        "violation": np.where(lost, np.nan, scores.real),
        "status": _STATUS_NAMES[done.status],
        "error": [part.errors.get(number) for part in parts for number in part.ids.tolist()],
        "duration": done.seconds,
        "node": np.repeat([part.node for part in parts], sizes),
        "attempt": done.attempt,
        "started": _start_times(parts),
        "revision": np.repeat([part.revision for part in parts], sizes),
    }
    table = pa.table(columns, EVALUATIONS.schema())
    if plan.noisy:
        seeds = [call_seeds(plan.seed_place(part.island), part.ids) for part in parts]
        table = table.append_column(SEED, pa.array(np.concatenate(seeds)))
    names = _variable_names(plan.space, table.column_names)
    for name, array in _variable_columns(done.x, plan.space):
        table = table.append_column(names[name], array)
    for name, array in _output_columns(parts, done, plan):
        taken = [*table.column_names, *(other for other, kind in earlier.items() if kind != array.type)]
        column = pa.field(free_name(taken, name, "output."), array.type, metadata={_OUTPUT: json.dumps(name)})
        table = table.append_column(column, array)
    return table


def from_table(table: "pa.Table", plan: Plan) -> Iterator[Evaluations]:
    """A record for each island."""
    if not len(table):
        return
    names, outputs, texts = outputs_in(table, plan)
    status = np.array([Status[name.upper()] for name in table["status"].to_pylist()], np.uint8)
    attempt = table["attempt"].to_numpy()
    x = table["x"].combine_chunks().flatten().to_numpy().reshape(-1, plan.space.dim)
    islands = table["island"].to_numpy()
    numbers = table["number"].to_numpy()
    errors = table["error"].to_pylist()
    for island in np.unique(islands).tolist():
        rows = np.flatnonzero(islands == island)
        by_id = dict(zip(numbers[rows].tolist(), rows.tolist(), strict=True))
        yield Evaluations(
            island,
            numbers[rows],
            x[rows],
            names,
            outputs[rows],
            status[rows],
            attempt[rows].astype(np.intp),
            table["duration"].to_numpy()[rows],
            errors={number: errors[row] for number, row in by_id.items() if errors[row] is not None},
            texts={number: texts[row] for number, row in by_id.items() if row in texts},
        )


def by_name(table: "pa.Table", space: Space) -> "pa.Table":
    """For the user: with a column for each variable even if they have no names, and without `x`."""
    if space.is_plain and not space.named:
        points = np.reshape(table["x"].combine_chunks().flatten().to_numpy(), (-1, space.dim))
        for index, name in enumerate(space.names):
            table = table.add_column(index, f"x.{name}" if name in table.column_names else name, [points[:, index]])
    return table.drop_columns("x").replace_schema_metadata()


def column_types(table: "pa.Table") -> dict[str, Any]:
    return {column.name: column.type for column in table.schema}


def read_part(path: Path) -> "pa.Table":
    """A part of the table, in today's columns."""
    import pyarrow as pa

    table = EVALUATIONS.read_part(path)
    if table.schema.metadata[b"version"] == b"1":  # in which a variable may have had a later column's name
        table = table.rename_columns([f"x.{name}" if name in _LATER_COLUMNS else name for name in table.column_names])
    for name, default in _LATER_COLUMNS.items():
        if name not in table.column_names:
            value = pa.scalar(default, EVALUATIONS.schema().field(name).type)
            table = table.append_column(name, pa.repeat(value, len(table)))
    return table


def latest_attempts(table: "pa.Table") -> "pa.Table":
    """Without the rows of failures that were tried again."""
    keys = np.column_stack([table["island"].to_numpy(), table["number"].to_numpy()])
    from_the_end = np.unique(keys[::-1], axis=0, return_index=True)[1]
    return table if len(from_the_end) == len(table) else table.take(np.sort(len(table) - 1 - from_the_end))


def _start_times(parts: Sequence[Evaluations]) -> "pa.Array":
    """The calls of a part were made one after the other."""
    import pyarrow as pa

    seconds = np.concatenate([(part.started or np.nan) + part.seconds.cumsum() - part.seconds for part in parts])
    microseconds = (1e6 * np.nan_to_num(seconds)).astype(np.int64)
    return pa.array(microseconds, EVALUATIONS.schema().field("started").type, mask=np.isnan(seconds))


def free_name(taken: Collection[str], name: str, prefix: str) -> str:
    while name in taken:
        name = prefix + name
    return name


def _variable_names(space: Space, others: list[str]) -> dict[str, str]:
    """The shortest choose first, so that "value" gets the column "x.value" even beside a variable of that name."""
    taken = set(others)
    names = {}
    for name in sorted(space.names, key=len):
        names[name] = free_name(taken, name, "x.")
        taken.add(names[name])
    return names


def _variable_columns(x: Points, space: Space) -> Iterator[tuple[str, "pa.Array"]]:
    """The user's own values, with nulls where a variable does not apply. Choices of mixed types become text."""
    import pyarrow as pa

    if space.is_plain and not space.named:
        return
    for variable, found, applies in zip(space.variables, x.T, space.conditions.active(x).T, strict=True):
        values: Any = found
        if variable.integer and np.abs(found).max() < 2**63:
            values = found.astype(np.int64)
        elif not are_numbers(variable.listed):
            values = np.array(list(map(str, variable.listed)))[found.astype(np.intp)]
        elif any(isinstance(one, bool) for one in variable.listed):
            values = found.astype(bool)
        yield variable.name, pa.array(values, mask=~applies)


def _output_columns(parts: Sequence[Evaluations], done: Evaluations, plan: Plan) -> Iterator[tuple[str, "pa.Array"]]:
    """Declared outputs are there even if no call has given them, as readers take the columns of the first part."""
    import pyarrow as pa

    numbers = dict(zip(done.names, done.outputs.T, strict=True))
    if plan.outputs.named and not numbers:
        declared = [output.name for output in plan.outputs.listed if output.goal or output.limited]
        numbers = {name: np.full(len(done), np.nan) for name in declared}
    in_fixed_columns = {SUMMED_VIOLATION}
    if plan.outputs.goal.name == VALUE and not plan.outputs.has_front:
        in_fixed_columns.add(VALUE)
    for name, values in numbers.items():
        if name not in in_fixed_columns:
            yield name, pa.array(values)
    rows = [part.texts.get(number, {}) for part in parts for number in part.ids.tolist()] if done.texts else []
    for name in dict.fromkeys(name for row in rows for name in row):
        yield name, pa.array([row.get(name) for row in rows], pa.string())


def outputs_in(table: "pa.Table", plan: Plan) -> tuple[tuple[str, ...], Any, dict[int, dict[str, str]]]:
    """The names and values of the numbers, and the texts by row."""
    import pyarrow as pa

    numbers = {plan.outputs.goal.name: table["value"].to_numpy()}
    texts: dict[int, dict[str, str]] = {}
    for column in table.schema:
        if column.metadata and _OUTPUT in column.metadata:
            name = json.loads(column.metadata[_OUTPUT])
            if column.type != pa.string():
                numbers[name] = table[column.name].to_numpy()
                continue
            for row, text in enumerate(table[column.name].to_pylist()):
                if text is not None:
                    texts.setdefault(row, {})[name] = text
    if len(numbers) == 1 and not plan.outputs.goal.limited:  # rows of version 1 have no constraint values
        numbers[SUMMED_VIOLATION] = table["violation"].to_numpy()
    return tuple(numbers), np.column_stack(list(numbers.values())), texts
