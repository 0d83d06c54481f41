"""The non-dominated evaluations of one island."""

from dataclasses import dataclass, field, replace

import numpy as np

from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, join_by_id
from amlga_dist.search.front import crowding, pareto
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.spec.outputs import Outputs

# Of a run's front. The islands together hold twice as many.
MOST_POINTS = 1000
FEWEST_ON_AN_ISLAND = 32
# Sorting out many results at once costs little more than a few.
MOST_UNSORTED = 3000
# Thinning may leave this share fewer points than there is room for, which is quicker.
SHORTFALL = 0.1
# The islands remember the goals of up to so many points that were thinned out.
MOST_DROPPED = 16_000


@dataclass(frozen=True)
class Candidates:
    """An island's front as it was last sorted out, and its results since.

    What is thinned out depends on when that is done, so the island does it at places that the seed decides.
    """

    parts: tuple[Evaluations, ...] = ()
    sorted_at: int = 0
    in_history: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # the front's ids at the last row
    dropped: Floats | None = None  # the goals of those thinned out, which keep what they dominate off the run's front

    def with_results(self, done: Evaluations) -> "Candidates":
        return Candidates((*self.parts, done), self.sorted_at, self.in_history, self.dropped)

    def front(self, outputs: Outputs) -> Evaluations | None:
        """In the order of the ids."""
        if not self.parts:
            return None
        done = join_by_id(self.parts)
        goals = outputs.goal_values(done)
        rows = np.flatnonzero((outputs.scores(done).real == 0) & np.isfinite(goals).all(axis=1))
        return done.take(rows[pareto.non_dominated(goals[rows])]) or None

    def has_many_unsorted(self, spent: int) -> bool:
        return spent >= self.sorted_at + MOST_UNSORTED

    def pruned(self, front: Evaluations | None, plan: Plan, spent: int, for_history: bool) -> "Candidates":
        """Reduced to their `front`, which is thinned. It is `for_history` if a row has just listed its new points."""
        if not front:
            return replace(self, parts=(), sorted_at=spent)
        size = min(max(2 * MOST_POINTS // plan.islands.count, FEWEST_ON_AN_ISLAND), MOST_POINTS)
        goals = plan.outputs.goal_values(front)
        rows = crowding.thinned(goals, size, SHORTFALL)
        dropped = self._dropped_after(goals, rows, MOST_DROPPED // plan.islands.count)
        in_history = front.ids[rows] if for_history else self.in_history
        return Candidates((front.take(rows),), spent, in_history, dropped)

    def new_goals(self, front: Evaluations | None, outputs: Outputs) -> list[float]:
        """The goals, one after another, of the points that have joined the front since the last row of history."""
        if not front:
            return []
        goals: list[float] = outputs.goal_values(front)[~np.isin(front.ids, self.in_history)].ravel().tolist()
        return goals

    def _dropped_after(self, goals: Floats, kept: Indices, room: int) -> Floats:
        """When the room is full, half of it is cleared, so that this is seldom needed."""
        dropped = np.delete(goals, kept, axis=0)
        if self.dropped is not None:
            dropped = np.concatenate([self.dropped, dropped])
        if len(dropped) <= room:
            return dropped
        is_undominated = pareto.non_dominated(np.concatenate([dropped, goals[kept]]))[: len(dropped)]
        latest: Floats = dropped[is_undominated][-room // 2 :]
        return latest
