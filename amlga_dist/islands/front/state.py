"""What the searcher of a front saves, and what it starts with."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from amlga_dist.islands.front.weighted import WeightedState
from amlga_dist.islands.models.policy import starts_with_models
from amlga_dist.islands.models.state import domain_of
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row
from amlga_dist.islands.seen import NOTHING_SEEN, SeenState
from amlga_dist.record import Evaluations
from amlga_dist.search.front.models import FrontModels
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.front.search import FrontState
from amlga_dist.search.protocol import Members, Points
from amlga_dist.search.scores import Indices


@dataclass
class FrontSearcherState:
    search: FrontState
    rng: dict[str, Any]
    seen: SeenState | None
    planned: Points  # in the user's units; no worker has been free for them
    planned_origins: Indices
    origins: dict[int, int] = field(default_factory=dict)  # of the points that it has yet to learn from, by their ids
    under_way: dict[int, Points] = field(default_factory=dict)  # in the cube, while there are models
    unread: list[Evaluations] = field(default_factory=list)
    weighted: WeightedState = field(default_factory=WeightedState)
    asked: int = 0
    generations: float = 0.0
    receipts: list[Row] = field(default_factory=list)

    def copy(self) -> "FrontSearcherState":
        return replace(
            self,
            search=self.search.copy(),
            origins=dict(self.origins),
            under_way=dict(self.under_way),
            unread=list(self.unread),
            receipts=list(self.receipts),
        )


def first_front_state(plan: Plan, rng: dict[str, Any]) -> FrontSearcherState:
    models = FrontModels.first(domain_of(plan).dim, len(plan.outputs.goals)) if starts_with_models(plan) else None
    search = FrontState(Survivors(Members.none(plan.space.box.dim)), models)
    return FrontSearcherState(search, rng, NOTHING_SEEN, plan.starts[:0], np.empty(0, np.intp))
