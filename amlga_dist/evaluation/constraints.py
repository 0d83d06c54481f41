"""Calling the constraints that stand apart from the objective. Each is an output with limits."""

import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from amlga_dist.evaluation.calling import Caller
from amlga_dist.evaluation.columns import Columns, stack
from amlga_dist.evaluation.values import constraint_values
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.spec.constraints import Constraint, bounded_point
from amlga_dist.spec.linear import can_construct, matrix_of
from amlga_dist.spec.outputs import RETURNED, VALUE, Output, Outputs
from amlga_dist.spec.slack import allowances
from amlga_dist.spec.space import Space


class Constraints:
    """Linear ones are left out if the space meets them, and are cheap if no space could.

    `others` are the outputs of the objective.
    """

    def __init__(self, constraints: Sequence[Constraint], space: Space, others: Outputs) -> None:
        left = (one for one in constraints if not (one.rows and set(one.rows) <= set(space.linear)))
        self.given = [_as_checked(one, space) for one in left]
        self.outputs = _outputs(self.given, {VALUE, RETURNED, *(one.name for one in others.listed)})
        self.space = space
        self.callers()  # which refuses a function that asks for other variables

    def __len__(self) -> int:
        return len(self.given)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "calls"}

    def callers(self) -> list[Caller]:
        return [Caller(one.function, self.space, one.args, one.from_scipy) for one in self.given if one.function]

    @functools.cached_property
    def calls(self) -> list[Callable[[Floats], Floats]]:
        """For each, the function from a point to its values."""
        callers = iter(self.callers())
        return [
            functools.partial(_values, one, _truths(one), next(callers).bound())
            if one.function
            else functools.partial(_sums, matrix_of(one.rows, self.space.dim), self.space)
            for one in self.given
        ]

    def renamed(self, earlier: Sequence[Output]) -> list[Output]:
        return [replace(now, name=before.name) for now, before in zip(self.outputs, earlier, strict=False)]

    def add_to(self, found: Columns, point: Floats) -> None:
        for call, output in zip(self.calls, self.outputs, strict=True):
            found.add(output.name, call(point)[None], judged=True)

    def added_to_rows(self, found: Columns, points: Points) -> Columns:
        if not self.given:
            return found
        rows = [found.rows(row, row + 1) for row in range(len(points))]
        for row, point in zip(rows, points, strict=True):
            self.add_to(row, point)
        return stack(rows)


def _as_checked(constraint: Constraint, space: Space) -> Constraint:
    rows = constraint.rows
    if not rows or can_construct([*space.linear, *rows], space.variables):
        return constraint
    if not set(rows) <= set(space.loose):
        return replace(constraint, cheap=True)
    low, high = np.array([(row.low, row.high) for row in rows]).T
    slack = allowances(rows, space.variables)
    return replace(constraint, cheap=True, low=tuple((low - slack).tolist()), high=tuple((high + slack).tolist()))


def _outputs(constraints: Sequence[Constraint], taken: Collection[str]) -> list[Output]:
    """Each has its own name or its function's where that is free, and otherwise a number."""
    outputs: dict[str, Output] = {}
    for index, constraint in enumerate(constraints):
        name = getattr(constraint.function, "__name__", "")
        if not name.isidentifier() or constraint.function is bounded_point:
            name = ""
        name = constraint.name or name
        if not name or name in taken or name in outputs:
            name = f"constraint{index}"
        while name in taken or name in outputs:
            name += "_"
        outputs[name] = Output(name, None, constraint.low, constraint.high, constraint.cheap)
    return list(outputs.values())


def _values(
    constraint: Constraint, truths: tuple[float, float], call: Callable[[Points], Any], point: Floats
) -> Floats:
    values = constraint_values(call(point.copy()), truths)
    count = max(len(constraint.low), len(constraint.high))
    if count > 1 and values.size not in (1, count):
        raise TypeError(f"a constraint has {count} limits, but gave {values.size} values")
    return values if count == 1 else np.broadcast_to(values.ravel(), count)


def _truths(constraint: Constraint) -> tuple[float, float]:
    """The numbers that stand for True and False."""
    if not constraint.true_means_met:
        return 1.0, 0.0
    if constraint.low[0] == -math.inf:
        return -1.0, 1.0
    if constraint.high[0] == math.inf:
        return 1.0, -1.0
    return 0.0, constraint.high[0] + 1


def _sums(matrix: Floats, space: Space, point: Floats) -> Floats:
    """A variable that does not apply counts as 0."""
    sums: Floats = (matrix * (point * space.conditions.active(point[None])[0])).sum(axis=1)
    return sums
