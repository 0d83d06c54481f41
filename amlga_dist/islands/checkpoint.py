"""All that a run needs to carry on."""

from dataclasses import dataclass

from amlga_dist.islands.answers import Answers
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.scheduler import RunState, first_state
from amlga_dist.islands.tally import Tally


@dataclass(frozen=True)
class Checkpoint:
    """The state after the last committed epoch, and the answers told since."""

    state: RunState
    answers: list[Answers]
    tallies: list[Tally]  # the islands' latest, which count those answers too
    made: int  # calls of the objective, repeated and discarded ones included


def first_checkpoint(plan: Plan) -> Checkpoint:
    state = first_state(plan)
    return Checkpoint(state, [], [island.tally for island in state.islands], 0)
