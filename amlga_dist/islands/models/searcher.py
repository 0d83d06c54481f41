"""The `Searcher` that puts the model-based search in the user's units, and pools its results with other islands'."""

import copy
from dataclasses import replace

import numpy as np

from amlga_dist.islands.fillers import is_listable, make_fillers
from amlga_dist.islands.migration import Migration
from amlga_dist.islands.models.policy import default_width, models_budget
from amlga_dist.islands.models.state import NO_ID, ModelsState, domain_of
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.random_states import restored_rng
from amlga_dist.islands.receipts import addressed, memory_receipt, migrant_receipts
from amlga_dist.islands.searcher import MOST_POOLED, Delivery, Parcel, Row, Searcher
from amlga_dist.islands.seen import NOTHING_SEEN, Seen
from amlga_dist.process.numerics import prepare_for_fits
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import Evaluations, point_keys
from amlga_dist.search.algorithm import memetic_settings
from amlga_dist.search.noisy import NoisySearch, NoisyState
from amlga_dist.search.protocol import Members, Points, Role
from amlga_dist.search.residuals import no_residuals
from amlga_dist.search.scores import Indices, Mask, failed, ranking
from amlga_dist.search.surrogate import SurrogateSearch, SurrogateState
from amlga_dist.search.surrogate.archive import OUTSIDE, Archive
from amlga_dist.search.surrogate.search import top_up

# Beyond so many, only the points in the archive are remembered.
MOST_SEEN = 20_000


