"""One island: a search, with its budget, its epochs and its account."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.islands.history import HistoryWriter
from amlga_dist.islands.marks import Mark, level_of
from amlga_dist.islands.pending import Pending
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.repeats import RepeatWatch
from amlga_dist.islands.searcher import Delivery, Searcher
from amlga_dist.islands.searchers import build_searcher, successor_state
from amlga_dist.islands.state import IslandState
from amlga_dist.islands.tally import Tally, leader
from amlga_dist.record import Evaluations, Request, join_by_id
from amlga_dist.search.protocol import Points, Role
from amlga_dist.search.scores import Indices

# An island gives up once so many points in a row have failed the cheap constraints.
MOST_SCREENED_OUT = 100_000
_UNLIMITED = 2**62

Mailbox = Mapping[int, Delivery | None]  # by the epoch that it opens


@dataclass(frozen=True)
class Conditions:
    """What an island needs to know of how it is being run."""

    batch: int | None  # points under way at once, over all islands
    longest_replay: int | None  # None where no snapshot will be taken
    has_callback: bool = False


class Island:
    """In fixed order it asks for a round of points, and tells its search when all their results have come.

    It reports through `marks`, and waits at the start of an epoch until its `mailbox` has an entry for it.
    """

    def __init__(self, plan: Plan, index: int, state: IslandState, mailbox: Mailbox, conditions: Conditions) -> None:
        self.index = index
        self.state = state.copy()
        self.marks: list[Mark] = []
        self._plan = plan.on_island(index)
        self._mailbox = mailbox
        self._conditions = conditions
        self._in_rounds = plan.order == "fixed"
        # A lone island that nothing watches needs marks only at the ends of its epochs.
        self._marks_matter = conditions.has_callback or plan.stall is not None or plan.islands.count > 1
        self._is_finite = plan.space.size < math.inf
        self._history = HistoryWriter(self._plan, index)
        self._pending = Pending(state.pending)
        self._unsent = deque(state.pending)
        self._repeat_watch = RepeatWatch()
        self._under_way = 0
        self._is_screened_out = False
        self._searcher: Searcher | None = None

    @property
    def searcher(self) -> Searcher:
        """Built when first needed: a driver whose islands run in actors only passes their states on."""
        if self._searcher is None:
            self._searcher = build_searcher(self._plan, self.role, self.state.searcher, self._conditions.longest_replay)
        return self._searcher

    @searcher.setter
    def searcher(self, searcher: Searcher) -> None:
        self._searcher = searcher

    @property
    def role(self) -> Role:
        count = self._plan.islands.count
        budget = self.state.budget or self._plan.expected_share(self.state.phase)
        return Role(self.index, count, budget, math.ceil((self._conditions.batch or 0) / count))

    @property
    def is_waiting(self) -> bool:
        """Whether only other islands can give it more to do."""
        state = self.state
        return state.finished or (state.epoch_end is None and state.epoch not in self._mailbox)

    @property
    def has_more(self) -> bool:
        """Whether it may have further points before any result has come."""
        return bool(self._unsent) or not self._in_rounds

    def ask(self, most: int) -> Request | None:
        """Points that need a call: a round, or in arrival order up to `most`. Stored evaluations are used first."""
        state = self.state
        screen = self._plan.screen
        tried = screen.tried if screen else 0
        while not self.is_waiting:
            if state.epoch_end is None:
                self._begin_epoch()
                continue
            left = _UNLIMITED if state.budget is None else state.budget - state.tally.spent - self._under_way
            if left <= 0 or (self._in_rounds and self._pending.count and not self._unsent):
                return None
            request = self._resend(left) if self._unsent else self._new_request(most, left)
            if request is None:
                if self._pending.count:
                    return None
                self._is_screened_out = bool(screen and screen.tried - tried > MOST_SCREENED_OUT)
                self._review()
                continue
            self._under_way += len(request.ids)
            if state.stored is not None:
                request = self._answer_from_stored(request, state.stored)
            if request is None:
                continue
            if state.stored is not None and state.budget is not None:
                return self._leave_budget_for_stored(request, state.stored, state.budget)
            return request
        return None

    def tell(self, done: Evaluations) -> None:
        """Take results with rising ids, all of one request."""
        state = self.state
        scores = self._plan.outputs.scores(done)
        state.tally.add(done, scores)
        if self._repeat_watch.left and (values := self._repeat_watch.two_values(done, scores)):
            state.tally.two_values = values
        self._pending.remove(done.ids)
        self._under_way -= len(done.ids)
        if not self._in_rounds or not (self._pending.count or state.arrived):
            self._tell_searcher(done)
        else:
            state.arrived.append(done)
            if not self._pending.count:
                self._tell_searcher(join_by_id(state.arrived))
                state.arrived = []
            elif state.budget is None or state.tally.spent < state.budget:
                return
        if state.epoch_end is not None:
            self._review()

    def learn(self, known: Evaluations) -> None:
        """They cost no budget, and one of them may remain the best."""
        known = replace(known, island=self.index)
        self.searcher.learn(known)
        tally = self.state.tally
        # An island has room for its share of a front alone.
        tally.add_candidates(known.take(np.arange(self.index, len(known), self._plan.islands.count)))
        tally.note_best(known, self._plan.outputs.scores(known))

    def believes_in(self, points: Points) -> bool:
        """Whether, under noise, one of these points is its best or may become that."""
        if not self._plan.noisy:
            return False
        best = self.state.tally.best
        is_best = best is not None and bool((points == best.x).all(axis=1).any())
        return is_best or self.searcher.is_confirming(points)

    def add_journaled(self, journaled: Evaluations) -> None:
        """Keep the evaluations that this state has not counted, to use in place of calls."""
        state = self.state
        waiting = [request.ids for request in self._pending.requests()]
        new = (journaled.ids >= state.asked) | np.isin(journaled.ids, np.concatenate([[-1], *waiting]))
        if new.any():
            state.stored = join_by_id([part for part in (state.stored, journaled.take(new)) if part])

    def note_under_way(self, ids: Indices) -> None:
        """These pending points are with someone who will still bring their results."""
        parts = (request.take(~np.isin(request.ids, ids)) for request in self._unsent)
        self._unsent = deque(part for part in parts if len(part))
        self._under_way += len(ids)

    def account(self) -> Tally:
        """All that is paid for, the stored evaluations included."""
        tally, stored = self.state.tally.copy(), self.state.stored
        if stored:
            tally.add(stored, self._plan.outputs.scores(stored))
        return tally

    def enter_phase(self, phase: int, budget: int | None, epoch: int) -> None:
        state = self.state
        state.phase = phase
        state.budget = budget
        state.finished = False
        state.epoch = max(state.epoch, epoch)
        if self._searcher:
            self._searcher.role = self.role
        if state.epoch_end is not None:
            if not state.is_assigned:
                self._plan_epoch()
            self._review()

    def snapshot(self) -> IslandState:
        searcher = self.searcher.snapshot() if self._searcher else self.state.searcher
        return replace(self.state.copy(), searcher=searcher, pending=self._pending.requests())

    def _tell_searcher(self, done: Evaluations) -> None:
        searcher = self.searcher
        searcher.tell(done)
        if estimate := searcher.estimate:
            self.state.tally.believe(estimate)

    def _resend(self, left: int) -> Request:
        """A point that was pending when the state was saved, as far as the budget now allows."""
        request = self._unsent[0]
        if left >= len(request):
            return self._unsent.popleft()
        self._unsent[0] = request.take(slice(left, None))
        return request.take(slice(left))

    def _new_request(self, most: int, left: int) -> Request | None:
        state = self.state
        if self._in_rounds:
            most = left if self._plan.batch is None else self._share_of(self._plan.batch)
        if state.is_assigned and state.epoch_end:  # such an epoch has an exact length
            most = min(most, int(state.epoch_end[1]) - state.tally.spent)
        if successor := successor_state(self._plan, self.searcher):
            state.searcher = successor
            self._searcher = None
        points = self.searcher.ask(state.asked, min(most, left))
        count = len(points)
        if not count:
            return None
        request = Request(self.index, np.arange(state.asked, state.asked + count), points)
        state.asked += count
        state.rounds += 1
        self._pending.add(request)
        return request

    def _share_of(self, batch: int) -> int:
        """The islands take turns at the points that do not divide among them."""
        count = self._plan.islands.count
        share, spare = divmod(batch, count)
        gets_a_spare = (self.index + self.state.rounds) % count < spare
        return max(1, share + gets_a_spare)

    def _answer_from_stored(self, request: Request, stored: Evaluations) -> Request | None:
        """Answer each id that is stored, whichever point was asked under it, and return the rest."""
        start, end = stored.ids.searchsorted([request.ids[0], request.ids[-1] + 1])
        rows = start + np.isin(stored.ids[start:end], request.ids).nonzero()[0]
        if not len(rows):
            return request
        are_first = rows[-1] == len(rows) - 1  # a slice then spares a copy of all the others
        left = slice(len(rows), None) if are_first else np.delete(np.arange(len(stored)), rows)
        self.state.stored = stored.take(left) or None
        self.tell(stored.take(rows))
        return request.take(~np.isin(request.ids, stored.ids[rows])) or None

    def _leave_budget_for_stored(self, request: Request, stored: Evaluations, budget: int) -> Request | None:
        """Stored results count too. Under a tighter budget, the gaps between them may be more than is left."""
        state = self.state
        affordable = max(0, budget - state.tally.spent - (self._under_way - len(request)) - len(stored))
        if affordable >= len(request):
            return request
        self._unsent.appendleft(request.take(slice(affordable, None)))
        self._under_way -= len(request) - affordable
        if not self._under_way:
            state.stored = None
            state.asked = max(state.asked, int(stored.ids[-1]) + 1)
            state.tally.add(stored, self._plan.outputs.scores(stored))
            self._tell_searcher(stored)
            self._review()
        return request.take(slice(affordable)) or None

    def _begin_epoch(self) -> None:
        state = self.state
        delivery = self._mailbox[state.epoch]
        self._plan_epoch()
        if delivery and delivery.assignment:
            state.is_assigned = True
            state.epoch_end = math.inf, state.tally.spent + delivery.assignment.length
        if self.why_finished():
            self._review()
        elif delivery:
            self.searcher.receive(state.epoch, delivery)

    def _plan_epoch(self) -> None:
        generations, evaluations = self._plan.epoch_length(self.state.phase)
        tally = self.state.tally
        self.state.epoch_end = _next_multiple(tally.generation, generations), _next_multiple(tally.spent, evaluations)

    def why_finished(self) -> str | None:
        plan = self._plan
        state = self.state
        tally = state.tally
        if plan.target is not None and tally.has_reached_target(plan):
            return "target"
        if state.budget is not None and tally.spent >= state.budget:
            return "max_evals"
        if tally.generation >= (plan.budget_phases[state.phase].max_generations or math.inf):
            return "max_generations"
        is_exhausted = self._is_finite and not self._pending.count and self.searcher.exhausted
        return "exhausted" if is_exhausted or self._is_screened_out else None

    def _review(self) -> None:
        """Add to the history, and leave a mark, where either is due."""
        searcher = self.searcher
        state = self.state
        tally = state.tally
        assert state.epoch_end is not None
        tally.generation = searcher.generation
        finished = self.why_finished()
        if finished == "exhausted" and not (tally.spent or tally.best) and self._plan.screen:
            tally.first_error = self._plan.screen.closest_miss
        self._history.review(state, searcher, bool(finished))

        due = tally.generation >= state.epoch_end[0] or tally.spent >= state.epoch_end[1]
        # Where batches are filled, an epoch does not wait for the end of a step, so that the islands keep pace.
        ends_epoch = finished or (due and (searcher.between_steps or self._plan.fills_batches))
        if not (ends_epoch or self._marks_matter or tally.best is None):
            return
        level = level_of(self._plan, tally.spent)
        if not ends_epoch and level == state.level:
            return
        parcel = searcher.send() if ends_epoch else None
        self.marks.append(Mark(state.epoch, level, tally.copy(), state.history, searcher.receipts(), parcel, finished))
        state.level = level
        state.history = []
        if ends_epoch:
            state.epoch += 1
            state.epoch_end = None
            state.finished = bool(finished)


def best_of(islands: Iterable[Island]) -> Evaluations | None:
    return leader([island.state.tally for island in islands]).best


def _next_multiple(count: int, step: int | None) -> float:
    return math.inf if step is None else (count // step + 1) * step
