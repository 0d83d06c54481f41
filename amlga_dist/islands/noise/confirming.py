"""Now and then, and at the end, repeat the point that the search believes best."""

import copy
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from amlga_dist.islands.estimate import FEWEST_REPEATS, Estimate
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Delivery, Parcel, Row, Searcher
from amlga_dist.record import Evaluations, join, join_by_id
from amlga_dist.search.protocol import Members, Points, Role
from amlga_dist.search.scores import Floats

# A belief is first confirmed after so many calls, and then whenever they have grown by this factor.
FIRST = 24
GROWTH = 1.6
# It gets this share of the calls so far. The last one gets at least so many, if they are no more than this share.
SHARE = 0.025
LAST_REPEATS = 10
LAST_SHARE = 0.125
# With `stall`, there are so many confirmations within it.
LOOKS_PER_STALL = 3
# A stored call counts for the belief if its point agrees to this share of its size.
ROUNDING = 1e-9
# Where the belief stays, so many of its earlier calls count again.
MOST_POOLED_CALLS = 1000
# So many distinct values show how finely the outcomes are spaced.
LOWEST_VALUES = 16


class Believer(Searcher, Protocol):
    def belief(self) -> Members | None:
        """The user's point that it thinks best, with the score that it expects."""

    def observe(self, done: Evaluations) -> None:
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
    values: Floats = field(default_factory=lambda: np.empty(0))  # the lowest of the run
    steps: dict[str, float] = field(default_factory=dict)  # the least change of each output that noise alone has made
    last_call: Evaluations | None = None


class Confirming(Searcher):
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
        self._note_steps(done)
        others = np.ones(len(done), bool)
        for confirmation in state.confirmations:
            own = np.isin(done.ids, confirmation.awaited)
            if own.any():
                confirmation.awaited = np.setdiff1d(confirmation.awaited, done.ids).tolist()
                confirmation.results.append(done.take(own))
                self._search.observe(confirmation.results[-1])
                others &= ~own
        if others.any():
            self._search.tell(done if others.all() else done.take(others))
        # One whose calls are slow to come is dropped when a later one is complete.
        complete = [at for at, one in enumerate(state.confirmations) if not (one.unasked or one.awaited)]
        for at in complete:
            self._conclude(state.confirmations[at])
        del state.confirmations[: max(complete, default=-1) + 1]

    def learn(self, known: Evaluations) -> None:
        self._search.learn(known)

    def is_confirming(self, points: Points) -> bool:
        return any((points == one.x).all(axis=1).any() for one in self._state.confirmations)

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
        fewest = min(FEWEST_REPEATS, budget // 2)
        usual = min(LAST_REPEATS, int(LAST_SHARE * budget))
        return max(round(SHARE * budget), usual, fewest)

    def _begin_if_due(self, asked: int, most: int) -> None:
        repeats = self._repeats_at_the_end(asked, most) or self._repeats_on_the_way(asked)
        if repeats and (belief := self._search.belief()):
            self._state.confirmations.append(Confirmation(belief.points, float(belief.scores[0].imag), repeats))
            self._state.confirmed_at = asked + repeats

    def _repeats_at_the_end(self, asked: int, most: int) -> int:
        """A round that would leave too few calls for the last confirmation becomes a part of it."""
        left = self.role.budget - asked
        wanted = self._last_repeats
        leaves_too_few = self._plan.fills_batches and left - most < min(wanted, max(FEWEST_REPEATS, wanted // 2))
        return max(left, 0) if left <= wanted or leaves_too_few else 0

    def _repeats_on_the_way(self, asked: int) -> int:
        last = self._state.confirmed_at
        repeats = max(FEWEST_REPEATS, round(SHARE * asked))
        due = max(FIRST, GROWTH * last)
        if stall := self._plan.stall:
            interval = stall / (LOOKS_PER_STALL * self.role.islands)
            repeats = max(FEWEST_REPEATS, min(repeats, int(LAST_SHARE * interval)))
            due = min(due, last + max(interval, 2 * repeats))
        is_near_the_end = 0 < self.role.budget - asked < 2 * (self._last_repeats + repeats)
        return 0 if asked < due or is_near_the_end else repeats

    def _note_steps(self, done: Evaluations) -> None:
        state = self._state
        values = self._plan.outputs.scores(done).imag
        state.values = np.union1d(state.values, values[np.abs(values) < 1e300])[:LOWEST_VALUES]
        calls = join([state.last_call, done]) if state.last_call else done
        state.last_call = done.row(len(done) - 1)
        for name, step in _noise_steps(calls).items():
            state.steps[name] = min(step, state.steps.get(name, step))

    def _conclude(self, confirmation: Confirmation) -> None:
        """After a replay that diverged, the first calls are the stored ones, at the point that was believed then."""
        state = self._state
        outputs = self._plan.outputs
        calls = join_by_id(confirmation.results)
        calls = calls.take(np.isclose(calls.x, calls.x[0], rtol=ROUNDING, atol=0).all(axis=1))
        earlier = state.estimate
        if earlier and np.array_equal(calls.x[-1], earlier.row.x[0]):
            calls = join([earlier.calls.take(slice(-MOST_POOLED_CALLS, None)), calls])
        elif earlier and len(calls) < FEWEST_REPEATS <= len(earlier.calls):
            return
        # The goal may be noisy though no two calls have shown it, as where a failure is rare.
        gaps = np.diff(state.values)
        steps = state.steps | {outputs.goal.name: gaps.min() if len(gaps) else 0.0}
        if found := Estimate.of(calls, confirmation.predicted, outputs):
            earlier = earlier and earlier.allowing_for(steps, outputs)
            state.estimate = found.allowing_for(steps, outputs).after(earlier)


@np.errstate(all="ignore")
def _noise_steps(calls: Evaluations) -> dict[str, float]:
    """The least change of each output from one call to the next at the same point. An exact output has none."""
    is_repeat = (calls.x[1:] == calls.x[:-1]).all(axis=1)
    changes = np.abs(np.diff(calls.outputs, axis=0)[is_repeat])
    least = np.where(changes > 0, changes, np.inf).min(axis=0, initial=np.inf)
    return {name: step for name, step in zip(calls.names, least.tolist(), strict=True) if step < np.inf}
