"""What fresh calls at a believed point say about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.record import Evaluations, Status
from amlga_dist.search.scores import Floats, Score
from amlga_dist.spec.outputs import Outputs

# Fewer values than this say too little about their own spread.
FEWEST_REPEATS = 4
# So many standard errors are more than chance.
SIGNIFICANT = 3
# Calls that agree may have missed a rare outcome. By Laplace's rule of succession, about so many are allowed for.
UNSEEN_OUTCOMES = 1.2


@dataclass(frozen=True)
class Estimate:
    """The point was chosen before any of its `calls`, so no luck of theirs has chosen it."""

    calls: Evaluations  # those that gave a value
    row: Evaluations  # with the mean of each output
    errors: Floats  # the standard error of each
    score: Score
    standard_error: float  # of the goal
    worst_violation: float  # that chance leaves open
    predicted: float  # by the search, before the calls
    lowest: Score  # of this and all earlier estimates
    gained_at: int  # the id of the last call of that one

    @classmethod
    def of(cls, calls: Evaluations, predicted: float, outputs: Outputs) -> "Estimate | None":
        """None if most of the calls failed."""
        worked = calls.take(calls.status == Status.OK)
        count = len(worked)
        if 2 * count < len(calls):
            return None
        last = worked.row(count - 1)
        means, errors = _means_and_errors(worked.outputs)
        # An output without noise keeps its last digit, and so stays on the right side of its limit.
        is_kept = (worked.outputs == last.outputs).all(axis=0) | np.isnan(means)
        row = replace(last, outputs=np.where(is_kept, last.outputs, means))
        score = outputs.scores(row)[0]
        error, worst = _error_and_worst_violation(row, errors, outputs)
        return cls(worked, row, errors, score, error, worst, predicted, lowest=score, gained_at=int(last.ids[0]))

    def allowing_for(self, steps: Mapping[str, float], outputs: Outputs) -> "Estimate":
        """With room for an outcome that the calls have missed, in each output whose values tie and come in steps."""
        table = np.sort(self.calls.outputs, axis=0)
        has_ties = (table[1:] == table[:-1]).any(axis=0)
        least = UNSEEN_OUTCOMES / (len(table) + 2) * np.array([steps.get(name, 0.0) for name in self.row.names])
        errors = np.where(has_ties, np.maximum(self.errors, least), self.errors)
        error, worst = _error_and_worst_violation(self.row, errors, outputs)
        return replace(self, errors=errors, standard_error=error, worst_violation=worst)

    @property
    def rank(self) -> Score:
        """Islands are compared by their predictions, or the luckiest would win. Calls only correct a gross error."""
        least = self.score.imag - SIGNIFICANT * self.standard_error
        return Score(complex(self.score.real, np.fmax(self.predicted, least)))

    def after(self, earlier: "Estimate | None") -> "Estimate":
        """A later belief knows more. It takes over unless it is another point, and worse by more than chance."""
        if earlier is None:
            return self
        if not np.array_equal(self.row.x, earlier.row.x) and self._is_clearly_worse(earlier):
            return earlier
        if self.score < earlier.lowest:
            return self
        return replace(self, lowest=earlier.lowest, gained_at=earlier.gained_at)

    def doubtful_limits(self, outputs: Outputs) -> list[str]:
        """The outputs that meet their limits by less than two standard errors."""
        rows = (replace(self.row, outputs=self.row.outputs + side * np.nan_to_num(self.errors)) for side in (-2, 2))
        return list(dict.fromkeys(name for row in rows for name, _, _ in outputs.broken_limits(row)))

    def _is_clearly_worse(self, other: "Estimate") -> bool:
        if self.score.real != other.worst_violation:
            return bool(self.score.real > other.worst_violation)
        margin = SIGNIFICANT * math.hypot(self.standard_error, other.standard_error)
        return bool(self.score.imag > other.score.imag + margin)


def _error_and_worst_violation(row: Evaluations, errors: Floats, outputs: Outputs) -> tuple[float, float]:
    """The goal's standard error, and the worst violation that chance leaves open."""
    reach = SIGNIFICANT * np.nan_to_num(errors)
    worst = max(outputs.scores(replace(row, outputs=row.outputs + side * reach))[0].real for side in (-1, 1))
    return float(errors[row.names.index(outputs.goal.name)]), float(worst)


@np.errstate(all="ignore")
def _means_and_errors(table: Floats) -> tuple[Floats, Floats]:
    """An error is the deviation of Student's distribution, which allows for not knowing the spread."""
    count = len(table)
    units = np.abs(table).max(axis=0) + 1e-300
    means = (table / count).sum(axis=0)
    means += np.nan_to_num(((table - means) / count).sum(axis=0), posinf=0, neginf=0)  # what rounding lost
    squares = ((table / units - table[0] / units).var(axis=0) * count) if count > 1 else np.nan * means
    errors = units * np.sqrt(squares / max(count - 3, 1 / 3) / count)
    # No mean is known beyond its last digit.
    return means, np.where(errors > 0, np.fmax(errors, np.abs(np.spacing(means))), errors)
