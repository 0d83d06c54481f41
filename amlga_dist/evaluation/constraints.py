"""Inequality constraints, reduced to one violation per point: the sum of the amounts by which they are broken."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.values import constraint_values
from amlga_dist.search.scores import Floats


@dataclass(frozen=True)
class Constraint:
    """`low <= function(x) <= high`, for one point at a time."""

    function: Callable[..., Any]
    low: Any = -np.inf
    high: Any = 0.0

    def violation(self, returned: Any) -> float:
        return excess(constraint_values(returned).ravel(), self.low, self.high).item()


def excess(values: Floats, low: Any = -np.inf, high: Any = 0.0) -> Floats:
    """How far the values on the last axis lie outside their limits, in all. A NaN stays a NaN."""
    with np.errstate(invalid="ignore", over="ignore"):
        outside = np.where((low <= values) & (values <= high), 0.0, np.abs(values - np.clip(values, low, high)))
        total: Floats = outside.sum(axis=-1)
    return total


def parse_constraints(constraints: Any, dim: int) -> tuple[int, list[Constraint]]:
    """How many constraint values the objective itself returns, and the constraints that are called separately."""
    given = constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
    returned = sum(checks.whole("constraints", item, 0) for item in given if isinstance(item, int))
    return returned, [_constraint(item, dim) for item in given if not isinstance(item, int)]


def _constraint(item: Any, dim: int) -> Constraint:
    if callable(item):
        return Constraint(item)
    if isinstance(item, Mapping) and item.get("type") == "ineq" and callable(item.get("fun")):
        return Constraint(lambda x: item["fun"](x, *item.get("args", ())), 0.0, np.inf)
    if not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise SettingsTypeError(
            "constraints must be callables with g(x) <= 0, SciPy's inequality constraints, "
            f"or the number of constraint values that the objective returns, not {item!r}"
        )
    low, high = np.asarray(item.lb, float), np.asarray(item.ub, float)
    if (low > high).any():
        raise SettingsError("one of the constraints has its lower limit above its upper limit")
    if hasattr(item, "fun"):
        return Constraint(item.fun, low, high)
    if not hasattr(item, "A"):
        return Constraint(np.asarray, low, high)
    matrix = np.atleast_2d(item.A.toarray() if hasattr(item.A, "toarray") else np.asarray(item.A, float))
    if matrix.shape[1] != dim:
        raise SettingsError(f"a LinearConstraint in constraints has {matrix.shape[1]} columns for {dim} variables")
    return Constraint(lambda x: (matrix * x).sum(axis=1), low, high)
