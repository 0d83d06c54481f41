"""An island's account of its evaluations."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.evaluation.outcomes import RETURNED_NAN, Failure
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Indices, Score, Scores, failed


@dataclass
class Tally:
    """Evaluations are numbered from 0 on each island. Ties go to the lower number, so order of arrival is moot."""

    spent: int = 0  # of the budget: calls and cache hits
    cache_hits: int = 0
    failures: int = 0
    best: Score = FAILED
    best_number: int = -1
    best_point: Points | None = None  # in the box
    first_error: str | None = None
    first_error_number: int = -1
    generation: int = 0
    timed_calls: int = 0
    seconds: float = 0.0  # of those calls; the one figure here that the seed does not decide

    def add(self, batch: Points, first: int, rows: Indices, scores: Scores) -> None:
        """Count the scores of some `rows` of a batch, whose first row has the number `first`."""
        self.spent += len(rows)
        winner = scores.argmin()
        score = scores[winner]
        if score < self.best or (score == self.best and first + rows[winner] < self.best_number):
            self.best, self.best_number, self.best_point = score, first + int(rows[winner]), batch[rows[winner]].copy()

    def add_failures(self, first: int, rows: Indices, scores: Scores, failures: list[Failure]) -> None:
        lost = failed(scores)
        if count := int(np.count_nonzero(lost)):
            self.failures += count
            at = int(lost.argmax())
            if self.first_error is None or first + rows[at] < self.first_error_number:
                self.first_error = next((one.message for one in failures if one.row == at), RETURNED_NAN)
                self.first_error_number = first + int(rows[at])
