"""From sheets to the record of the evaluations that this problem can use."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from amlga_dist.api.known.points import missing_column, read_points, variable_column
from amlga_dist.api.known.sheet import Sheet, plain
from amlga_dist.api.known.sources import as_sheet, each_source
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.columns import Columns, to_record
from amlga_dist.evaluation.constraints import Constraints
from amlga_dist.evaluation.screen import Screen
from amlga_dist.record import Evaluations, Request, Status, join, point_keys
from amlga_dist.result import Result
from amlga_dist.search.scores import Mask
from amlga_dist.spec.outputs import RETURNED, SUMMED_VIOLATION, VALUE, Outputs
from amlga_dist.spec.space import Space

_FAILED = {status.name.lower() for status in Status if status != Status.OK} | {"failed", "fail", "failure", "diverged"}
_WORKED = "ok", "success", "converged", "done", "complete", "completed", "finished"
_VALUE_NAMES = VALUE, "fun", "cost", "objective", "loss", "result", "f", "y"


def parse_known(
    known: Any,
    outputs: Outputs,
    functions: Constraints,
    returned: int | None,
    noisy: bool,
    on_run: Callable[[Result], None] = lambda run: None,
) -> Evaluations | None:
    """Their ids are below 0. The constraint `functions` are called on them, as those may have changed.

    `outputs` are the objective's own, and `returned` is its count of constraint values, where that is stated.
    `on_run` is called with each earlier run among the sources.
    """
    space = functions.space
    wanted = [*space.names, *(output.name for output in outputs.listed if outputs.named or output.goal)]
    parts = []
    for source in each_source(known):
        if isinstance(source, Result):
            on_run(source)
        sheet = as_sheet(source, space, wanted)
        if len(sheet):
            parts.append(_usable_rows(sheet, outputs, functions, returned))
        else:
            warnings.warn(f"{sheet.label} has no rows", stacklevel=1)
    if not parts:
        return None
    done = join(parts)
    if not noisy:  # of two results at one point the later stands, unless it is a failure
        keys = point_keys(done.x)
        failures_first = np.argsort(done.status == Status.OK, kind="stable").tolist()
        done = done.take(np.sort(list({keys[row]: row for row in failures_first}.values())))
    return replace(done, ids=np.arange(-len(done), 0), errors={}, texts={})


def _usable_rows(sheet: Sheet, outputs: Outputs, functions: Constraints, returned: int | None) -> Evaluations:
    space = functions.space
    points, fits = read_points(sheet, space)
    statuses = _statuses(sheet, [*space.names, *(output.name for output in outputs.listed)])
    has_failed = np.isin(statuses, list(_FAILED))
    is_doubtful = ~has_failed & ~np.isin(statuses, _WORKED)
    found, is_empty = _results(sheet, space, outputs, returned, has_failed)
    screen = Screen.of(functions, skips_errors=False)
    reasons = {
        "have no result": is_empty & ~is_doubtful,
        "are not points of this problem": ~fits.all(axis=1) & ~is_empty,
        'have a status that is neither "ok" nor "error"': is_doubtful,
        "are from before the simulator changed": _is_old(sheet),
    }
    is_used = ~np.any(list(reasons.values()), axis=0)
    if screen and is_used.any():
        reasons["fail a cheap constraint"] = is_used & ~screen.admits(points)
        is_used &= ~reasons["fail a cheap constraint"]
    if not is_used.all():
        _report(sheet, space, reasons, fits, is_used)
    points = points[is_used]
    found = functions.added_to_rows(Columns(found.names, found.values[is_used], found.status[is_used]), points)
    return to_record(Request(0, np.arange(len(points)), points), found, np.zeros(len(points)))


def _statuses(sheet: Sheet, names: list[str]) -> list[str]:
    column = sheet.find("status")
    if column is None or (plain(column) in map(plain, names) and not _is_ours(sheet)):
        return ["ok"] * len(sheet)
    return [plain(cell or "ok") for cell in sheet.columns[column]]


def _is_ours(sheet: Sheet) -> bool:
    return {"revision", "attempt"} <= sheet.columns.keys()


def _is_old(sheet: Sheet) -> Mask:
    """A run's last row has its latest revision."""
    revisions = [sheet.number_or_none("revision", row) if _is_ours(sheet) else None for row in range(len(sheet))]
    latest = next((revision for revision in reversed(revisions) if revision is not None), None)
    return np.array([revision not in (None, latest) for revision in revisions])


