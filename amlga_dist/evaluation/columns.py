"""Outputs on their way into the record."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amlga_dist.record import Codes, Evaluations, Request, Status, evaluated, join_columns
from amlga_dist.search.scores import Floats
from amlga_dist.spec.outputs import VALUE, column_names

ONLY_VALUE = (VALUE,)


@dataclass(slots=True)
class Columns:
    """The outputs of some points, a row for each. The goal and those with limits are judged: a NaN there fails."""

    names: tuple[str, ...]
    values: Floats
    status: Codes
    texts: dict[int, dict[str, str]] = field(default_factory=dict)  # by row

    @classmethod
    def judged(cls, names: tuple[str, ...], values: Floats) -> "Columns":
        is_nan: Any = np.isnan(values[:, 0]) if len(names) == 1 else np.isnan(values).any(axis=1)
        return cls(names, values, is_nan.view(np.uint8))

    @classmethod
    def failure(cls, status: str) -> "Columns":
        return cls((), np.empty((1, 0)), np.array([Status[status.upper()]], np.uint8))

    def add(self, name: str, values: Floats, judged: bool) -> None:
        """Add an output, which has a number or an array for each point."""
        flat = values.reshape(len(values), values.size // len(values))
        self.names += (name,) if values.ndim == 1 else column_names(name, flat.shape[1])
        self.values = np.concatenate([self.values, flat], axis=1)
        if judged:
            self.status = self.status | np.isnan(flat).any(axis=1)

    def rows(self, start: int, end: int) -> "Columns":
        texts = {row - start: self.texts[row] for row in range(start, end) if row in self.texts} if self.texts else {}
        return Columns(self.names, self.values[start:end], self.status[start:end], texts)


def stack(rows: Sequence[float | Columns]) -> Columns:
    """Single rows as one table. A bare number is the goal's value."""
    if Columns not in set(map(type, rows)):
        return Columns.judged(ONLY_VALUE, np.array(rows)[:, None])
    parts = [row if isinstance(row, Columns) else Columns.judged(ONLY_VALUE, np.array([[row]])) for row in rows]
    names, values = join_columns([(part.names, part.values) for part in parts])
    texts = {row: part.texts[0] for row, part in enumerate(parts) if part.texts}
    return Columns(names, values, np.concatenate([part.status for part in parts]), texts)


def to_record(request: Request, found: Columns, seconds: Floats, node: str = "") -> Evaluations:
    done = evaluated(request, found.names, found.values, found.status, seconds)
    done.node = node
    if found.texts:
        done.texts = {int(request.ids[row]): texts for row, texts in found.texts.items()}
    return done
