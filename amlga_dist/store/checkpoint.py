"""All that a run needs to carry on."""

from dataclasses import dataclass, field

from amlga_dist.islands.archipelago import Archipelago, ArchipelagoState, first_archipelago_state
from amlga_dist.islands.failure_retries import FailureRetries
from amlga_dist.islands.island import Conditions
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row
from amlga_dist.record import Evaluations, Request, join_by_id


@dataclass(frozen=True)
class Checkpoint:
    islands: ArchipelagoState
    wasted: int = 0  # calls whose results do not count
    retrying: list[Request] = field(default_factory=list)
    history_rows: int = 0  # of the folder's tables, those that are final
    migration_rows: int = 0


@dataclass(frozen=True)
class Restored:
    """A checkpoint, with the history up to it and the calls that were journaled around it."""

    checkpoint: Checkpoint
    history: list[Row] = field(default_factory=list)
    journal: list[Evaluations] = field(default_factory=list)


def first_checkpoint(plan: Plan) -> Checkpoint:
    return Checkpoint(first_archipelago_state(plan))


def restore(plan: Plan, restored: Restored, conditions: Conditions) -> tuple[Archipelago, FailureRetries]:
    """The islands as they were saved, each with the journaled calls that it has yet to ask for again."""
    archipelago = Archipelago(plan, restored.checkpoint.islands, restored.history, conditions)
    failure_retries = FailureRetries(archipelago, restored.checkpoint.retrying)
    journaled: dict[int, list[Evaluations]] = {}
    for done in restored.journal:
        journaled.setdefault(done.island, []).append(done)
    for index, parts in journaled.items():
        archipelago.islands[index].add_journaled(join_by_id(parts))
    if failure_retries.requests:
        for done in restored.journal:
            if failure_retries.is_answered_by(done):
                failure_retries.settle(done)
    return archipelago, failure_retries
