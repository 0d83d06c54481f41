"""Noisy results, with the calls at each point averaged."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import stacked
from amlga_dist.search.scores import Floats, Indices, Mask, failed
from amlga_dist.search.surrogate.archive import Archive

# Larger numbers count as this, so that their squares can be summed.
LARGEST = 1e150
# The noise is measured at the best points that were repeated: as many as give so many degrees of freedom.
DEGREES = 8


@dataclass(frozen=True)
class Averages:
    """A row for each point of the cube, oldest first. The tables have a column for the value, and the residuals."""

    points: Points
    origins: Indices
    counts: Floats  # of the calls that gave a finite value
    failures: Floats  # of the others
    means: Floats
    squares: Floats  # the sums of the square deviations from those
    estimates: Floats  # cautious ones, of the true means; NaN until a model has seen the point

    @classmethod
    def of_calls(cls, calls: Archive) -> "Averages":
        worked = ~failed(calls.scores) & np.isfinite(calls.scores.imag)
        table = np.column_stack([calls.scores.imag, calls.residuals]).clip(-LARGEST, LARGEST)
        table[~worked] = np.nan
        return cls(
            calls.points,
            calls.origins,
            counts=worked.astype(float),
            failures=(~worked).astype(float),
            means=table,
            squares=0 * table,  # NaN where the mean is
            estimates=np.nan * table,
        )

    @classmethod
    def of_all(cls, parts: Sequence["Averages"]) -> "Averages":
        columns = ([getattr(part, column.name) for part in parts] for column in fields(cls))
        joined: list[Any] = [stacked(column) if column[0].ndim == 2 else np.concatenate(column) for column in columns]
        return cls(*joined)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_usable(self) -> Mask:
        """The points at which at least half of the calls gave a value."""
        return self.counts >= self.failures

    def take(self, rows: Indices | Mask | slice) -> "Averages":
        return Averages(*(getattr(self, column.name)[rows] for column in fields(self)))

    def merged(self) -> "Averages":
        """With equal points as one, by the formula of Chan, Golub and LeVeque."""
        rows: dict[bytes, int] = {}
        places = np.array([rows.setdefault(point.tobytes(), len(rows)) for point in self.points], np.intp)
        first = self.take(np.unique(places, return_index=True)[1])

        def sums(table: Floats) -> Floats:
            totals = np.zeros((len(first), *table.shape[1:]))
            np.add.at(totals, places, np.nan_to_num(table))
            return totals

        weights = self.counts[:, None] * ~np.isnan(self.means)
        # Relative to one of them, so that equal values stay exact.
        bases = np.full(first.means.shape, np.nan)
        np.fmax.at(bases, places, self.means)
        with np.errstate(invalid="ignore"):
            means = bases + sums(weights * (self.means - bases[places])) / sums(weights)
        squares = sums(self.squares) + sums(weights * (self.means - means[places]) ** 2)
        return replace(first, counts=sums(self.counts), failures=sums(self.failures), means=means, squares=squares)

    def noise(self) -> Floats:
        """For each column, the standard deviation of one call at a good point. It is 0 until repeats show any."""
        rows = np.flatnonzero(self.counts > 1)
        values = np.fmax(self.estimates[rows, 0], self.means[rows, 0])
        rows = rows[values.argsort(kind="stable")]
        freedom = np.append(0, np.cumsum(self.counts[rows] - 1))
        # Outcomes such as pass and fail often repeat exactly, so it reads on until some have differed.
        differed = np.append(0, np.cumsum(self.squares[rows, 0] > 0))
        count = np.count_nonzero(((freedom < DEGREES) | (differed < 2))[:-1])
        deviations: Floats = np.sqrt(self.squares[rows[:count]].sum(axis=0) / max(freedom[count], 1))
        return deviations
