"""The `Searcher` of an island that works for the shared search, and spends the rest of its time on its own."""

from dataclasses import dataclass, field, replace

import numpy as np

from amlga_dist.islands.adapter import AdapterState, StepSearcher
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Assignment, Delivery, Parcel, Report, Row, Searcher
from amlga_dist.record import Evaluations, join_by_id
from amlga_dist.search.protocol import Members, Points, Role


@dataclass
class ParticipantState:
    own: AdapterState
    assignment: Assignment | None = None
    epoch: int = 0
    first_id: int = 0  # of the assignment's points, which have consecutive ids
    handed_out: int = 0
    results: list[Evaluations] = field(default_factory=list)
    has_searched: bool = False  # on its own, in this epoch
    generations: int = 0  # of the shared search, in which it took part
    spent: int = 0


class Participant(Searcher):
    def __init__(self, plan: Plan, role: Role, state: ParticipantState, longest_replay: int | None) -> None:
        self._state = replace(state, results=list(state.results))
        self._own = StepSearcher(plan, replace(role, duty="side"), state.own, longest_replay)
        self._no_members = Members.none(plan.space.box.dim)

    @property
    def role(self) -> Role:
        return self._own.role

    @role.setter
    def role(self, role: Role) -> None:
        self._own.role = replace(role, duty="side")

    @property
    def generation(self) -> int:
        return self._own.generation + self._state.generations

    @property
    def between_steps(self) -> bool:
        """Its own search may be left in the middle of a step for a long time."""
        return True

    @property
    def exhausted(self) -> bool:
        return self._own.exhausted

    def ask(self, first_id: int, most: int) -> Points:
        state = self._state
        if state.assignment and state.handed_out < len(state.assignment.x):
            points = state.assignment.x[state.handed_out : state.handed_out + most]
            state.first_id = first_id - state.handed_out
            state.handed_out += len(points)
            return points
        return self._own.ask(first_id, most)

    def tell(self, done: Evaluations) -> None:
        state = self._state
        state.spent = max(state.spent, done.ids.item(-1) + 1)
        start, end = done.ids.searchsorted([state.first_id, state.first_id + state.handed_out]).tolist()
        if end > start:
            if not state.results:
                state.generations += 1
            state.results.append(done if end - start == len(done) else done.take(slice(start, end)))
        if end - start < len(done):
            state.has_searched = True
            self._own.tell(done if start == end else done.take(np.r_[:start, end : len(done)]))

    def learn(self, known: Evaluations) -> None:
        self._own.learn(known)

    def send(self) -> Parcel:
        state = self._state
        results = join_by_id(state.results) if state.results else None
        best = self._own.best() if state.has_searched else self._no_members
        report = Report(state.epoch, state.spent, self.role.budget, results, best)
        if state.assignment is None or state.assignment.migrates:
            return replace(self._own.send(), report=report)
        return Parcel(self._no_members, None, report=report)

    def receive(self, epoch: int, delivery: Delivery) -> None:
        state = self._state
        state.assignment = delivery.assignment
        state.epoch = epoch
        state.handed_out = 0
        state.results = []
        state.has_searched = False
        if len(delivery.migrant_sources) or delivery.memory:
            self._own.forget_unread()
            self._own.receive(epoch, replace(delivery, assignment=None))

    def receipts(self) -> list[Row]:
        return self._own.receipts()

    def diversity(self) -> float:
        return self._own.diversity()

    def snapshot(self) -> ParticipantState:
        return replace(self._state, own=self._own.snapshot(), results=list(self._state.results))
