"""Now and then, and at the end, repeat the point that the search believes best."""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from amlga_dist.islands.estimate import FEWEST_REPEATS, Estimate
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Delivery, Parcel, Row, Searcher
from amlga_dist.record import Evaluations, join_by_id
from amlga_dist.search.protocol import Members, Points, Role

# A belief is first confirmed after so many calls, and then whenever they have grown by this factor.
FIRST = 24
GROWTH = 1.6
# It gets this share of the calls so far. The last one gets at least so many, if they are no more than this share.
SHARE = 0.025
LAST_REPEATS = 10
LAST_SHARE = 0.125
# With `stall`, there are so many confirmations within it.
LOOKS_PER_STALL = 3
# A stored call counts for the belief if its point agrees to this share of each range.
ROUNDING = 1e-9


class Believer(Searcher, Protocol):
    def belief(self) -> Members | None:
        """The user's point that it thinks best, with the score that it expects."""

    def hear(self, done: Evaluations) -> None:
        """Take results that it did not ask for."""


@dataclass
class Confirmation:
    x: Points  # one row
    predicted: float
    unasked: int
    awaited: list[int] = field(default_factory=list)  # ids
    results: list[Evaluations] = field(default_factory=list)


@dataclass
class ConfirmingState:
    search: Any
    confirmations: list[Confirmation] = field(default_factory=list)  # under way, oldest first
    confirmed_at: int = 0  # the id after the last one's calls
    estimate: Estimate | None = None


class Confirming:
    """A `Searcher` around another. Its `estimate` is what the island reports."""

    def __init__(self, plan: Plan, state: ConfirmingState, search: Believer) -> None:
        self._plan = plan
        self._state = copy.deepcopy(replace(state, search=None))
        self._search = search

    @property
    def role(self) -> Role:
        return self._search.role

    @role.setter
    def role(self, role: Role) -> None:
        self._search.role = role

    @property
    def estimate(self) -> Estimate | None:
        return self._state.estimate

    @property
    def generation(self) -> int:
        return self._search.generation

    @property
    def between_steps(self) -> bool:
        return self._search.between_steps

    @property
    def exhausted(self) -> bool:
        return False

    def ask(self, first_id: int, most: int) -> Points:
        state = self._state
        fills = self._plan.fills_batches
        if not (state.confirmations and state.confirmations[-1].unasked):
            self._begin_if_due(first_id, most)
        points = np.empty((0, self._plan.space.dim))
        if state.confirmations and (current := state.confirmations[-1]).unasked:
            count = min(most, current.unasked)
            current.unasked -= count
            current.awaited += range(first_id, first_id + count)
            points = current.x.repeat(count, axis=0)
        if len(points) == most or (len(points) and not fills):
            return points
        before_last = self.role.budget - self._last_repeats - first_id
        most = before_last if 0 < before_last < most and not fills else most - len(points)
        return np.concatenate([points, self._search.ask(first_id + len(points), most)])

    def tell(self, done: Evaluations) -> None:
        state = self._state
        others = np.ones(len(done), bool)
        for confirmation in state.confirmations:
            own = np.isin(done.ids, confirmation.awaited)
            if own.any():
                confirmation.awaited = np.setdiff1d(confirmation.awaited, done.ids).tolist()
                confirmation.results.append(done.take(own))
                self._search.hear(confirmation.results[-1])
                others &= ~own
        if others.any():
            self._search.tell(done if others.all() else done.take(others))
        # One whose calls are slow to come is dropped when a later one is complete.
        complete = [at for at, one in enumerate(state.confirmations) if not (one.unasked or one.awaited)]
        for at in complete:
            self._conclude(state.confirmations[at])
        del state.confirmations[: max(complete, default=-1) + 1]

    def send(self) -> Parcel:
        return self._search.send()

    def receive(self, epoch: int, delivery: Delivery) -> None:
        self._search.receive(epoch, delivery)

    def receipts(self) -> list[Row]:
        return self._search.receipts()

    def diversity(self) -> float:
        return self._search.diversity()

    def snapshot(self) -> ConfirmingState:
        return replace(copy.deepcopy(self._state), search=self._search.snapshot())

    @property
    def _last_repeats(self) -> int:
        budget = self.role.budget
        return max(round(SHARE * budget), min(LAST_REPEATS, int(LAST_SHARE * budget)), min(FEWEST_REPEATS, budget // 2))

    def _begin_if_due(self, asked: int, most: int) -> None:
        state = self._state
        left = self.role.budget - asked
        last = self._last_repeats
        repeats = max(FEWEST_REPEATS, round(SHARE * asked))
        due = max(FIRST, GROWTH * state.confirmed_at)
        if stall := self._plan.stall:
            interval = stall / (LOOKS_PER_STALL * self.role.islands)
            repeats = max(FEWEST_REPEATS, min(repeats, int(LAST_SHARE * interval)))
            due = min(due, state.confirmed_at + max(interval, 2 * repeats))
        # A round that leaves too few calls for the last confirmation becomes a part of it.
        is_last = left <= last or (self._plan.fills_batches and left - most < min(last, max(FEWEST_REPEATS, last // 2)))
        if left > 0 and is_last:
            repeats = left
        elif asked < due or 0 < left < 2 * (last + repeats):
            return
        if belief := self._search.belief():
            state.confirmations.append(Confirmation(belief.points, float(belief.scores[0].imag), repeats))
            state.confirmed_at = asked + repeats

    def _conclude(self, confirmation: Confirmation) -> None:
        """After a replay that diverged, the first calls are the stored ones, at the point that was believed then."""
        calls = join_by_id(confirmation.results)
        space = self._plan.space
        calls = calls.take((np.abs(calls.x - calls.x[0]) <= ROUNDING * (space.high - space.low)).all(axis=1))
        earlier = self._state.estimate
        found = Estimate.of(calls, confirmation.predicted, self._plan.outputs)
        if found and not (earlier and len(calls) < FEWEST_REPEATS and math.isfinite(earlier.standard_error)):
            self._state.estimate = found.after(earlier)
