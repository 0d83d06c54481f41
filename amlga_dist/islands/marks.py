"""What an island reports of itself, at places that the seed decides."""

import math
from dataclasses import dataclass, replace

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Parcel, Row
from amlga_dist.islands.tally import Tally

# An island leaves a mark whenever its evaluations have grown by this factor.
MARK_GROWTH = 1.05
# So that `stall` is overrun by no more than about a tenth.
MARKS_PER_STALL = 10
# An island that finishes for one of these reasons ends the run, whatever its limits become.
ENDS_THE_RUN = "target", "exhausted"


@dataclass(slots=True)
class Mark:
    epoch: int
    level: int
    tally: Tally
    history: list[Row]  # the rows since the last mark
    migrations: list[Row]
    parcel: Parcel | None = None  # at the end of an epoch
    finished: str | None = None  # why the island does no more

    def reopened(self) -> "Mark":
        return self if self.finished in ENDS_THE_RUN else replace(self, finished=None)


def level_of(plan: Plan, spent: int) -> int:
    """It rises with the evaluations, alike on all islands. An island leaves a mark where it has risen."""
    level = 1 + int(math.log(spent, MARK_GROWTH)) if spent else 0
    if plan.stall:
        level += spent // max(1, plan.stall // (MARKS_PER_STALL * plan.islands.count))
    return level
