"""What the model-based searcher saves, and what it starts with."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row
from amlga_dist.islands.seen import NOTHING_SEEN, SeenState
from amlga_dist.search.noisy import NoisyState
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices, Mask
from amlga_dist.search.surrogate import SurrogateState
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.domain import Domain, PointRules

NO_ID = -1


@dataclass(frozen=True)
class Planned:
    """Points without a result: first those under way, and then those that no worker has been free for."""

    ids: Indices
    x: Points  # in the user's units
    points: Points  # in the cube
    origins: Indices

    def take(self, rows: Mask) -> "Planned":
        return Planned(self.ids[rows], self.x[rows], self.points[rows], self.origins[rows])

    def with_more(self, x: Points, points: Points, origins: Indices) -> "Planned":
        return Planned(
            np.concatenate([self.ids, np.full(len(x), NO_ID)]),
            np.concatenate([self.x, x]),
            np.concatenate([self.points, points]),
            np.concatenate([self.origins, origins]),
        )


@dataclass
class ModelsState:
    search: SurrogateState | NoisyState
    rng: dict[str, Any]
    seen: SeenState
    planned: Planned
    unsent: Archive  # its own results since the last parcel
    asked: int = 0
    generation: int = 0
    in_generation: int = 0  # results
    receipts: list[Row] = field(default_factory=list)


def domain_of(plan: Plan) -> Domain:
    space = plan.space
    screen = plan.screen
    if not (space.box.integer.any() or space.conditions or space.linear or screen):
        return Domain(space.box)
    rules = PointRules(
        space.moved,
        space.active,
        (lambda points: screen.residuals(space.expand(points))) if screen else None,
    )
    return Domain(space.box, rules)


def first_models_state(plan: Plan, rng: dict[str, Any]) -> ModelsState:
    dim = domain_of(plan).dim
    none = np.empty(0, np.intp)
    planned = Planned(none, np.empty((0, plan.space.dim)), np.empty((0, dim)), none)
    search = NoisyState.first(dim) if plan.noisy else SurrogateState.first(dim)
    return ModelsState(search, rng, NOTHING_SEEN, planned, Archive.empty(dim))
