"""An island's rows of history. With several goals, each says which points have joined its front."""

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row, Searcher
from amlga_dist.islands.state import IslandState
from amlga_dist.islands.tally import Tally

# History gets a row when the evaluations have grown by this factor, so its size is logarithmic in the budget.
HISTORY_GROWTH = 1.02


class Historian:
    def __init__(self, plan: Plan, island: int) -> None:
        self._plan = plan
        self._island = island
        self._start_count = len(plan.starts[island :: plan.islands.count])

    def review(self, state: IslandState, searcher: Searcher, is_finished: bool) -> None:
        """Add a row where one is due."""
        tally = state.tally
        has_grown = tally.spent > max(state.in_history * HISTORY_GROWTH, self._start_count)
        if (has_grown and searcher.between_steps) or (is_finished and tally.spent > state.in_history):
            state.history.append(history_row(self._plan, self._island, state.epoch, tally, searcher.diversity()))
            state.in_history = tally.spent
        if tally.candidates:
            tally.candidates = tally.candidates.pruned(self._plan, tally.spent, state.in_history)


def history_row(plan: Plan, island: int, epoch: int, tally: Tally, diversity: float | None) -> Row:
    value, violation = plan.outputs.readable(tally.score)
    news = {"joined_front": tally.candidates.new_goals(plan.outputs)} if tally.candidates else {}
    return {
        "island": island,
        "epoch": epoch,
        "generation": tally.generation,
        "nfev": tally.spent,
        "best": value,
        "violation": violation,
        "diversity": diversity,
        "failures": tally.failures,
    } | news
