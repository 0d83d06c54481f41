"""The shared search: one mamlga whose every batch is dealt out to the islands, an epoch for each."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from amlga_dist.islands.adapter import AdapterState, StepSearcher, first_adapter_state
from amlga_dist.islands.adapter.searcher import IDLE_STEPS
from amlga_dist.islands.plan import EPOCHS_PER_RUN, Plan
from amlga_dist.islands.searcher import Assignment, Delivery, Report
from amlga_dist.islands.sharing.workload import USUAL_PART, Gains, deal, shortest_epoch
from amlga_dist.record import Request, join
from amlga_dist.search.memetic.searcher import sample_size
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Members, Role
from amlga_dist.search.scores import Indices

_LONGEST_REPLAY = 1000
_WHOLE_BATCH = 2**62


@dataclass
class SharedState:
    search: AdapterState
    role: Role
    out: Request  # the points that were dealt, under ids of the shared search's own
    holders: Indices  # the island that each went to
    found: Members  # the best point of the islands' own searches
    gains: Gains
    review_at: int = 0  # an island's evaluations, by which the search next hears of that point and of its budget


def first_shared_state(plan: Plan, rng: dict[str, Any]) -> SharedState:
    none = np.empty(0, np.intp)
    return SharedState(
        first_adapter_state(plan, rng),
        _role(plan, 0, 0, plan.expected_share(0)),
        Request(0, none, np.empty((0, plan.space.dim))),
        none,
        Members.none(plan.space.box.dim),
        Gains(),
    )


def first_assignment(plan: Plan) -> Assignment:
    """Each island tries its starting points, or looks for one."""
    starts = math.ceil(len(plan.starts) / plan.islands.count)
    length = max(starts, sample_size(plan.space.box.dim, plan.expected_share(0)))
    return Assignment(plan.starts[:0], length, migrates=False)


class SharedSearch:
    def __init__(self, plan: Plan, state: SharedState) -> None:
        self._plan = plan
        self._state = replace(state, gains=replace(state.gains))
        self._search = StepSearcher(replace(plan, starts=plan.starts[:0]), state.role, state.search, _LONGEST_REPLAY)

    def advance(self, epoch: int, reports: list[Report], memory: Memory | None) -> list[Assignment]:
        """Take the results of an epoch, and give each island its work for the next."""
        state = self._state
        # An island that has finished goes on sending its last report.
        working = {island: report for island, report in enumerate(reports) if report.epoch == epoch}
        spent = max(report.spent for report in reports)
        budget = max(report.budget for report in reports)
        self._take_results(working, spent)
        self._take_own_bests(working, spent)
        if spent >= state.review_at or budget != state.gains.budget:
            self._review(epoch, spent, budget, memory)
        if not len(state.out):
            state.out = self._next_batch()
        length, state.holders = deal(len(state.out), list(working) or [0], state.gains, spent)
        migrates = self._migrates(epoch + 1, spent, length, budget)
        places = state.holders.searchsorted(np.arange(len(reports) + 1)).tolist()
        return [Assignment(state.out.x[start:end], length, migrates) for start, end in itertools.pairwise(places)]

    def snapshot(self) -> SharedState:
        return replace(self._state, search=self._search.snapshot(), gains=replace(self._state.gains))

    def _take_results(self, reports: dict[int, Report], spent: int) -> None:
        """Points that an island had no budget left for stay out, and are dealt again."""
        state = self._state
        parts = {island: report.results for island, report in reports.items() if report.results}
        rows, kept = [], []
        for island, done in parts.items():
            start, end = state.holders.searchsorted([island, island + 1])
            count = min(end - start, len(done))
            rows.append(np.arange(start, start + count))
            kept.append(done if count == len(done) else done.take(slice(count)))
        if not any(map(len, rows)):
            return
        answered = np.concatenate(rows)
        done = replace(join(kept), ids=state.out.ids[answered], errors={}, texts={})
        state.gains.note_shared(self._plan.outputs.scores(done).min(), spent)
        if len(done) == len(state.out) and np.array_equal(done.x, state.out.x):
            done.x = state.out.x  # by which the search knows its whole batch at once
        self._search.tell(done)
        state.out = state.out.take(np.delete(np.arange(len(state.out)), answered))

    def _take_own_bests(self, reports: dict[int, Report], spent: int) -> None:
        state = self._state
        for best in (report.best for report in reports.values() if len(report.best.scores)):
            if not (state.found.scores <= best.scores[0]).any():
                state.found = best
                state.gains.note_own(best.scores[0], spent)

    def _review(self, epoch: int, spent: int, budget: int, memory: Memory | None) -> None:
        state = self._state
        state.review_at = spent + max(budget, spent) // EPOCHS_PER_RUN
        state.gains.budget = budget
        state.role = self._search.role = _role(self._plan, self._search.asked, spent, budget)
        self._search.receive(epoch, Delivery(state.found, [0] * len(state.found.scores), memory, []))
        self._search.receipts()  # they are dropped, as this is no migration between islands

    def _next_batch(self) -> Request:
        first = self._search.asked
        for _ in range(IDLE_STEPS + 1):
            if len(points := self._search.ask(first, _WHOLE_BATCH)):
                break
        return Request(0, first + np.arange(len(points)), points)

    def _migrates(self, epoch: int, spent: int, length: int, budget: int) -> bool:
        islands = self._plan.islands
        if islands.interval:
            return (epoch + 1) % islands.interval == 0
        interval = islands.interval_evals or max(1, budget // EPOCHS_PER_RUN)
        return (spent + length) // interval > spent // interval


def _role(plan: Plan, asked: int, spent: int, budget: int) -> Role:
    count = plan.islands.count
    expected = asked + int(USUAL_PART * count * max(0, budget - spent))
    width = int(USUAL_PART * count * shortest_epoch(budget, spent))
    return Role(0, count, max(1, expected), width, "shared")
