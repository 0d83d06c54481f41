"""What fresh calls at a believed point say about it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.record import Evaluations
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
    def of(cls, calls: Evaluations, predicted: float, outputs: Outputs, step: float = 0.0) -> "Estimate | None":
        """None if most of the calls failed. `step` is the least gap between any two values of the goal."""
        worked = calls.take(calls.status == 0)
        count = len(worked)
        if 2 * count < len(calls):
            return None
        last = worked.row(count - 1)
        means, errors = _means_and_errors(worked.outputs)
        # An output without noise keeps its last digit, and so stays on the right side of its limit.
        is_kept = (worked.outputs == last.outputs).all(axis=0) | np.isnan(means)
        row = replace(last, outputs=np.where(is_kept, last.outputs, means))
        score = outputs.scores(row)[0]
        error = float(errors[row.names.index(outputs.goal.name)])
        if len(set(outputs.scores(worked).imag.tolist())) < count:
            error = max(error, UNSEEN_OUTCOMES * step / (count + 2))
        reach = SIGNIFICANT * np.nan_to_num(errors)
        worst = max(outputs.scores(replace(row, outputs=row.outputs + side * reach))[0].real for side in (-1, 1))
        return cls(worked, row, errors, score, error, float(worst), predicted, score, int(last.ids[0]))

    @property
    def rank(self) -> Score:
        """Islands are compared by their predictions, or the luckiest would win. Calls only correct a gross error."""
        least = self.score.imag - SIGNIFICANT * self.standard_error
        return Score(complex(self.score.real, np.fmax(self.predicted, least)))

    def after(self, earlier: "Estimate | None") -> "Estimate":
        """A later belief knows more. It takes over unless it is worse by more than chance."""
        if earlier is None:
            return self
        margin = SIGNIFICANT * math.hypot(self.standard_error, earlier.standard_error)
        is_as_feasible = self.score.real == earlier.worst_violation
        if self.score.real > earlier.worst_violation or (
            is_as_feasible and self.score.imag > earlier.score.imag + margin
        ):
            return earlier
        if self.score < earlier.lowest:
            return self
        return replace(self, lowest=earlier.lowest, gained_at=earlier.gained_at)

    def doubtful_limits(self, outputs: Outputs) -> list[str]:
        """The outputs that meet their limits by less than two standard errors."""
        rows = (replace(self.row, outputs=self.row.outputs + side * np.nan_to_num(self.errors)) for side in (-2, 2))
        return list(dict.fromkeys(name for row in rows for name, _, _ in outputs.broken_limits(row)))


@np.errstate(all="ignore")
def _means_and_errors(table: Floats) -> tuple[Floats, Floats]:
    """An error is the deviation of Student's distribution, which allows for not knowing the spread."""
    count = len(table)
    units = np.abs(table).max(axis=0) + 1e-300
    means = (table / count).sum(axis=0)
    squares = ((table / units - table[0] / units).var(axis=0) * count) if count > 1 else np.nan * means
    errors = units * np.sqrt(squares / max(count - 3, 1 / 3) / count)
    # No mean is known beyond its last digit.
    return means, np.where(errors > 0, np.fmax(errors, np.abs(np.spacing(means))), errors)
