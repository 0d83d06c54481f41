"""Reading what an objective returned. Anything but numbers of the right shape is refused by name."""

import functools
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.evaluation.columns import ONLY_VALUE, Columns
from amlga_dist.search.scores import Floats
from amlga_dist.spec.labels import by_label
from amlga_dist.spec.outputs import MOST_GOALS, RETURNED, Output, column_names


class WrongShapeError(TypeError):
    """A fault of the function and not of a point, so it is never skipped."""


def constraint_values(returned: Any, truths: tuple[float, float] = (-1.0, 1.0)) -> Floats:
    """`truths` are the numbers for True and False. By default True says that g <= 0 is met."""

    def translated(part: Any) -> Any:
        if isinstance(part, tuple | list):
            return [translated(item) for item in part]
        return np.where(part, *truths) if np.asarray(part).dtype == bool else part

    return numbers(returned if type(returned) is float else translated(returned), "a constraint")


def numbers(returned: Any, source: str = "the objective") -> Floats:
    try:
        is_masked = isinstance(returned, np.ma.MaskedArray) and np.ma.is_masked(returned)
        array = np.ma.filled(returned.astype(float), np.nan) if is_masked else np.asarray(returned)
        if array.dtype.kind == "O" and not any(item is None or isinstance(item, str) for item in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.array(None)
    if isinstance(returned, Mapping) and source == "the objective":
        raise WrongShapeError(
            f"the objective returned a mapping, {reprlib.repr(returned)}: "
            'say what to do with it, as in outputs={"cost": {"goal": "min"}}'
        )
    if array.dtype.kind not in "fiub":
        advice = ": give NaN for an evaluation that failed" if returned is None else ""
        raise TypeError(f"{source} returned {reprlib.repr(returned)}, which is not a real number{advice}")
    return array.astype(float, copy=False)


def one_result(returned: Any, constraints: int) -> Columns:
    """A point's value, followed by its constraint values."""
    if constraints and isinstance(returned, tuple | list):
        found = np.concatenate([np.empty(0), *(part.ravel() for part in _parts(returned))])
    else:
        found = numbers(returned).ravel()
    if len(found) == 1 and np.isnan(found[0]):
        found = np.full(1 + constraints, np.nan)
    if len(found) != 1 + constraints:
        wanted = f"a value and {constraints} constraint values" if constraints else "one number"
        message = f"the objective must return {wanted}, but returned {len(found)}: {reprlib.repr(returned)}"
        if not constraints and 1 < len(found) <= MOST_GOALS:
            message += ". For several goals, return a dict, and give each a goal in outputs"
        raise TypeError(message)
    return Columns.judged(ONLY_VALUE + column_names(RETURNED, constraints), found[None].copy())


def many_results(returned: Any, count: int, constraints: int) -> Columns:
    """A row for each of `count` points: its value, followed by its constraint values."""
    if type(returned) is np.ndarray and returned.shape == (count,) and returned.dtype == float and not constraints:
        return Columns(ONLY_VALUE, returned[:, None].copy(), np.isnan(returned).view(np.uint8))  # the usual case
    if constraints and isinstance(returned, tuple):
        parts = _parts(returned)
        found = np.column_stack(parts) if {part.shape[:1] for part in parts} == {(count,)} else np.empty(0)
    else:
        found = numbers(returned).copy()  # the objective may use its array again
    if not constraints and (found.shape in ((count,), (count, 1)) or found.size == count == 1):
        return Columns.judged(ONLY_VALUE, found.reshape(count, 1))
    if found.shape in ((), (count,)) and np.isnan(found).all():
        found = np.full((count, 1 + constraints), np.nan)
    if found.shape == (count, 1 + constraints):
        return Columns.judged(ONLY_VALUE + column_names(RETURNED, constraints), found)
    wanted = f"values of shape ({count},)"
    if constraints:
        wanted += f" and constraint values of shape ({count}, {constraints})"
    raise WrongShapeError(
        f"a vectorized objective gets a point per row, and for {count} points must return {wanted}, "
        f"but it returned shape {found.shape}"
    )


def named_results(returned: Any, listed: Sequence[Output], count: int | None) -> Columns:
    """The outputs in a mapping: of one point, or with an entry for each of `count` points."""
    rows = count or 1
    entries = by_label(returned)
    if entries is None:
        return _bare_nan(returned, listed, rows)
    found = Columns((), np.empty((rows, 0)), np.zeros(rows, np.uint8))
    keys = [str(key) for key in entries]
    for output in listed:
        if output.name not in entries:
            hint = checks.unknown("output", output.name, keys).partition(": ")[2]
            raise TypeError(f"the objective returned no output {output.name!r}: {hint}")
        if output.goal or output.limited:
            found.add(output.name, _judged_entry(entries.pop(output.name), output, count), judged=True)
    for key, entry in entries.items():
        _add_side_result(found, str(key), entry, count)
    return found


def require_same_order(found: Columns, names: Sequence[str], points: Floats) -> None:
    """Refuse a table whose own copies of the variables show that its rows were shuffled."""
    for name in set(names) & set(found.names):
        told = found.values[:, found.names.index(name)]
        asked = points[:, names.index(name)]
        close = functools.partial(np.allclose, rtol=1e-5, atol=1e-5 * np.ptp(asked))
        if close(np.sort(told), np.sort(asked)) and not close(told, asked):
            raise WrongShapeError(f"the column {name!r} shows that the rows are not in the order of the points")


def _bare_nan(returned: Any, listed: Sequence[Output], rows: int) -> Columns:
    """A NaN in place of the mapping is the usual way to report a failure."""
    if isinstance(returned, float | np.floating | np.ndarray) and np.isnan(returned).all():
        return Columns((), np.empty((rows, 0)), np.ones(rows, np.uint8))
    names = ", ".join(output.name for output in listed)
    raise WrongShapeError(
        f"with outputs, the objective must return a mapping of {names}, or NaN for a failure, "
        f"not {reprlib.repr(returned)}"
    )


def _judged_entry(entry: Any, output: Output, count: int | None) -> Floats:
    values = numbers(entry, f"for the output {output.name!r}, the objective")
    if count is None:
        values = values[None]
    elif values.shape[:1] != (count,):
        raise WrongShapeError(f"the output {output.name!r} needs a row for each of {count} points, not {values.shape}")
    if not values.size:  # a solver that wrote no results must not meet every limit
        return np.full(len(values), np.nan)
    if not output.goal:
        return values
    if values.size != len(values):
        raise WrongShapeError(f"the goal {output.name!r} must be one number for each point, not {reprlib.repr(entry)}")
    return values.reshape(-1)


def _add_side_result(found: Columns, name: str, entry: Any, count: int | None) -> None:
    """Numbers become columns, and anything else text. What has no row for each point holds for them all."""
    if entry is None:
        return
    per_point = count is not None and not isinstance(entry, str | Mapping) and _length(entry) == count
    try:
        values = numbers(entry, name)
    except TypeError:
        for row, one in enumerate(entry if per_point else [entry] * (count or 1)):
            found.texts.setdefault(row, {})[name] = _text(one)
    else:
        found.add(name, values if per_point else np.stack([values] * (count or 1)), judged=False)


def _length(entry: Any) -> int | None:
    try:
        return len(entry)
    except TypeError:
        return None


def _text(entry: Any) -> str:
    return str(entry).encode(errors="backslashreplace").decode()


def _parts(returned: Sequence[Any]) -> list[Floats]:
    return [*map(numbers, returned[:1]), *map(constraint_values, returned[1:])]
