"""A run's front, from the candidates of its islands."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amlga_dist.islands.front.candidates import MOST_POINTS, Candidates
from amlga_dist.record import Evaluations
from amlga_dist.search.front import crowding, pareto
from amlga_dist.search.front.frame import Frame, may_be_penalties, worst_scaled_goals
from amlga_dist.search.scores import Floats
from amlga_dist.spec.outputs import Outputs

# Beyond this hypervolume, a front looks like a corner.
CORNER = 0.995


@dataclass(frozen=True)
class Front:
    """It has a part for each island that is on it, and `goals` has their rows in turn."""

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
        rows = rows[crowding.thinned(goals[rows], MOST_POINTS)]
        starts = np.cumsum([0, *map(len, parts)])
        own = np.split(rows, rows.searchsorted(starts[1:-1]))
        kept = (part.take(mine - start) for part, mine, start in zip(parts, own, starts, strict=False))
        return cls([part for part in kept if part], goals[rows])

    def __len__(self) -> int:
        return len(self.goals)

    @property
    def points(self) -> Floats:
        return np.concatenate([part.x for part in self.parts])

    @cached_property
    def frame(self) -> Frame:
        return Frame.of_core(self.goals)

    @property
    def hypervolume(self) -> float:
        return self.frame.hypervolume(self.goals) if len(self) else 0.0

    def remark(self, outputs: Outputs) -> str:
        """On a shape that may surprise."""
        if not len(self):
            return ""
        if len(self) == 1:
            return "One point is the best in every goal, so no conflict between them has been found."
        for goal, values in zip(outputs.goals, self.goals.T, strict=True):
            if count := may_be_penalties(values):
                return (
                    f"In {count:,} of its points, {goal.name} is far worse than in all others. "
                    "If that is a penalty, return NaN in its place, so that no calls go to such designs."
                )
        if Frame.of(self.goals).hypervolume(self.goals) > CORNER:
            return "The front is nearly a corner. If a goal's worst values are of no use to you, give it a limit too."
        return ""

    @property
    def compromise_row(self) -> int:
        return int(worst_scaled_goals(self.goals).argmin()) if len(self) else 0

    @property
    def compromise(self) -> Evaluations | None:
        row = self.compromise_row
        for part in self.parts:
            if row < len(part):
                return part.row(row)
            row -= len(part)
        return None
