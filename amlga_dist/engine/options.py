"""How one call of `minimize` or `resume` carries a run on. In fixed order, none of it changes what a seed finds."""

from collections.abc import Callable
from dataclasses import dataclass, field

from amlga_dist.engine.cache import Cache
from amlga_dist.engine.heartbeat import Heartbeat
from amlga_dist.engine.keep_policy import KeepPolicy
from amlga_dist.engine.recorder import Recorder
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.islands.island import Conditions
from amlga_dist.islands.plan import Plan
from amlga_dist.process.progress import Progress
from amlga_dist.record import Evaluations
from amlga_dist.result import Result

# Restoring the islands replays about so many scores in all.
_LONGEST_REPLAY = 50_000


@dataclass
class RunOptions:
    policy: RetryPolicy = field(default_factory=RetryPolicy)
    cache: Cache | None = None
    recorder: Recorder | None = None
    keep_policy: KeepPolicy | None = None
    heartbeat: Heartbeat | None = None
    observer: Callable[[Evaluations], None] | None = None  # gets the result of every call
    callback: Callable[[Result], bool] | None = None
    progress: Progress = field(default_factory=lambda: Progress(False))
    max_time: float | None = None
    by_hand: bool = False  # the user hands out the points, and may save at any time

    def conditions(self, plan: Plan, workers: int = 1, in_actors: bool = False) -> Conditions:
        if self.by_hand:
            return Conditions(plan.batch, longest_replay=0)
        batch = plan.batch or (workers if plan.order == "arrival" else None)
        longest_replay = None
        if self.recorder or in_actors:
            longest_replay = max(1000, _LONGEST_REPLAY // plan.islands.count)
        return Conditions(batch, longest_replay, self.callback is not None)
