"""Trust-region steps from the best point."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.region import Region

PRIOR = 1.0
SETTLED = 1e-3
RESTING = 0.2
FINISH = 0.8
WIDE = 0.5


@dataclass
class TrustRegion:
    setting: ClassVar[str] = "descent"
    region: Region

    @classmethod
    def start(cls, context: Context) -> "TrustRegion":
        return cls(Region.around(context.record))

    def learn(self, context: Context, own: Indices) -> None:
        self.region.follow(context, context.record, len(own))

    def weight(self, context: Context) -> float:
        if self.region.radius < 1e-10:
            return 0.0
        rests = self.region.pace < SETTLED and context.progress < FINISH
        return PRIOR * min(1.0, (8 / context.width) ** WIDE) * (RESTING if rests else 1)

    def propose(self, context: Context, count: int) -> Points:
        return self.region.propose(context, count)
