"""The `Searcher` for algorithms that yield a batch and wait for all its scores."""

import copy
import functools
from dataclasses import replace
from typing import Any

import numpy as np

from amlga_dist.islands.adapter.batch import ANSWERED, UNASKED, Batch
from amlga_dist.islands.adapter.deliveries import deliver
from amlga_dist.islands.adapter.state import AdapterState, remembered
from amlga_dist.islands.adapter.steps import ROUNDING, Build, Steps
from amlga_dist.islands.fillers import is_listable, make_fillers, screened
from amlga_dist.islands.migration import Migration
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.random_states import restored_rng
from amlga_dist.islands.receipts import addressed
from amlga_dist.islands.searcher import Delivery, Parcel, Row, Searcher
from amlga_dist.islands.seen import NOTHING_SEEN, Seen
from amlga_dist.record import Evaluations, Rows
from amlga_dist.search.algorithm import is_published, make_stepper
from amlga_dist.search.protocol import Members, Points, Role, Stepper
from amlga_dist.search.scores import FAILED, Floats, Mask, Scores, failed, ranking

# After so many steps that asked for nothing new, the search is sent elsewhere.
IDLE_STEPS = 10
# In arrival order, the algorithm goes on without a call that this many later ones on each worker have overtaken.
OVERTAKEN = 3
# An algorithm without models gets so many of the best known evaluations, as if they were starting points.
KNOWN_MEMBERS = 16
# A replay is cheap beside calls that took this long, so the algorithm's state is copied at the next step.
_WORTH_A_COPY_SECONDS = 0.02


