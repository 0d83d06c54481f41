"""What the adapter saves, and what it starts with."""

from dataclasses import dataclass, field
from typing import Any

from amlga_dist.islands.adapter.batch import BatchState
from amlga_dist.islands.adapter.steps import Origin, StepsState, first_steps_state
from amlga_dist.islands.fillers import is_listable
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.random_states import jumped
from amlga_dist.islands.searcher import Delivery, Row
from amlga_dist.islands.seen import NOTHING_SEEN, SeenState
from amlga_dist.search.algorithm import is_published
from amlga_dist.search.protocol import Members

# So many of a run's first evaluations are remembered. Beyond them, looking up a point costs more than repeats do.
REMEMBERED = 10_000


@dataclass
class AdapterState:
    steps: StepsState
    rng: dict[str, Any]  # for fillers, which thus leave the algorithm's own stream alone
    seen: SeenState | None
    seen_until: int  # the count of points at which `seen` is dropped
    skips_repeats: bool
    asked: int = 0
    under_way: int = 0
    batch: BatchState | None = None
    best_other: Members | None = None  # the best result outside the algorithm's batches that it has yet to hear of
    inbox: list[tuple[int, Delivery]] = field(default_factory=list)  # by epoch; it waits for the end of the step
    receipts: list[Row] = field(default_factory=list)
    idle_steps: int = 0
    overtaking: int = 0  # results told since the whole batch was handed out
    known: Members | None = None  # the best of the user's evaluations, until the algorithm has them


def first_adapter_state(plan: Plan, rng: dict[str, Any], algorithm: Any = None, asked: int = 0) -> AdapterState:
    limits = plan.budget_phases[0]
    endless = limits.max_evals is None and limits.max_generations is None
    # A published variant asks for points again as the paper does, unless nothing else would end the run.
    skips = not is_published(plan.algorithm) or plan.space.size == 1 or (endless and is_listable(plan.space))
    return AdapterState(
        first_steps_state(Origin(algorithm, rng)),
        jumped(rng, 2**20),
        NOTHING_SEEN,
        asked + remembered(plan),
        skips and not plan.noisy,
        asked,
    )


def remembered(plan: Plan) -> int:
    """How many of its points an island remembers."""
    return max(REMEMBERED // plan.islands.count, 100)
