"""The batch that an algorithm waits for, handed out and answered in any pieces."""

import copy
from dataclasses import dataclass

import numpy as np

from amlga_dist.islands.seen import UNDER_WAY, Seen
from amlga_dist.record import point_keys
from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import no_residuals, padded
from amlga_dist.search.scores import FAILED, Floats, Indices, Mask, Score, Scores

# What `ids` holds for a row that is not under way. A repeat waits for the result of an equal point.
UNASKED, ANSWERED, REPEAT = -1, -2, -3


@dataclass(frozen=True)
class BatchState:
    x: Points
    ids: Indices
    scores: Scores
    residuals: Floats | None = None


class Batch:
    """Most batches go out and come back whole, so the rows get a state of their own only when one is needed."""

    __slots__ = "_first_id", "_ids", "residuals", "scores", "x"

    def __init__(self, x: Points) -> None:
        self.x = x  # in the user's units
        self.residuals: Floats | None = None
        self._first_id: int | None = None
        self._ids: Indices | None = None

    @classmethod
    def restored(cls, state: BatchState) -> "Batch":
        batch = cls(state.x)
        batch._ids = state.ids.copy()
        batch.scores = state.scores.copy()
        batch.residuals = copy.copy(state.residuals)
        return batch

    @property
    def ids(self) -> Indices:
        if self._ids is None:
            count = len(self.x)
            self._ids = np.full(count, UNASKED) if self._first_id is None else self._first_id + np.arange(count)
            self.scores: Scores = np.full(count, FAILED)
        return self._ids

    @property
    def complete(self) -> bool:
        return self._ids is not None and not np.count_nonzero(self._ids != ANSWERED)

    @property
    def handed_out(self) -> bool:
        return not np.count_nonzero(self.ids == UNASKED)

    def may_hold(self, ids: Indices) -> bool:
        """A quick look. With many workers, most results are for fillers."""
        return len(ids) > 1 or ids.item(0) in self.ids

    def hand_out(self, first_id: int, most: int) -> Points:
        if self._ids is None and self._first_id is None and most >= len(self.x):
            self._first_id = first_id
            return self.x
        rows: Indices = (self.ids == UNASKED).nonzero()[0][:most]
        self.ids[rows] = np.arange(first_id, first_id + len(rows))
        points: Points = self.x[rows]
        return points

    def answer(self, ids: Indices, x: Points, scores: Scores, residuals: Floats | None, tolerance: Floats) -> Mask:
        """Take the results that are for its points, and say which those are.

        Where an id comes back with another point, the batch's own is asked for again.
        """
        order = self.ids.argsort()
        rows = order[np.minimum(self.ids.searchsorted(ids, sorter=order), len(order) - 1)]
        asked: Mask = self.ids[rows] == ids
        self.ids[rows[asked]] = UNASKED
        own: Mask = asked & (np.abs(self.x[rows] - x) <= tolerance).all(axis=1)
        self.fill(rows[own], scores[own], None if residuals is None else residuals[own])
        return own

    def claim(self, seen: Seen) -> None:
        """Leave only the points that are new to be asked for."""
        new = seen.claim(point_keys(self.x))
        if len(new) < len(self.x):
            self.ids.fill(REPEAT)
            self.ids[new] = UNASKED
            self.look_up(seen)

    def look_up(self, seen: Seen) -> None:
        """Answer the rows that are not under way, if their points have a score by now."""
        rows = ((self.ids == REPEAT) | (self.ids == UNASKED)).nonzero()[0]
        if not len(rows):
            return
        scores = np.array([seen.scores.get(key, UNDER_WAY) for key in point_keys(self.x[rows])], Score)
        known = ~np.isnan(scores)
        self.fill(rows[known], scores[known])

    def fill(self, rows: Indices | Mask, scores: Scores | Score, residuals: Floats | None = None) -> None:
        self.ids[rows] = ANSWERED
        self.scores[rows] = scores
        if residuals is not None and residuals.size:
            known = no_residuals(len(self.x)) if self.residuals is None else self.residuals
            self.residuals = padded(known, residuals.shape[1])
            self.residuals[rows] = padded(residuals, self.residuals.shape[1])

    def give_up(self) -> None:
        """Rank the points that are still under way last."""
        self.fill(self.ids != ANSWERED, FAILED)

    def snapshot(self) -> BatchState:
        return BatchState(self.x, self.ids.copy(), self.scores.copy(), copy.copy(self.residuals))