class StepSearcher(Searcher):
    """It cuts the algorithm's batches to size, fills them up, and answers repeated points itself."""

    def __init__(
        self, plan: Plan, role: Role, state: AdapterState, longest_replay: int | None, build: Build | None = None
    ) -> None:
        self.role = role
        self._plan = plan
        self._space = space = plan.space
        self._tolerance = ROUNDING * (space.high - space.low)
        self._state = replace(state, inbox=list(state.inbox), receipts=list(state.receipts))
        self._rng = restored_rng(state.rng)
        # A search that repeats points needs them only when a saved state cannot be replayed.
        wanted = state.skips_repeats or longest_replay is not None
        self._seen = Seen(state.seen) if state.seen and wanted else None
        self._starts = plan.starts_of(role.island)
        self._seconds = 0.0
        self._fills = plan.fills_batches
        self._takes_residuals = not is_published(plan.algorithm)

        build = build or functools.partial(_build, plan)
        self._steps = Steps(build, space.box, space.reduce(self._starts), role, state.steps, longest_replay)
        self._batch = Batch.restored(state.batch) if state.batch else None
        if self._steps.strayed:
            self._drop_batch()

    @property
    def generation(self) -> int:
        return self._steps.algorithm.generation

    @property
    def asked(self) -> int:
        return self._state.asked

    @property
    def between_steps(self) -> bool:
        return self._batch is None

    @property
    def exhausted(self) -> bool:
        return self._to_skip is not None and self._to_skip.knows(self._space.size)

    @property
    def _to_skip(self) -> Seen | None:
        return self._seen if self._state.skips_repeats else None

    def ask(self, first_id: int, most: int) -> Points:
        state = self._state
        state.asked = first_id
        points = self._next_points(most)
        if self._fills and len(points) < most and (len(points) or state.under_way):
            points = np.concatenate([points, self._fillers(most - len(points), near_best=True)])
        state.asked += len(points)
        state.under_way += len(points)
        return points

    def tell(self, done: Evaluations) -> None:
        outputs = self._plan.outputs
        scores, residuals = outputs.for_search(done) if self._takes_residuals else (outputs.scores(done), None)
        batch = self._batch
        self._seconds += done.seconds.item(0) * len(scores)
        self._state.under_way = max(0, self._state.under_way - len(scores))
        if self._seen:
            self._seen.add(done.x, scores)
        if batch is not None and done.x is batch.x:  # the usual case, and the one that must be quick
            self._advance(scores, residuals)
            return
        if batch is None:
            self._keep_best(done.x, scores)
            return
        if batch.handed_out:
            self._state.overtaking += len(done)
        others: Rows = slice(None)
        if batch.may_hold(done.ids):
            others = ~self._answer(batch, done, scores, residuals)
        self._keep_best(done.x[others], scores[others])
        if self._to_skip:
            batch.look_up(self._to_skip)
        is_late = self._state.overtaking > OVERTAKEN * max(self.role.width, 1) and batch.handed_out
        if is_late and self._plan.order == "arrival":
            batch.give_up()
        if batch.complete:
            self._advance(batch.scores, batch.residuals)

    def learn(self, known: Evaluations) -> None:
        scores = self._plan.outputs.scores(known)
        if self._seen:
            self._seen.add(known.x, scores)
        best = ranking(scores)[: min(KNOWN_MEMBERS, np.count_nonzero(~failed(scores)))]
        self._state.known = Members(self._space.reduce(known.x[best]), scores[best]) if len(best) else None

    def send(self) -> Parcel:
        islands = self._plan.islands
        memory = copy.deepcopy(self._steps.algorithm.memory) if islands.merge_memory and islands.count > 1 else None
        return Parcel(self._migration().emigrants(), memory)

    def receive(self, epoch: int, delivery: Delivery) -> None:
        self._state.inbox.append((epoch, delivery))
        if self._batch is None and self._steps.begun:
            self._read_inbox()

    def forget_unread(self) -> None:
        """Drop the deliveries that still wait for the end of a step."""
        self._state.inbox = []

    def receipts(self) -> list[Row]:
        rows = self._state.receipts
        self._state.receipts = []
        return rows

    def best(self) -> Members:
        own = self._steps.algorithm.elites(1)
        other = self._state.best_other
        return other if other and not (own.scores <= other.scores[0]).any() else own

    def diversity(self) -> float:
        return self._steps.algorithm.diversity()

    def snapshot(self) -> AdapterState:
        return replace(
            self._state,
            steps=self._steps.snapshot(),
            rng=dict(self._rng.bit_generator.state),
            seen=self._seen.snapshot() if self._seen else None,
            batch=self._batch.snapshot() if self._batch else None,
            inbox=list(self._state.inbox),
            receipts=list(self._state.receipts),
        )

    def _next_points(self, most: int) -> Points:
        state = self._state
        if self._batch is None and state.idle_steps >= IDLE_STEPS:
            state.idle_steps = 0
            self._drop_stale_claims()
            count = most if self._fills else min(most, 4 + state.asked // 10)
            return self._fillers(count, near_best=False)
        if self._batch is None:
            self._begin_step()
        if self._batch is None:
            return np.empty((0, self._space.dim))
        points = self._batch.hand_out(state.asked, most)
        if not len(points) and self._drop_stale_claims():
            self._open_batch()
            return self._next_points(most)
        return points

    def _drop_stale_claims(self) -> bool:
        """A point that was answered with another, or whose batch was dropped, would count as under way for ever."""
        if self._state.under_way or not self._seen:
            return False
        self._seen.drop_claims()
        return True

    def _begin_step(self) -> None:
        state = self._state
        steps = self._steps
        if state.known and (steps.begun or not len(self._starts)):
            steps.add_members(state.known)
            state.known = None
        if steps.begun:
            if state.inbox:
                self._read_inbox()
            if state.best_other:
                self._share_best()
        if self._seen and state.asked >= state.seen_until and not is_listable(self._space):
            self._seen = None
        if self._seconds >= _WORTH_A_COPY_SECONDS:
            self._seconds = 0.0
            steps.forget_origin()
        steps.begin(self.role)
        self._open_batch()
        state.idle_steps = 0 if self._batch else state.idle_steps + 1

    def _advance(self, scores: Scores, residuals: Floats | None) -> None:
        self._steps.send(scores, residuals)
        self._open_batch()

    def _open_batch(self) -> None:
        """Go on to the next batch of this step that has a point without a score."""
        steps = self._steps
        self._state.overtaking = 0
        while steps.points is not None:
            x = self._space.whole(self._starts) if steps.on_starts else self._space.expand(steps.points)
            batch = self._batch = Batch(x)
            if seen := self._to_skip:
                batch.claim(seen)
            if self._plan.screen:
                self._screen(batch)
            if not batch.complete:
                return
            steps.send(batch.scores, batch.residuals)
        self._batch = None

    def _screen(self, batch: Batch) -> None:
        """Answer the points that fail a cheap constraint."""
        rows, scores, residuals = screened(self._plan, batch.x, self._to_skip)
        if len(rows):
            batch.fill(rows, scores, residuals if self._takes_residuals else None)
            if self._seen:
                self._seen.drop(batch.x[rows])

    def _answer(self, batch: Batch, done: Evaluations, scores: Scores, residuals: Floats | None) -> Mask:
        asked = batch.ids >= 0
        own = batch.answer(done.ids, done.x, scores, residuals, self._tolerance)
        if (asked & (batch.ids == UNASKED)).any():
            self._skip_repeats_from_now().add(done.x, scores)
        elif self._seen and own.any():  # the point as it was asked may differ from the stored one by rounding
            answered = asked & (batch.ids == ANSWERED)
            self._seen.add(batch.x[answered], batch.scores[answered])
        return own

    def _drop_batch(self) -> None:
        """The algorithm no longer asks for the saved batch. What was paid for counts as data."""
        batch = self._batch
        self._batch = None
        self._skip_repeats_from_now()
        if batch is not None:
            answered = batch.ids == ANSWERED
            self._keep_best(batch.x[answered], batch.scores[answered])

    def _skip_repeats_from_now(self) -> Seen:
        self._state.skips_repeats = not self._plan.noisy
        self._state.seen_until = self._state.asked + remembered(self._plan)
        self._seen = self._seen or Seen(NOTHING_SEEN)
        return self._seen

    def _keep_best(self, x: Points, scores: Scores) -> None:
        if len(scores):
            row = int(scores.argmin())
            kept = self._state.best_other
            if scores[row] < (FAILED if kept is None else kept.scores[0]):
                self._state.best_other = Members(self._space.reduce(x[[row]]), scores[[row]])

    def _share_best(self) -> None:
        if (best := self.best()) is self._state.best_other:
            self._steps.algorithm.add_migrants(copy.deepcopy(best))
            self._steps.forget_origin()
        self._state.best_other = None

    def _fillers(self, count: int, near_best: bool) -> Points:
        best = next(iter(self.best().points), None) if near_best else None
        return make_fillers(self._plan, count, best, self._to_skip, self._rng)

    def _migration(self) -> Migration:
        return Migration(self._plan, self.role.island, self._state.asked, self.generation, self._steps.algorithm.elites)

    def _read_inbox(self) -> None:
        for epoch, delivery in self._state.inbox:
            if self._seen and not is_published(self._plan.algorithm):  # whose migrants are rounded to their genes
                self._seen.add(self._space.expand(delivery.migrants.points), delivery.migrants.scores)
            rows = deliver(delivery, self._steps.algorithm, self._migration())
            self._state.receipts += addressed(rows, epoch, self.role.island)
        self._state.inbox = []
        self._steps.forget_origin()


def _build(plan: Plan, role: Role, rng: np.random.Generator, state: Any) -> Stepper:
    return make_stepper(plan.algorithm, plan.space.box, role, rng, state)