class ModelSearcher(Searcher):
    """`tell` only stores results. The models are fitted in `ask`, after the journal has them."""

    def __init__(self, plan: Plan, role: Role, state: ModelsState) -> None:
        self.role = role
        self._plan = plan
        self._space = plan.space
        self._domain = domain_of(plan)
        self._state = state = copy.deepcopy(state)
        self._seen = Seen(state.seen)
        self._rng = restored_rng(state.rng)
        settings = memetic_settings(plan.algorithm)
        assert settings
        self._search: SurrogateSearch | NoisySearch
        if isinstance(state.search, NoisyState):
            self._search = NoisySearch(settings, self._domain, self._rng, state.search)
        else:
            self._search = SurrogateSearch(settings, self._domain, self._rng, state.search)
        prepare_for_fits()

    @property
    def generation(self) -> int:
        return self._state.generation

    @property
    def between_steps(self) -> bool:
        return not self._state.in_generation

    @property
    def exhausted(self) -> bool:
        return self._seen.knows(self._space.size)

    @property
    def has_used_its_budget(self) -> bool:
        """Whether the models have had their part of the budget."""
        asked = self._state.asked
        return asked >= models_budget(self._plan, self.role, asked)

    @property
    def _width(self) -> int:
        return self.role.width or default_width(self._plan)

    def ask(self, first_id: int, most: int) -> Points:
        state = self._state
        if not self._plan.fills_batches:
            most = min(most, self._width)
        if not state.asked:
            starts = self._plan.starts_of(self.role.island)
            self._add_planned(self._space.whole(starts))
        missing = most - np.count_nonzero(state.planned.ids == NO_ID)
        if missing > 0:
            ahead = top_up(self._width) if self._plan.order == "arrival" else 0
            self._plan_more(max(int(missing), ahead))
        rows = np.flatnonzero(state.planned.ids == NO_ID)[:most]
        state.planned.ids[rows] = first_id + np.arange(len(rows))
        state.asked = first_id + len(rows)
        points: Points = state.planned.x[rows]
        return points

    def tell(self, done: Evaluations) -> None:
        state = self._state
        planned = state.planned
        results = self._as_archive(done)
        _, answered, asked = np.intersect1d(done.ids, planned.ids, return_indices=True)
        as_asked = (done.x[answered] == planned.x[asked]).all(axis=1)
        results.points[answered[as_asked]] = planned.points[asked[as_asked]]
        results.origins[answered[as_asked]] = planned.origins[asked[as_asked]]
        self._seen.drop(planned.x[asked[~as_asked]])
        if len(answered) < len(done):  # failures that were tried again, perhaps
            self._forget_failures(done.x)
        self._seen.add(done.x, results.scores)
        state.search.add(results)
        if self._pools:
            self._keep_for_others(results)

        # A stored result may be for a point that waits its turn.
        waiting = planned.ids == NO_ID
        waiting[waiting] = ~self._seen.has_scores(planned.x[waiting])
        under_way = (planned.ids != NO_ID) & ~np.isin(planned.ids, done.ids)
        state.planned = planned.take(waiting | under_way)
        state.in_generation += len(answered)
        is_whole = state.in_generation >= self._width or (state.planned.ids == NO_ID).all()
        if state.in_generation and is_whole:
            state.generation += 1
            state.in_generation = 0

    def learn(self, known: Evaluations) -> None:
        results = self._as_archive(known)
        self._seen.add(known.x, results.scores)
        self._state.search.add(results)

    def send(self) -> Parcel:
        state = self._state
        evaluated = self._members(state.unsent) if self._pools else None
        state.unsent = state.unsent.take(slice(0))
        return Parcel(self._migration().emigrants(), None, evaluated)

    def receive(self, epoch: int, delivery: Delivery) -> None:
        admitted = self._migration().admitted(delivery.migrants)
        kept = np.zeros(len(delivery.migrants.scores), bool)
        kept[admitted] = self._take_in(delivery.migrants.take(admitted))
        rows = migrant_receipts(delivery, kept, self._plan)
        if delivery.evaluated:
            rows.append(memory_receipt([], int(self._take_in(delivery.evaluated).sum())))
        self._state.receipts += addressed(rows, epoch, self.role.island)

    def receipts(self) -> list[Row]:
        rows = self._state.receipts
        self._state.receipts = []
        return rows

    def elites(self, count: int) -> Members:
        best = _best(self._state.search.archive, count)
        return self._members(best.take(~failed(best.scores)))

    def diversity(self) -> float:
        """The spread of the latest points."""
        latest = self._state.search.archive.points[-max(self._width, 10) :]
        return float(latest.std(axis=0).mean()) if len(latest) else 0.0

    def snapshot(self) -> ModelsState:
        rng = dict(self._rng.bit_generator.state)
        return copy.deepcopy(replace(self._state, rng=rng, seen=self._seen.snapshot()))

    @property
    def _pools(self) -> bool:
        return self.role.islands > 1 and self._plan.islands.merge_memory

    def _migration(self) -> Migration:
        return Migration(self._plan, self.role.island, self._state.asked, self.generation, self.elites)

    def _as_archive(self, done: Evaluations) -> Archive:
        outputs = self._plan.outputs
        origins = np.full(len(done), OUTSIDE)
        return Archive(self._to_cube(done.x), outputs.scores(done), origins, outputs.residuals(done))

    def _keep_for_others(self, results: Archive) -> None:
        self._state.unsent = _best(self._state.unsent.joined(results), MOST_POOLED)

    def _plan_more(self, count: int) -> None:
        state = self._state
        self._trim_seen()
        role = replace(self.role, width=self._width, budget=models_budget(self._plan, self.role, state.asked))
        with threads_as_in_a_worker():
            points, origins = self._search.propose(count, state.planned.points, role, state.asked)
        missing = count - self._add_planned(self._space.expand(self._domain.to_box(points)), points, origins)
        if missing > 0:
            best = next(iter(self.elites(1).points), None)
            fillers = make_fillers(self._plan, missing, best, self._seen, self._rng)
            state.planned = state.planned.with_more(fillers, self._to_cube(fillers), np.full(len(fillers), OUTSIDE))

    def _add_planned(self, x: Points, points: Points | None = None, origins: Indices | None = None) -> int:
        """Plan those of the points that are new, and say how many they are."""
        admitted = np.flatnonzero(self._plan.screen.admits(x)) if self._plan.screen else np.arange(len(x))
        new = admitted[self._seen.claim(point_keys(x[admitted]))]
        points = self._to_cube(x) if points is None else points
        origins = np.full(len(x), OUTSIDE) if origins is None else origins
        self._state.planned = self._state.planned.with_more(x[new], points[new], origins[new])
        return len(new)

    def _take_in(self, arrivals: Members) -> Mask:
        x = self._space.expand(arrivals.points)
        new = np.zeros(len(x), bool)
        new[self._seen.claim(point_keys(x))] = True
        # Its own points come back too, changed by rounding.
        points = self._domain.from_box(arrivals.points)
        archive = self._state.search.archive
        for row in np.flatnonzero(new & np.isin(arrivals.scores, archive.scores)):
            alike = archive.points[archive.scores == arrivals.scores[row]]
            if (np.abs(alike - points[row]).max(axis=1) < 1e-11).any():
                new[row] = False
                self._seen.drop(x[[row]])
        self._seen.add(x[new], arrivals.scores[new])
        residuals = no_residuals(len(x)) if arrivals.residuals is None else arrivals.residuals
        self._state.search.add(Archive(points, arrivals.scores, np.full(len(x), OUTSIDE), residuals).take(new))
        return new

    def _forget_failures(self, x: Points) -> None:
        search = self._state.search
        assert isinstance(search, SurrogateState)
        archive = search.archive
        stale = failed(archive.scores)
        failures = self._space.expand(self._domain.to_box(archive.points[stale]))
        stale[stale] = np.isin(point_keys(failures), point_keys(x))
        search.new_results -= int(stale[len(archive) - search.new_results :].sum())
        search.archive = archive.take(~stale)

    def _trim_seen(self) -> None:
        archive = self._state.search.archive
        if len(self._seen.scores) > MOST_SEEN + len(archive) and not is_listable(self._space):
            self._seen = Seen(NOTHING_SEEN)
            self._seen.claim(point_keys(self._state.planned.x))
            self._seen.add(self._space.expand(self._domain.to_box(archive.points)), archive.scores)

    def _to_cube(self, x: Points) -> Points:
        return self._domain.from_box(self._space.reduce(x))

    def _members(self, archive: Archive) -> Members:
        return Members(self._domain.to_box(archive.points), archive.scores, archive.residuals)


def _best(archive: Archive, count: int) -> Archive:
    return archive.take(ranking(archive.scores)[:count])
