"""Reading what an objective returned. Anything but numbers of the right shape is refused by name."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from amlga_dist.search.scores import Floats


class WrongShapeError(TypeError):
    """A fault of the function and not of a point, so it is never skipped."""


def constraint_values(returned: Any) -> Floats:
    parts = returned if isinstance(returned, tuple | list) else [returned]
    if any(np.asarray(part).dtype == bool for part in parts):
        raise TypeError(
            "a constraint gave True or False, but must give a number g that is at most 0 where x is feasible"
        )
    return numbers(returned, "a constraint")


def numbers(returned: Any, source: str = "the objective") -> Floats:
    try:
        array = np.ma.filled(returned, np.nan) if type(returned) is np.ma.MaskedArray else np.asarray(returned)
        if array.dtype.kind == "O" and not any(item is None or isinstance(item, str) for item in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{source} returned {reprlib.repr(returned)}, which is not a real number")
    return array.astype(float, copy=False)


def one_result(returned: Any, constraints: int) -> Floats:
    """A point's value, followed by its constraint values."""
    if constraints and isinstance(returned, tuple | list):
        found = np.concatenate([np.empty(0), *(part.ravel() for part in _parts(returned))])
    else:
        found = numbers(returned).ravel()
    if len(found) != 1 + constraints:
        wanted = f"a value and {constraints} constraint values" if constraints else "one number"
        raise TypeError(f"the objective must return {wanted}, but returned {len(found)}: {reprlib.repr(returned)}")
    return found


def many_results(returned: Any, count: int, constraints: int) -> Floats:
    """A row for each of `count` points: its value, followed by its constraint values."""
    if constraints and isinstance(returned, tuple):
        parts = _parts(returned)
        found = np.column_stack(parts) if {part.shape[:1] for part in parts} == {(count,)} else np.empty(0)
    else:
        found = numbers(returned)
    if found.shape == (count, 1 + constraints):
        return found
    if not constraints and (found.shape == (count,) or found.size == count == 1):
        return found.reshape(count, 1)
    wanted = f"values of shape ({count},)" + f" and constraint values of shape ({count}, {constraints})" * (
        constraints > 0
    )
    raise WrongShapeError(
        f"a vectorized objective gets a point per row, and for {count} points must return {wanted}, "
        f"but it returned shape {found.shape}"
    )


def _parts(returned: Sequence[Any]) -> list[Floats]:
    return [*map(numbers, returned[:1]), *map(constraint_values, returned[1:])]
