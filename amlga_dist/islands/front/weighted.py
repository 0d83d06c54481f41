"""Searches for the lowest weighted sum of the goals, by mamlga's stages for one. They anchor a large run's front."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from amlga_dist.islands.adapter import AdapterState, StepSearcher, first_adapter_state
from amlga_dist.islands.fillers import is_listable
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.random_states import seeded_state
from amlga_dist.islands.topology import Islands
from amlga_dist.record import Evaluations
from amlga_dist.search.front.frame import Frame
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.protocol import Members, Points, Role
from amlga_dist.search.scores import FAILED, Floats, Scores, make_scores
from amlga_dist.spec.outputs import Outputs

# They get this share of the budget, and early on this share of the calls.
SHARE = 0.28
EARLY_SHARE = 0.8
# The population has so many generations to itself first.
HEAD_START = 6
# One search needs at least so many evaluations for each variable.
SHORTEST = 30
# At an end of the front the other goals weigh this little, which still breaks ties.
SLIGHT = 1e-5
# So many searches aim between the ends.
EXTRA = 2
# A run that may end at any time is expected to last at least so long for each variable.
UNKNOWN_BUDGET = 500


@dataclass
class WeightedSearch:
    search: AdapterState
    weights: Floats
    frame: Frame
    budget: int
    asked: int = 0
    under_way: list[int] = field(default_factory=list)


@dataclass
class WeightedState:
    current: WeightedSearch | None = None
    count: int = 0
    spent: int = 0

    def copy(self) -> "WeightedState":
        return replace(self, current=self.current and replace(self.current))


class _WeightedSum(Outputs):
    def __init__(self, outputs: Outputs, weights: Floats, frame: Frame) -> None:
        super().__init__(outputs.listed, outputs.named)
        self._weights = weights
        self._frame = frame

    def scores(self, done: Evaluations) -> Scores:
        goals = self.goal_values(done)
        scores = super().scores(done).copy()
        scores.imag = self._frame.scaled(goals) @ self._weights
        scores[~np.isfinite(goals).all(axis=1) | (scores.real == np.inf)] = FAILED
        return scores


class WeightedSearches:
    """One after another. A role's budget is here the horizon, and its width that of a generation."""

    def __init__(self, plan: Plan, role: Role, state: WeightedState, longest_replay: int | None) -> None:
        self._plan = replace(plan, islands=Islands(), starts=plan.starts[:0], batch=None, order="fixed", known=None)
        self._width = role.width
        self._state = state.copy()
        self._longest_replay = longest_replay
        self._searcher = self._build(state.current) if state.current else None

    def ask(
        self, first_id: int, most: int, role: Role, survivors: Callable[[Role], Survivors], rng: np.random.Generator
    ) -> Points:
        """No points, unless it is their turn. The survivors' points are in the box."""
        state = self._state
        nothing = np.empty((0, self._plan.space.dim))
        # The front gains little from a search's first calls, which `stall` must not take for the end.
        share = SHARE if self._plan.stall else EARLY_SHARE
        if state.spent >= share * (first_id - HEAD_START * role.width):
            return nothing
        if not state.current or state.current.asked >= state.current.budget:
            budget = self._next_budget(role, first_id)
            state.current = self._begin(survivors(role), role, budget, first_id, rng) if budget else None
            self._searcher = self._build(state.current) if state.current else None
        if not (state.current and self._searcher):
            return nothing
        points = self._searcher.ask(first_id, most)
        state.current.asked += len(points)
        if not len(points) and self._searcher.between_steps:  # a search that finds nothing new must end too
            state.current.asked += 1
        state.current.under_way = [*state.current.under_way, *range(first_id, first_id + len(points))]
        state.spent += len(points)
        return points

    def tell(self, done: Evaluations) -> None:
        current = self._state.current
        if not (current and current.under_way and self._searcher):
            return
        ids = done.ids.tolist()
        if ids == current.under_way:  # the usual case, and the one that must be quick
            current.under_way = []
            self._searcher.tell(done)
        elif (is_own := np.isin(done.ids, current.under_way)).any():
            current.under_way = np.setdiff1d(current.under_way, ids).tolist()
            self._searcher.tell(done.take(is_own))

    def snapshot(self) -> WeightedState:
        state = self._state.copy()
        if state.current and self._searcher:
            state.current.search = self._searcher.snapshot()
        return state

    def _build(self, search: WeightedSearch) -> StepSearcher:
        plan = replace(self._plan, outputs=_WeightedSum(self._plan.outputs, search.weights, search.frame))
        return StepSearcher(plan, Role(0, 1, search.budget, self._width), search.search, self._longest_replay)

    def _next_budget(self, role: Role, asked: int) -> int:
        """0 if there is no room for another search."""
        space = self._plan.space
        shortest = SHORTEST * space.box.dim
        allowed = int(SHARE * role.budget)
        count = math.ceil((len(self._plan.outputs.goals) + EXTRA) / role.islands)
        budget = min(max(allowed // count, shortest), allowed - self._state.spent, role.budget - asked)
        return budget if budget >= shortest and not is_listable(space) else 0

    def _begin(
        self, survivors: Survivors, role: Role, budget: int, asked: int, rng: np.random.Generator
    ) -> WeightedSearch | None:
        """From the member with the lowest sum."""
        if not len(survivors):
            return None
        weights = _weights(survivors, role, self._state.count, rng)
        self._state.count += 1
        scores = make_scores(survivors.scaled @ weights, survivors.members.scores.real)
        best = [scores.argmin()]
        search = first_adapter_state(self._plan, seeded_state(int(rng.integers(2**63))), asked=asked)
        search.known = Members(survivors.members.points[best], scores[best])
        return WeightedSearch(search, weights, survivors.frame, budget)


def horizon(plan: Plan, role: Role, asked: int) -> int:
    """The evaluations to plan for. A run that may end at any time is expected to last as long again."""
    if asked >= role.budget:
        return 2 * asked
    if plan.stall or plan.budget_phases[0].max_evals is None:
        guess = max(2 * asked, UNKNOWN_BUDGET * plan.space.box.dim)
        return min(guess, role.budget)
    return role.budget


def _weights(survivors: Survivors, role: Role, number: int, rng: np.random.Generator) -> Floats:
    """First the ends of the front, each by the island nearest to it. Then places in the island's own part."""
    count = survivors.goals.shape[1]
    ends = [goal for goal in range(count) if round(goal / (count - 1) * (role.islands - 1)) == role.island]
    if number < len(ends):
        return np.where(np.arange(count) == ends[number], 1.0, SLIGHT)
    if not survivors.on_front or (role.islands == 1 and number == count):
        return np.ones(count)
    weights: Floats = 1 / (survivors.scaled[rng.choice(survivors.part(role))] + 0.05)
    return weights
