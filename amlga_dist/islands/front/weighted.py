"""Searches for the lowest weighted sum of the goals, by mamlga's stages for one. They anchor a large run's front."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from amlga_dist.islands.adapter import AdapterState, StepSearcher, first_adapter_state
from amlga_dist.islands.fillers import is_listable
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.topology import Islands
from amlga_dist.record import Evaluations
from amlga_dist.search.front.pareto import Frame
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.protocol import Members, Role
from amlga_dist.search.scores import FAILED, Floats, Scores, make_scores
from amlga_dist.spec.outputs import Outputs

# They get this share of the budget, and early on this share of the calls.
SHARE = 0.28
EARLY_SHARE = 0.8
# One search needs at least so many evaluations for each variable.
SHORTEST = 30
# At an end of the front the other goals weigh this little, which still breaks ties.
SLIGHT = 1e-5
EXTRA = 3
# Without a budget, a run is expected to last as long again, and at least so long for each variable.
UNKNOWN_BUDGET = 500


@dataclass(frozen=True)
class WeightedState:
    search: AdapterState
    weights: Floats
    frame: Frame
    budget: int
    asked: int = 0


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


def weighted_searcher(plan: Plan, role: Role, state: WeightedState, longest_replay: int | None) -> StepSearcher:
    own = replace(_alone(plan), outputs=_WeightedSum(plan.outputs, state.weights, state.frame))
    return StepSearcher(own, Role(0, 1, state.budget, role.width), state.search, longest_replay)


def next_budget(plan: Plan, role: Role, asked: int, spent: int) -> int:
    """For another search, where they have `spent` so much of what the island has `asked` for. 0 if none is due."""
    dim = plan.space.box.dim
    has_budget = plan.budget_phases[0].max_evals is not None
    allowed = int(SHARE * (max(role.budget, asked) if has_budget else max(2 * asked, UNKNOWN_BUDGET * dim)))
    count = -(-(len(plan.outputs.goals) + EXTRA) // role.islands)
    budget = min(max(allowed // count, SHORTEST * dim), allowed - spent, max(role.budget - asked, 0) or asked)
    return budget if budget >= SHORTEST * dim and not is_listable(plan.space) else 0


def first_weighted_state(
    plan: Plan, role: Role, survivors: Survivors, number: int, budget: int, asked: int, rng: np.random.Generator
) -> WeightedState:
    """The `number`th of an island's searches. It starts from the best member, whose points here are in the box."""
    weights = _weights(survivors, role, number, rng)
    members = survivors.members
    scores = make_scores(survivors.scaled @ weights, members.scores.real)
    best = [scores.argmin()]
    stream: dict[str, Any] = dict(np.random.PCG64(rng.integers(2**63)).state)
    search = replace(
        first_adapter_state(_alone(plan), stream, asked=asked), known=Members(members.points[best], scores[best])
    )
    return WeightedState(search, weights, survivors.frame, budget)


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


def _alone(plan: Plan) -> Plan:
    return replace(plan, islands=Islands(), starts=plan.starts[:0], batch=None, order="fixed", known=None)
