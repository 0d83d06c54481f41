"""The model-based searcher under noise. It may ask for any point again, and pools averages with other islands."""

from dataclasses import replace

import numpy as np
import scipy

from amlga_dist.islands.models.searcher import ModelSearcher
from amlga_dist.islands.models.state import ModelsState
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.receipts import addressed, memory_receipt, migrant_receipts
from amlga_dist.islands.searcher import Delivery, Parcel
from amlga_dist.islands.seen import Forgetful
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import Evaluations
from amlga_dist.search.noisy import NoisySearch
from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.protocol import Members, Points, Role
from amlga_dist.search.scores import FAILED
from amlga_dist.search.surrogate.archive import OUTSIDE, Archive

ROUNDING = 1e-12


class NoisyModelSearcher(ModelSearcher):
    _search: NoisySearch

    def __init__(self, plan: Plan, role: Role, state: ModelsState) -> None:
        super().__init__(plan, role, state)
        self._seen = Forgetful()

    def belief(self) -> Members | None:
        with threads_as_in_a_worker():
            best = self._search.belief(self._state.asked)
        return best and Members(self._space.expand(self._domain.to_box(best.points)), best.scores)

    def observe(self, done: Evaluations) -> None:
        self.tell(done)

    def send(self) -> Parcel:
        state = self._state
        unsent = Averages.of_calls(state.unsent).merged()
        state.unsent = state.unsent.take(slice(0))
        own = replace(unsent, origins=np.full(len(unsent), self.role.island))
        return Parcel(self._migration().emigrants(), None, averages=own if self._pools else None)

    def receive(self, epoch: int, delivery: Delivery) -> None:
        """A migrant's score may be luck, so one that looks better than the own best point is evaluated again."""
        known = self._search.state
        rows = []
        if delivery.averages:
            others = delivery.averages.take(delivery.averages.origins != self.role.island)
            known.merge(replace(others, origins=np.full(len(others), OUTSIDE)))
            rows.append(memory_receipt([], len(others)))
        migrants = delivery.migrants
        wanted = (migrants.scores < self.elites(1).scores.min(initial=FAILED)) & (delivery.averages is None)
        wanted &= np.isin(np.arange(len(wanted)), self._migration().admitted(migrants))
        self._add_planned(self._space.expand(migrants.points[wanted]))
        rows = migrant_receipts(delivery, wanted, self._plan) + rows
        self._state.receipts += addressed(rows, epoch, self.role.island)

    def _keep_for_others(self, results: Archive) -> None:
        self._state.unsent = self._state.unsent.joined(results)

    def _to_cube(self, x: Points) -> Points:
        """A known point comes back exactly, so that its calls are averaged together."""
        points = super()._to_cube(x)
        known = self._search.state.known.points
        if len(known) and len(points):
            gaps = scipy.spatial.distance.cdist(points, known, "chebyshev")
            return np.where(gaps.min(axis=1, keepdims=True) < ROUNDING, known[gaps.argmin(axis=1)], points)
        return points

    def _forget_failures(self, x: Points) -> None:
        """A point's failures are counted against its successes."""
