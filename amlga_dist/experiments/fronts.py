"""Campaigns with several goals. A row keeps its front, and hypervolumes are worked out when the rows are read."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amlga_dist.experiments.meter import Meter
from amlga_dist.experiments.rows import InstanceKey, Row, trace_marks
from amlga_dist.islands.front.candidates import MOST_POINTS
from amlga_dist.record import Evaluations
from amlga_dist.search.front import crowding, pareto
from amlga_dist.search.front.frame import Frame
from amlga_dist.search.scores import Floats, Indices, Scores
from amlga_dist.spec.outputs import Outputs

# So many points of the front are kept whenever the evaluations have grown by this factor.
KEPT_ON_THE_WAY = 100
GROWTH = 1.5


class FrontMeter(Meter):
    """Whatever an algorithm keeps itself, it is credited with the front of all that it has evaluated."""

    def __init__(self, outputs: Outputs, batch: int | None) -> None:
        super().__init__(outputs, None, batch)
        # In each row the count of evaluations by which the point was known, and then its goals.
        self._front = np.empty((0, 1 + len(outputs.goals)))
        self._unsorted: list[Floats] = []
        self._kept: list[Floats] = []
        self._sort_at = 1.0

    def kept(self) -> tuple[Indices, Floats]:
        """The last front, and a part of each earlier one."""
        self._sort_out()
        rows = np.unique(np.concatenate([self._front, *self._kept]), axis=0)
        return rows[:, 0].astype(np.intp), rows[:, 1:]

    def _count(self, done: Evaluations, scores: Scores) -> None:
        counts = self.spent + 1 + np.arange(len(done))
        rows = np.column_stack([self._at_end_of_round(counts), self._outputs.goal_values(done)])
        self._unsorted.append(rows[(scores.real == 0) & np.isfinite(rows).all(axis=1)])
        super()._count(done, scores)
        if self.spent >= self._sort_at:
            self._sort_at = GROWTH * self.spent
            self._sort_out()
            self._kept.append(self._front[crowding.thinned(self._front[:, 1:], KEPT_ON_THE_WAY)])

    def _sort_out(self) -> None:
        rows = np.concatenate([self._front, *self._unsorted])
        rows = rows[pareto.non_dominated(rows[:, 1:])]
        self._front = rows[crowding.thinned(rows[:, 1:], MOST_POINTS)]
        self._unsorted = []


def with_hypervolumes(rows: Sequence[Row]) -> list[Row]:
    """All runs of a problem are measured in one frame: that of the front of all their points."""
    found: dict[InstanceKey, list[Floats]] = defaultdict(list)
    for row in rows:
        if row.front_nfev:
            found[row.key[:3]].append(final_front(row))
    frames = {key: common_frame(np.concatenate(fronts)) for key, fronts in found.items()}
    return [_measured(row, frames[row.key[:3]]) if row.front_nfev else row for row in rows]


def common_frame(goals: Floats) -> Frame:
    """For the points of several fronts together."""
    return Frame.of(goals[pareto.non_dominated(goals)], goals)


def final_front(row: Row) -> Floats:
    assert row.front_nfev
    return _front_by(row, row.front_nfev[-1])


def _front_by(row: Row, count: int) -> Floats:
    assert row.front_nfev and row.front_goals
    goals = np.reshape(row.front_goals, (len(row.front_nfev), -1))[np.less_equal(row.front_nfev, count)]
    front: Floats = goals[pareto.non_dominated(goals)]
    return front


def _measured(row: Row, frame: Frame) -> Row:
    assert row.front_nfev
    last = max(row.front_nfev[-1], row.nfev)
    marks = trace_marks(row.dim, last)[::2]  # the same for all runs, or a curve would lag behind the others
    counts = np.unique([*marks[marks >= row.front_nfev[0]].astype(int), last]).tolist()
    volumes = [frame.hypervolume(_front_by(row, count)) for count in counts]
    return replace(row, best=volumes[-1], trace_nfev=counts, trace_best=volumes)
