"""The non-dominated evaluations of an island, and of a run."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, join_by_id
from amlga_dist.search.front import pareto
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.spec.outputs import Outputs

MOST_POINTS = 1000
FEWEST_ON_AN_ISLAND = 32
# Sorting out many results at once costs little more than a few.
MOST_UNSORTED = 3000
SLACK = 0.1
# The islands remember the goals of up to so many points that were thinned out.
MOST_DROPPED = 16_000
# Beyond this hypervolume, a front looks like a corner.
CORNER = 0.995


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

    def reviewed(self, plan: Plan, spent: int, last_row_at: int) -> "Candidates":
        """Sorted out, if the history has just had a row or there are many."""
        for_history = last_row_at == spent > self.sorted_at
        if not (for_history or spent >= self.sorted_at + MOST_UNSORTED):
            return self
        if not (front := self.front(plan.outputs)):
            return replace(self, parts=(), sorted_at=spent)
        size = min(max(2 * MOST_POINTS // plan.islands.count, FEWEST_ON_AN_ISLAND), MOST_POINTS)
        goals = plan.outputs.goal_values(front)
        rows = pareto.thinned(goals, size, SLACK)
        dropped = np.delete(goals, rows, axis=0)
        if self.dropped is not None:
            dropped = np.concatenate([self.dropped, dropped])
        if len(dropped) > (room := MOST_DROPPED // plan.islands.count):
            is_undominated = pareto.non_dominated(np.concatenate([dropped, goals[rows]]))[: len(dropped)]
            dropped = dropped[is_undominated][-room // 2 :]
        return Candidates((front.take(rows),), spent, front.ids[rows] if for_history else self.in_history, dropped)

    def news(self, outputs: Outputs) -> list[float]:
        """The goals, one after another, of the points that have joined the front since the last row of history."""
        front = self.front(outputs)
        if not front:
            return []
        goals: list[float] = outputs.goal_values(front)[~np.isin(front.ids, self.in_history)].ravel().tolist()
        return goals


@dataclass(frozen=True)
class Front:
    """A run's. It has a part for each island that is on it, and `goals` has their rows in turn."""

    parts: list[Evaluations]
    goals: Floats

    @classmethod
    def of(cls, islands: Iterable[Candidates | None], outputs: Outputs, roughly: bool = False) -> "Front":
        """Roughly is quicker, and may leave in some points that a dropped one dominates."""
        found = [one for one in islands if one]
        fronts = [front for one in found if (front := one.front(outputs))]
        dropped = [one.dropped for one in found if one.dropped is not None]
        return cls.of_parts(fronts, outputs, () if roughly else dropped)

    @classmethod
    def of_parts(cls, parts: list[Evaluations], outputs: Outputs, dropped: Iterable[Floats] = ()) -> "Front":
        goals = np.concatenate([np.empty((0, len(outputs.goals))), *map(outputs.goal_values, parts)])
        rows = np.flatnonzero(pareto.non_dominated(np.concatenate([goals, *dropped]))[: len(goals)])
        rows = rows[pareto.thinned(goals[rows], MOST_POINTS)]
        starts = np.cumsum([0, *map(len, parts)])
        own = np.split(rows, rows.searchsorted(starts[1:-1]))
        kept = (part.take(mine - start) for part, mine, start in zip(parts, own, starts, strict=False))
        return cls([part for part in kept if part], goals[rows])

    def __len__(self) -> int:
        return len(self.goals)

    @property
    def points(self) -> Floats:
        return np.concatenate([part.x for part in self.parts])

    @property
    def hypervolume(self) -> float:
        return pareto.Frame.of(self.goals).hypervolume(self.goals) if len(self) else 0.0

    @property
    def remark(self) -> str:
        """On a shape that may surprise."""
        if len(self) == 1:
            return "One point is the best in every goal, so no conflict between them has been found."
        if self.hypervolume > CORNER:
            return "The front is nearly a corner. If a goal's worst values are of no use to you, give it a limit too."
        return ""

    @property
    def compromise_row(self) -> int:
        return int(pareto.distances_from_ideal(self.goals).argmin()) if len(self) else 0

    @property
    def compromise(self) -> Evaluations | None:
        row = self.compromise_row
        for part in self.parts:
            if row < len(part):
                return part.row(row)
            row -= len(part)
        return None
