"""Reading the results that are told to an `Optimizer`. A mistake is refused before anything changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.columns import ONLY_VALUE, Columns, stack
from amlga_dist.evaluation.values import WrongShapeError, constraint_values, named_results, numbers, require_same_order
from amlga_dist.islands.plan import Plan
from amlga_dist.search.protocol import Points
from amlga_dist.spec.labels import by_label, in_index_order
from amlga_dist.spec.outputs import RETURNED, column_names


def read_told(
    method: str, plan: Plan, values: Any, constraints: Any, points: Points, expected: int | None
) -> tuple[Columns, int | None]:
    """The points' outputs, and how many constraint values each has. That must be as `expected`, if it is known."""
    values = list(values) if isinstance(values, Iterator) else in_index_order(values)
    if plan.outputs.named:
        if constraints is not None:
            raise SettingsError("with outputs, the constraint values belong in each point's mapping")
        return _named(method, plan, values, points), None
    count = len(points)
    try:
        found = numbers(values)
        limits = np.zeros((count, 0)) if constraints is None else constraint_values(in_index_order(constraints))
    except TypeError:
        raise SettingsTypeError(
            f"{method} needs numbers alone: give NaN for an evaluation that failed. "
            "For mappings, give the Optimizer outputs"
        ) from None
    if constraints is not None and count > 1 and np.array_equal(found, points):
        raise SettingsError("tell takes the values alone, without the points")
    if found.size != count or found.squeeze().ndim > 1:
        wanted = "one value" if count == 1 else f"{count} values, one for each point of ask"
        raise SettingsError(f"{method} needs {wanted}, not {found.size}")
    if limits.shape[:1] != (count,):
        raise SettingsError(f"{method} needs {count} rows of constraints, not the shape {limits.shape}")
    each = limits.size // count
    if constraints is not None or not np.isnan(found).all():  # a failure needs no constraint values
        if expected not in (None, each):
            raise SettingsError(f"each point had {expected} constraint values before, and now {each}")
        expected = each
    table = np.column_stack([found.ravel(), limits.reshape(count, each)])
    return Columns.judged(ONLY_VALUE + column_names(RETURNED, each), table), expected


def _named(method: str, plan: Plan, values: Any, points: Points) -> Columns:
    listed = plan.outputs.listed
    count = len(points)
    try:
        if by_label(values) is not None:
            found = named_results(values, listed, count)
        elif len(values) == count:
            found = stack([named_results(one, listed, None) for one in values])
        else:
            raise WrongShapeError(f"it needs {count} mappings, one for each point of ask, not {len(values)}")
        require_same_order(found, plan.space.names, points)
    except TypeError as error:
        raise SettingsTypeError(f"{method} cannot use these results: {error}") from None
    return found
