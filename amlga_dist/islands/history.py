"""An island's rows of history. With several goals, each says which points have joined its front."""

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row, Searcher
from amlga_dist.islands.state import IslandState
from amlga_dist.islands.tally import Tally
from amlga_dist.record import Evaluations

# History gets a row when the evaluations have grown by this factor, so its size is logarithmic in the budget.
HISTORY_GROWTH = 1.02


class HistoryWriter:
    def __init__(self, plan: Plan, island: int) -> None:
        self._plan = plan
        self._island = island
        self._start_count = len(plan.starts_of(island))

    def review(self, state: IslandState, searcher: Searcher, is_finished: bool) -> None:
        """Add a row where one is due, and prune the candidates for a front."""
        tally = state.tally
        has_grown = tally.spent > max(state.in_history * HISTORY_GROWTH, self._start_count)
        if (has_grown and searcher.between_steps) or (is_finished and tally.spent > state.in_history):
            self._add_row(state, searcher.diversity())
        elif tally.candidates and tally.candidates.has_many_unsorted(tally.spent):
            front = tally.front(self._plan)
            tally.candidates = tally.candidates.pruned(front, self._plan, tally.spent, for_history=False)

    def _add_row(self, state: IslandState, diversity: float) -> None:
        tally = state.tally
        front = tally.front(self._plan)
        state.history.append(history_row(self._plan, self._island, state.epoch, tally, front, diversity))
        state.in_history = tally.spent
        if tally.candidates and tally.spent > tally.candidates.sorted_at:
            tally.candidates = tally.candidates.pruned(front, self._plan, tally.spent, for_history=True)


def history_row(
    plan: Plan, island: int, epoch: int, tally: Tally, front: Evaluations | None, diversity: float | None
) -> Row:
    value, violation = plan.outputs.readable(tally.score)
    row: Row = {
        "island": island,
        "epoch": epoch,
        "generation": tally.generation,
        "nfev": tally.spent,
        "best": value,
        "violation": violation,
        "diversity": diversity,
        "failures": tally.failures,
    }
    if tally.candidates:
        row["joined_front"] = tally.candidates.new_goals(front, plan.outputs)
    return row
