"""The batch that an algorithm waits for, handed out and answered in any pieces."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Floats, Indices, Mask, Score, Scores

# What `ids` holds for a row that is not under way.
UNASKED, ANSWERED, REPEAT = -1, -2, -3


@dataclass(slots=True)
class Batch:
    """A `REPEAT` waits for the result of an equal point."""

    x: Points  # in the user's units
    ids: Indices
    scores: Scores

    @classmethod
    def of(cls, x: Points) -> "Batch":
        ids = np.empty(len(x), np.intp)
        ids.fill(UNASKED)
        return cls(x, ids, np.empty(len(x), Score))

    @property
    def complete(self) -> bool:
        return not np.count_nonzero(self.ids != ANSWERED)

    @property
    def handed_out(self) -> bool:
        return not np.count_nonzero(self.ids == UNASKED)

    def hand_out(self, first_id: int, most: int) -> Points:
        rows = (self.ids == UNASKED).nonzero()[0][:most]
        self.ids[rows] = np.arange(first_id, first_id + len(rows))
        return self.x if len(rows) == len(self.x) else self.x[rows]

    def answer(self, ids: Indices, x: Points, scores: Scores, tolerance: Floats) -> Mask:
        """Take the results that are for its points, and say which those are.

        Where an id comes back with another point, the batch's own is asked for again.
        """
        order = self.ids.argsort()
        rows = order[np.minimum(self.ids.searchsorted(ids, sorter=order), len(order) - 1)]
        asked: Mask = self.ids[rows] == ids
        self.ids[rows[asked]] = UNASKED
        own: Mask = asked & (np.abs(self.x[rows] - x) <= tolerance).all(axis=1)
        self.fill(rows[own], scores[own])
        return own

    def fill(self, rows: Indices | Mask, scores: Scores | Score) -> None:
        self.ids[rows] = ANSWERED
        self.scores[rows] = scores

    def give_up(self) -> None:
        """Rank the points that are still under way last."""
        self.fill(self.ids != ANSWERED, FAILED)

    def copy(self) -> "Batch":
        return Batch(self.x, self.ids.copy(), np.where(self.ids == ANSWERED, self.scores, FAILED))