def _results(
    sheet: Sheet, space: Space, outputs: Outputs, returned: int | None, has_failed: Mask
) -> tuple[Columns, Mask]:
    """The outputs, and the rows that lack one without being failures."""
    count = len(sheet)
    found = Columns((), np.empty((count, 0)), has_failed.astype(np.uint8))
    is_empty = np.zeros(count, bool)
    for name, column, is_judged in _output_columns(sheet, space, outputs, returned):
        read = sheet.number if is_judged else sheet.number_or_none
        numbers = [math.nan if has_failed[row] else read(column, row) for row in range(count)]
        is_empty |= np.array([is_judged and number is None for number in numbers])
        found.add(name, np.array(numbers, float), is_judged)
    return found, is_empty


def _output_columns(
    sheet: Sheet, space: Space, outputs: Outputs, returned: int | None
) -> Iterator[tuple[str, str, bool]]:
    """Each name in the record, with its column and whether it has a goal or a limit."""
    if not outputs.named:
        yield VALUE, _value_column(sheet, space), True
        entries = list(_entries(sheet, RETURNED))
        if returned is not None and len(entries) < returned:
            is_summed = f"output.{SUMMED_VIOLATION}" in sheet.columns
            advice = ". A run of the first release kept no constraint values: give it as x0" if is_summed else ""
            raise missing_column(sheet, "constraint value", f"{RETURNED}[{len(entries)}]", advice)
        yield from ((name, column, True) for name, column in entries[:returned])
        return
    for output in outputs.listed:
        is_judged = bool(output.goal or output.limited)
        column = sheet.find(f"output.{output.name}", output.name)
        entries = [(output.name, column)] if column else list(_entries(sheet, output.name))
        if is_judged and not entries:
            raise missing_column(sheet, "output", output.name)
        yield from ((name, column, is_judged) for name, column in entries)


def _entries(sheet: Sheet, name: str) -> Iterator[tuple[str, str]]:
    """Of an output that is an array."""
    for index in itertools.count():
        entry = f"{name}[{index}]"
        if not (column := sheet.find(f"output.{entry}", entry)):
            return
        yield entry, column


def _value_column(sheet: Sheet, space: Space) -> str:
    """Where the variables leave only one column, its name does not matter."""
    taken = {variable_column(sheet, space, variable) for variable in space.variables}
    others = [column for column in sheet.columns if column not in taken]
    column = sheet.find(f"output.{VALUE}", VALUE)
    if column and column in others:
        return column
    if len(others) != 1:
        raise missing_column(sheet, "result", VALUE)
    if plain(others[0]) not in _VALUE_NAMES:
        warnings.warn(f"the column {others[0]!r} of {sheet.label} is taken for the value", stacklevel=1)
    return others[0]


def _report(sheet: Sheet, space: Space, reasons: dict[str, Mask], fits: Mask, is_used: Mask) -> None:
    notes = [
        f"{rows.sum():,} {reason} (the first is {_describe(sheet, space, int(rows.argmax()), fits)})"
        for reason, rows in reasons.items()
        if rows.any()
    ]
    text = f"of the {len(sheet):,} rows of {sheet.label}, {' and '.join(notes)}"
    if not is_used.any():
        raise SettingsError(f"no known evaluation can be used: {text}")
    warnings.warn(f"{text}. They are left out", stacklevel=1)


def _describe(sheet: Sheet, space: Space, row: int, fits: Mask) -> str:
    if fits[row].all():
        return sheet.place(row)
    variable = space.variables[int(fits[row].argmin())]
    column = variable_column(sheet, space, variable)
    cell = sheet.columns[column][row] if column else None
    return f"{sheet.place(row)}, where {variable.name} is {cell!r} and takes {variable}"
