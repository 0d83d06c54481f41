"""What fresh calls at a believed point say about it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.record import Evaluations
from amlga_dist.search.scores import Score
from amlga_dist.spec.outputs import Outputs

# Fewer values than this say too little about their own spread.
FEWEST_REPEATS = 4
# So many standard errors are more than chance.
SIGNIFICANT = 3


@dataclass(frozen=True)
class Estimate:
    """The point was chosen before any of these calls, so no luck of theirs has chosen it."""

    row: Evaluations  # with the mean of each output
    score: Score
    standard_error: float
    predicted: float  # by the search, before the calls
    lowest: Score  # of this and all earlier estimates
    gained_at: int  # the id of the last call of that one

    @classmethod
    def of(cls, calls: Evaluations, predicted: float, outputs: Outputs) -> "Estimate | None":
        """None if most of the calls failed."""
        worked = calls.take(calls.status == 0)
        if 2 * len(worked) < len(calls):
            return None
        last = worked.row(len(worked) - 1)
        with np.errstate(all="ignore"):
            means = np.where(np.isfinite(worked.outputs), worked.outputs / len(worked), worked.outputs).sum(axis=0)
        # An output without noise keeps its last digit, and so stays on the right side of its limit.
        is_kept = (worked.outputs == last.outputs).all(axis=0) | np.isnan(means)
        row = replace(last, outputs=np.where(is_kept, last.outputs, means))
        score = outputs.scores(row)[0]
        return cls(row, score, _standard_error(outputs.scores(worked).imag), predicted, score, int(last.ids[0]))

    @property
    def rank(self) -> Score:
        """Islands are compared by their predictions, or the luckiest would win. Calls only correct a gross error."""
        least = self.score.imag - SIGNIFICANT * self.standard_error
        return Score(complex(self.score.real, np.fmax(self.predicted, least)))

    def after(self, earlier: "Estimate | None") -> "Estimate":
        """A later belief knows more. It takes over unless its calls show it to be worse."""
        if earlier is None:
            return self
        margin = SIGNIFICANT * math.hypot(self.standard_error, earlier.standard_error)
        is_worse = self.score.imag > earlier.score.imag + margin
        if self.score.real > earlier.score.real or (self.score.real == earlier.score.real and is_worse):
            return earlier
        return (
            self if self.score < earlier.lowest else replace(self, lowest=earlier.lowest, gained_at=earlier.gained_at)
        )


def _standard_error(values: np.ndarray) -> float:
    """Of their mean. It is the deviation of Student's distribution, which allows for not knowing the spread."""
    count = len(values)
    if count < 2 or not np.isfinite(values).all():
        return math.nan
    unit = float(np.abs(values).max()) or 1.0
    spread = unit * float(((values - values[0]) / unit).std(ddof=1))
    return spread * math.sqrt((count - 1) / max(count - 3, 1 / 3) / count)
