"""Linear constraints that points meet by construction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from amlga_dist.search.scores import Floats, Mask
from amlga_dist.spec.polytope import Polytope
from amlga_dist.spec.variable import Variable

# Moving a point costs the cube of the rows. Those beyond so many count as cheap constraints.
MOST_ROWS = 200


@dataclass(frozen=True)
class LinearRow:
    """`low <= weights @ x[columns] <= high`."""

    columns: tuple[int, ...]
    weights: tuple[float, ...]
    low: float
    high: float

    @classmethod
    def of(cls, weights: Floats, low: float, high: float) -> "LinearRow":
        columns = np.flatnonzero(weights)
        return cls(tuple(columns.tolist()), tuple(weights[columns].tolist()), low, high)

    def describe(self, names: Sequence[str]) -> str:
        terms = [f"{weight:g}*{names[column]}" for column, weight in zip(self.columns, self.weights, strict=True)]
        if len(terms) > 4:
            terms = [*terms[:4], "..."]
        text = " + ".join(terms) or "0"
        if self.low == self.high:
            return f"{text} = {self.low:g}"
        if self.low > -np.inf:
            text = f"{self.low:g} <= {text}"
        if self.high < np.inf:
            text = f"{text} <= {self.high:g}"
        return text


def can_construct(rows: Sequence[LinearRow], variables: Sequence[Variable]) -> bool:
    """Listed values are not evenly spaced, and a row is not linear in a variable that may not apply."""
    weighted = (variables[column] for row in rows for column in row.columns)
    return len(rows) <= MOST_ROWS and not any(one.when or len(one.listed) > 1 for one in weighted)


def matrix_of(rows: Sequence[LinearRow], dim: int) -> Floats:
    matrix = np.zeros((len(rows), dim))
    for line, row in zip(matrix, rows, strict=True):
        line[list(row.columns)] = row.weights
    return matrix


def polytope_of(rows: Sequence[LinearRow], variables: Sequence[Variable], free: Mask) -> Polytope:
    """In the coordinates of the `free` variables, before any logarithm."""
    matrix = matrix_of(rows, len(variables))
    firsts, lasts = np.array([variable.span for variable in variables]).T
    origins = np.array([one.low if one.has_grid or one.count == 1 else 0.0 for one in variables])
    steps = np.array([(one.step or 1.0) if one.count > 1 else 0.0 for one in variables])
    sizes = np.array([max(abs(one.low), abs(one.high)) for one in variables])
    low, high = np.array([(row.low, row.high) for row in rows]).T - matrix @ origins
    discrete = np.array([one.count < np.inf for one in variables])
    rounding = 8 * np.finfo(float).eps * (np.abs(matrix) @ sizes)
    return Polytope((matrix * steps)[:, free], low, high, rounding, firsts[free], lasts[free], discrete[free])


def rows_to_json(rows: Sequence[LinearRow]) -> list[dict[str, Any]]:
    def limit(number: float) -> float | str:
        return number if np.isfinite(number) else str(number)

    return [
        {"columns": list(row.columns), "weights": list(row.weights), "min": limit(row.low), "max": limit(row.high)}
        for row in rows
    ]


def rows_from_json(entries: Sequence[dict[str, Any]]) -> list[LinearRow]:
    return [
        LinearRow(tuple(entry["columns"]), tuple(entry["weights"]), float(entry["min"]), float(entry["max"]))
        for entry in entries
    ]
