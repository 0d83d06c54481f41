"""The `Searcher` for several goals. A population and weighted searches take turns, and it trades along the front."""

import numpy as np

from amlga_dist.islands.adapter.state import remembered
from amlga_dist.islands.fillers import is_listable
from amlga_dist.islands.front.breeder import Breeder
from amlga_dist.islands.front.state import FrontSearcherState
from amlga_dist.islands.front.weighted import WeightedSearches, horizon
from amlga_dist.islands.models.policy import default_width, models_budget
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.random_states import restored_rng
from amlga_dist.islands.receipts import addressed, memory_receipt, migrant_receipts
from amlga_dist.islands.searcher import MOST_POOLED, Delivery, Parcel, Row, Searcher
from amlga_dist.process.numerics import prepare_for_fits
from amlga_dist.record import Evaluations
from amlga_dist.search.front import crowding
from amlga_dist.search.front.search import generation_size
from amlga_dist.search.protocol import Members, Points, Role


class FrontSearcher(Searcher):
    between_steps = True

    def __init__(self, plan: Plan, role: Role, state: FrontSearcherState, longest_replay: int | None) -> None:
        self.role = role
        self._plan = plan
        self._space = plan.space
        self._state = state = state.copy()
        self._rng = restored_rng(state.rng)
        self._breeder = Breeder(plan, state, self._rng)
        self._weighted = WeightedSearches(plan, role, state.weighted, longest_replay)
        prepare_for_fits()

    @property
    def generation(self) -> int:
        return int(self._state.generations + 1e-9)

    @property
    def exhausted(self) -> bool:
        seen = self._breeder.seen
        return seen is not None and seen.knows(self._space.size)

    def ask(self, first_id: int, most: int) -> Points:
        state = self._state
        breeder = self._breeder
        if not state.asked:
            breeder.add_planned(self._space.whole(self._plan.starts_of(self.role.island)))
        state.asked = first_id
        self._drop_what_is_outgrown()
        role = self._own_role()
        points = state.planned[:0]
        if not state.search.models:
            points = self._weighted.ask(first_id, most, role, breeder.survivors, self._rng)
        state.asked += len(points)
        if self._plan.fills_batches and len(points) < most:
            return np.concatenate([points, breeder.ask(most - len(points), self._own_role())])
        return points if len(points) else breeder.ask(min(most, role.width), role)

    def tell(self, done: Evaluations) -> None:
        self._state.generations += len(done) / self._width
        self._breeder.tell(done)
        self._weighted.tell(done)

    def learn(self, known: Evaluations) -> None:
        self._breeder.tell(known)

    def send(self) -> Parcel:
        """Its migrants come from all along its own part of the front, first from the ends."""
        islands = self._plan.islands
        survivors = self._breeder.survivors(self._own_role())
        if not len(survivors) or islands.count == 1:
            return Parcel(Members.none(self._space.box.dim), None)
        part = survivors.part(self.role) if survivors.on_front else np.arange(min(len(survivors), islands.migrants))
        places = np.unique(np.linspace(0, len(part) - 1, islands.migrants).round().astype(np.intp))
        pooled = crowding.thinned(survivors.front, MOST_POOLED) if survivors.on_front else part
        members = survivors.members
        return Parcel(members.take(part[places]), None, members.take(pooled) if islands.merge_memory else None)

    def receive(self, epoch: int, delivery: Delivery) -> None:
        role = self._own_role()
        rows = migrant_receipts(delivery, self._breeder.take_in(delivery.migrants, role), self._plan)
        if delivery.evaluated:
            rows.append(memory_receipt([], int(self._breeder.take_in(delivery.evaluated, role).sum())))
        self._state.receipts += addressed(rows, epoch, role.island)

    def receipts(self) -> list[Row]:
        rows = self._state.receipts
        self._state.receipts = []
        return rows

    def diversity(self) -> float:
        points = self._state.search.survivors.members.points
        return float(points.std(axis=0).mean()) if len(points) else 0.0

    def snapshot(self) -> FrontSearcherState:
        state = self._state.copy()
        state.rng = dict(self._rng.bit_generator.state)
        state.seen = self._breeder.seen.snapshot() if self._breeder.seen else None
        state.weighted = self._weighted.snapshot()
        return state

    @property
    def _width(self) -> int:
        if self.role.width or self._state.search.models:
            return self.role.width or default_width(self._plan)
        usual = generation_size(horizon(self._plan, self.role, self._state.asked), self._space.box.dim)
        return max(self._plan.algorithm.settings["population"] or 0, usual)

    def _own_role(self) -> Role:
        return Role(self.role.island, self.role.islands, horizon(self._plan, self.role, self._state.asked), self._width)

    def _drop_what_is_outgrown(self) -> None:
        state = self._state
        plan = self._plan
        if state.search.models and state.asked >= models_budget(plan, self.role, state.asked):
            state.search.models = None
            state.under_way = {}
        is_long = state.asked >= remembered(plan) and not state.search.models
        if self._breeder.seen and is_long and not is_listable(self._space):
            self._breeder.seen = None
