"""The members that breed: the front so far, and while that is small, the best of those behind it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amlga_dist.search.front import crowding, pareto
from amlga_dist.search.front.frame import Frame
from amlga_dist.search.protocol import Members, Role, joined
from amlga_dist.search.residuals import scaled_violations
from amlga_dist.search.scores import Floats, Indices, Mask, failed

# A front that has grown too large is thinned by up to this share more, so that it seldom need be.
SLACK = 0.3
# A member of the front weighs so much more as a parent, at an average contribution.
ON_THE_FRONT = 3.0
# What a member weighs on an island whose part it does not lie in.
ELSEWHERE = 0.02
NARROWEST_PART = 4


@dataclass(frozen=True)
class Survivors:
    """Best first: the front, the other feasible members by their ranks, and the infeasible by their violations."""

    members: Members
    on_front: int = 0

    def __len__(self) -> int:
        return len(self.members.scores)

    @property
    def goals(self) -> Floats:
        assert self.members.goals is not None
        return self.members.goals

    @property
    def front(self) -> Floats:
        return self.goals[: self.on_front]

    @cached_property
    def frame(self) -> Frame:
        """A front of very few points says little about the goals' scales, so the next best join it."""
        return Frame.of(self.goals[: max(self.on_front, 2 * self.goals.shape[1])])

    @cached_property
    def scaled(self) -> Floats:
        return self.frame.scaled(self.goals)

    def after(self, arrivals: Members, least: int, most: int) -> tuple["Survivors", Indices]:
        """With new members, and the row that each survivor has among those and the old ones behind them.

        The front may grow to `most` members. Of equal points the newer stays, so that it can cross a plateau.
        """
        pool = joined([arrivals, self.members]) if len(self) else arrivals
        assert pool.goals is not None
        feasible = np.flatnonzero(pool.scores.real == 0)
        rows = feasible[pareto.non_dominated(pool.goals[feasible])]
        if len(rows) > most:
            rows = rows[crowding.thinned(pool.goals[rows], most, SLACK)]
        on_front = len(rows)
        if on_front < least:
            feasible = feasible[_are_first(pool.goals[feasible])]
            behind = feasible[pareto.ranks(pool.goals[feasible]).argsort(kind="stable")][on_front:]
            rows = np.concatenate([rows, behind, _infeasible(pool)])[:least]
        return Survivors(pool.take(rows), on_front), rows

    def part(self, role: Role) -> Indices:
        """An island's members: its slice of the front."""
        order = crowding.along(self.scaled[: self.on_front])
        length = max(len(order) / role.islands, NARROWEST_PART)
        start = max(0, len(order) - length) * role.island / max(1, role.islands - 1)
        return order[int(start) : int(start + length) + 1]

    def parents(self, count: int, role: Role | None, rng: np.random.Generator) -> Indices:
        """Those beside the front's gaps are likeliest, as their offspring can gain the most."""
        weights = np.linspace(1, 0.5, len(self))
        if self.on_front:
            added = crowding.contributions(self.scaled[: self.on_front]) + 1e-300
            weights[: self.on_front] = ON_THE_FRONT * added / added.mean()
        if role and role.islands > 1:
            weights[np.setdiff1d(np.arange(self.on_front), self.part(role))] *= ELSEWHERE
        return draw(weights, count, rng)


def draw(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    sums = weights.cumsum()
    drawn: Indices = sums.searchsorted(sums[-1] * rng.random(count))
    return drawn


def _are_first(goals: Floats) -> Mask:
    """Of the rows that are equal to them."""
    order = np.lexsort(goals.T)
    is_first = np.ones(len(goals), bool)
    is_first[order[1:]] = (goals[order[1:]] != goals[order[:-1]]).any(axis=1)
    return is_first


def _infeasible(pool: Members) -> Indices:
    rows = np.flatnonzero((pool.scores.real > 0) & ~failed(pool.scores))
    if not len(rows):
        return rows
    violations = pool.scores.real[rows]
    if pool.residuals is not None:
        violations = scaled_violations(pool.residuals[rows], violations)
    return rows[violations.argsort(kind="stable")]
