"""The ways to give constraints apart from the objective. Each becomes an output with limits."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.values import constraint_values
from amlga_dist.search.scores import Floats
from amlga_dist.spec.outputs import Output


@dataclass(frozen=True)
class Constraint:
    """`low <= function(x, *args) <= high`, for one point at a time."""

    function: Callable[..., Any]
    low: tuple[float, ...] = (-np.inf,)
    high: tuple[float, ...] = (0.0,)
    args: tuple[Any, ...] = ()
    from_scipy: bool = True  # where a parameter x is always the whole point

    def values(self, returned: Any) -> Floats:
        values = constraint_values(returned)
        count = max(len(self.low), len(self.high))
        return values if count == 1 else np.broadcast_to(values.ravel(), count)


def parse_constraints(constraints: Any, dim: int) -> tuple[int, list[Constraint]]:
    """How many constraint values the objective itself returns, and the constraints that are called separately."""
    given = constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
    returned = sum(checks.whole("constraints", item, 0) for item in given if isinstance(item, int))
    return returned, [_constraint(item, dim) for item in given if not isinstance(item, int)]


def constraint_outputs(constraints: list[Constraint], taken: Collection[str]) -> list[Output]:
    """Each has its function's name where that is free, and otherwise a number."""
    outputs: dict[str, Output] = {}
    for index, constraint in enumerate(constraints):
        name = getattr(constraint.function, "__name__", "")
        if not name.isidentifier() or name in taken or name in outputs:
            name = f"constraint{index}"
        while name in taken or name in outputs:
            name += "_"
        outputs[name] = Output(name, None, constraint.low, constraint.high)
    return list(outputs.values())


def _constraint(item: Any, dim: int) -> Constraint:
    if callable(item):
        return Constraint(item, from_scipy=False)
    if isinstance(item, Mapping) and item.get("type") == "ineq" and callable(item.get("fun")):
        return Constraint(item["fun"], (0.0,), (np.inf,), tuple(item.get("args", ())))
    if not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise SettingsTypeError(
            "constraints must be callables with g(x) <= 0, SciPy's inequality constraints, "
            f"or the number of constraint values that the objective returns, not {item!r}"
        )
    if (np.asarray(item.lb, float) > np.asarray(item.ub, float)).any():
        raise SettingsError("one of the constraints has its lower limit above its upper limit")
    low, high = (tuple(np.asarray(side, float).ravel().tolist()) for side in (item.lb, item.ub))
    if hasattr(item, "fun"):
        return Constraint(item.fun, low, high)
    if not hasattr(item, "A"):
        return Constraint(lambda point, /: np.asarray(point), low, high)
    matrix = np.atleast_2d(item.A.toarray() if hasattr(item.A, "toarray") else np.asarray(item.A, float))
    if matrix.shape[1] != dim:
        raise SettingsError(f"a LinearConstraint in constraints has {matrix.shape[1]} columns for {dim} variables")
    return Constraint(lambda point, /: (matrix * point).sum(axis=1), low, high)
