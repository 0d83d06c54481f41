"""Trust-region steps from the best point."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.region import Region

# Below this stride only the last digits are left, which can wait until this share of the budget is spent,
# or for good if the values do not show them.
SETTLED = 1e-3
FINISH = 0.8
SETTLED_WEIGHT = 0.2
SMALLEST_RADIUS = 1e-10
# Beyond so many points a round, one region gains ever less from more.
ENOUGH = 16


@dataclass
class TrustRegion:
    setting: ClassVar[str] = "descent"
    region: Region

    @classmethod
    def start(cls, context: Context) -> "TrustRegion":
        return cls(Region.around(context.best_point))

    def learn(self, context: Context, own: Indices) -> None:
        region = self.region
        if region.penalties is None:
            region.follow(context.best_point, len(own))
            return
        rows = np.concatenate([context.rows_of(region.centre), own, context.ranked[:1]])
        best = region.best_of(context, rows)
        assert best is not None
        is_new = best >= len(context.archive) - context.new_results
        region.follow(context.archive.points[best], len(own), is_new)

    def weight(self, context: Context) -> float:
        if self.region.radius < SMALLEST_RADIUS:
            return 0.0
        rests = self.region.stride < SETTLED and (context.progress < FINISH or self.region.is_blurred)
        return math.sqrt(min(1.0, ENOUGH / context.width)) * (SETTLED_WEIGHT if rests else 1)

    def propose(self, context: Context, count: int) -> Points:
        return self.region.propose(context, count)
