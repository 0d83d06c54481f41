"""Noticing that one point gave two values, in a run that was not told of noise."""

import math

from amlga_dist.record import Evaluations
from amlga_dist.search.scores import Scores

# It looks at so many points. After those, only a repeat of the best point is noticed.
WATCHED = 500
# Values that agree to this share, or this closely, differ by rounding.
ROUNDING = 1e-9


def differ(one: complex, other: complex) -> bool:
    """Whether two scores have values, and other ones."""
    has_values = math.isfinite(one.imag) and math.isfinite(other.imag)
    return has_values and not math.isclose(one.imag, other.imag, rel_tol=ROUNDING, abs_tol=ROUNDING**2)


class RepeatWatch:
    def __init__(self) -> None:
        self.left = WATCHED
        self._scores: dict[int, complex] = {}

    def two_values(self, done: Evaluations, scores: Scores) -> tuple[float, float] | None:
        count = min(self.left, len(scores))
        self.left -= count
        for point, score in zip(done.x[:count], scores[:count].tolist(), strict=True):
            earlier = self._scores.setdefault(hash(point.tobytes()), score)
            if earlier is not score and differ(earlier, score):
                return earlier.imag, score.imag
        return None
