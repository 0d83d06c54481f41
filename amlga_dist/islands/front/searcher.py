"""The `Searcher` for several goals. It puts the search in the user's units, and trades along the front."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from amlga_dist.islands.adapter.state import remembered
from amlga_dist.islands.fillers import is_listable, make_fillers, screened
from amlga_dist.islands.front.weighted import WeightedSearches, WeightedState, horizon
from amlga_dist.islands.models.policy import default_width, models_budget, starts_with_models
from amlga_dist.islands.models.state import domain_of
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.receipts import memory_receipt, migrant_receipts
from amlga_dist.islands.searcher import MOST_POOLED, Delivery, Parcel, Row
from amlga_dist.islands.seen import NOTHING_SEEN, Seen, SeenState
from amlga_dist.process.allocator import keep_freed_memory
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import Evaluations, join, point_keys
from amlga_dist.search.cube import Cube
from amlga_dist.search.front import pareto
from amlga_dist.search.front.models import FrontModels
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.front.search import OUTSIDE, FrontSearch, FrontState, generation_size
from amlga_dist.search.protocol import Members, Points, Role
from amlga_dist.search.scores import FAILED, Indices, Mask
from amlga_dist.search.surrogate.repair import repaired
from amlga_dist.search.surrogate.search import top_up

_DRAWS = 6


@dataclass
class FrontSearcherState:
    search: FrontState
    rng: dict[str, Any]
    seen: SeenState | None
    planned: Points  # in the user's units; no worker has been free for them
    planned_origins: Indices
    origins: dict[int, int] = field(default_factory=dict)  # of the points that it has yet to learn from, by their ids
    under_way: dict[int, Points] = field(default_factory=dict)  # in the cube, while there are models
    unread: list[Evaluations] = field(default_factory=list)
    weighted: WeightedState = field(default_factory=WeightedState)
    asked: int = 0
    generations: float = 0.0
    receipts: list[Row] = field(default_factory=list)

    def copy(self) -> "FrontSearcherState":
        lists = {name: getattr(self, name).copy() for name in ("search", "origins", "under_way", "unread", "receipts")}
        return replace(self, **lists)


def first_front_state(plan: Plan, rng: dict[str, Any]) -> FrontSearcherState:
    models = FrontModels.first(domain_of(plan).dim, len(plan.outputs.goals)) if starts_with_models(plan) else None
    search = FrontState(Survivors(Members.none(plan.space.box.dim)), models)
    return FrontSearcherState(search, rng, NOTHING_SEEN, plan.starts[:0], np.empty(0, np.intp))


class FrontSearcher:
    between_steps = True

    def __init__(self, plan: Plan, role: Role, state: FrontSearcherState, longest_replay: int | None) -> None:
        self.role = role
        self._plan = plan
        self._space = plan.space
        self._state = state = state.copy()
        self._seen = Seen(state.seen) if state.seen else None
        self._rng = np.random.default_rng(0)
        self._rng.bit_generator.state = state.rng
        self._cube = Cube(plan.space.box)
        self._search = FrontSearch(state.search, self._cube, domain_of(plan), self._rng)
        self._weighted = WeightedSearches(plan, role, state.weighted, longest_replay)
        _ = scipy.linalg  # It brings a BLAS of its own, whose threads can be limited only once it is loaded.
        keep_freed_memory()

    @property
    def generation(self) -> int:
        return int(self._state.generations + 1e-9)

    @property
    def exhausted(self) -> bool:
        return self._seen is not None and self._seen.knows(self._space.size)

    def ask(self, first_id: int, most: int) -> Points:
        state = self._state
        if not state.asked:
            self._add_planned(self._space.whole(self._plan.starts[self.role.island :: self.role.islands]))
        state.asked = first_id
        self._drop_what_is_outgrown()
        points = state.planned[:0]
        if not state.search.models:
            points = self._weighted.ask(first_id, most, self._own_role, self._survivors_in_the_box, self._rng)
        state.asked += len(points)
        if self._plan.fills_batches and len(points) < most:
            return np.concatenate([points, self._bred_points(most - len(points))])
        return points if len(points) else self._bred_points(min(most, self._width))

    def tell(self, done: Evaluations) -> None:
        state = self._state
        state.unread.append(done)
        state.generations += len(done) / self._width
        if self._seen:
            self._seen.add(done.x, self._plan.outputs.scores(done))
        self._weighted.tell(done)

    def learn(self, known: Evaluations) -> None:
        self._state.unread.append(known)
        if self._seen:
            self._seen.add(known.x, self._plan.outputs.scores(known))

    def send(self) -> Parcel:
        """Its migrants come from all along its own part of the front, first from the ends."""
        self._read()
        islands, survivors = self._plan.islands, self._state.search.survivors
        if not len(survivors) or islands.count == 1:
            return Parcel(Members.none(self._space.box.dim), None)
        part = survivors.part(self.role) if survivors.on_front else np.arange(min(len(survivors), islands.migrants))
        places = np.unique(np.linspace(0, len(part) - 1, islands.migrants).round().astype(np.intp))
        pooled = pareto.thinned(survivors.front, MOST_POOLED) if survivors.on_front else part
        return Parcel(self._in_the_box(part[places]), None, self._in_the_box(pooled) if islands.merge_memory else None)

    def receive(self, epoch: int, delivery: Delivery) -> None:
        self._read()
        rows = migrant_receipts(delivery, self._take_in(delivery.migrants), self._plan)
        if delivery.evaluated:
            rows.append(memory_receipt([], int(self._take_in(delivery.evaluated).sum())))
        self._state.receipts += [{"epoch": epoch, "destination": self.role.island} | row for row in rows]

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
        state.seen = self._seen.snapshot() if self._seen else None
        state.weighted = self._weighted.snapshot()
        return state

    @property
    def _width(self) -> int:
        if self.role.width or self._state.search.models:
            return self.role.width or default_width(self._plan)
        return max(
            self._plan.algorithm.settings["population"] or 0, generation_size(self._horizon, self._space.box.dim)
        )

    @property
    def _horizon(self) -> int:
        return horizon(self._plan, self.role, self._state.asked)

    @property
    def _own_role(self) -> Role:
        return Role(self.role.island, self.role.islands, self._horizon, self._width)

    def _drop_what_is_outgrown(self) -> None:
        state = self._state
        if state.search.models and state.asked >= models_budget(
            self._plan, replace(self.role, width=self._width), state.asked
        ):
            state.search.models = None
            state.under_way = {}
        is_long = state.asked >= remembered(self._plan) and not state.search.models
        if self._seen and is_long and not is_listable(self._space):
            self._seen = None

    def _bred_points(self, count: int) -> Points:
        state = self._state
        if (missing := count - len(state.planned)) > 0:
            ahead = top_up(self._width) if self._plan.order == "arrival" else 0
            self._plan_more(max(missing, ahead))
        points, state.planned = state.planned[:count], state.planned[count:]
        origins, state.planned_origins = state.planned_origins[:count], state.planned_origins[count:]
        ids = range(state.asked, state.asked + len(points))
        state.origins.update(zip(ids, origins.tolist(), strict=True))
        if state.search.models:
            state.under_way.update(zip(ids, self._to_cube(points), strict=True))
        state.asked += len(points)
        return points

    def _plan_more(self, count: int) -> None:
        """Points that are known, or fail a cheap constraint, are made up for by others."""
        state, search, role = self._state, self._search, self._own_role
        self._read()
        wanted = len(state.planned) + count
        for draw in range(_DRAWS):
            missing = wanted - len(state.planned)
            if missing <= 0:
                return
            if state.search.models and draw < 2:
                under_way = np.vstack([self._to_cube(state.planned), *state.under_way.values()])
                with threads_as_in_a_worker():
                    points, origins = search.propose(missing, under_way, role)
            else:
                points, origins = search.offspring(missing, role)
            if self._plan.screen and (draw >= _DRAWS // 2 or state.search.models):
                points = search.domain.decode(repaired(search.domain, search.domain.snap(search.domain.encode(points))))
                origins = origins if len(origins) == len(points) else np.full(len(points), OUTSIDE)
            self._add_planned(self._space.expand(self._cube.to_box(points)), origins)
        if (missing := wanted - len(state.planned)) > 0:
            if self._seen and not (state.origins or len(state.planned)):
                self._seen.drop_claims()  # of points that a stored result has taken the place of
            fillers = make_fillers(self._plan, missing, None, self._seen, self._rng)
            state.planned = np.concatenate([state.planned, fillers])
            state.planned_origins = np.concatenate([state.planned_origins, np.full(len(fillers), OUTSIDE)])

    def _add_planned(self, x: Points, origins: Indices | None = None) -> None:
        state = self._state
        origins = np.full(len(x), OUTSIDE) if origins is None else origins
        if self._plan.screen and len(x):
            refused = screened(self._plan, x, self._seen)[0]
            x, origins = np.delete(x, refused, axis=0), np.delete(origins, refused)
        if self._seen:
            new = self._seen.claim(point_keys(x))
            x, origins = x[new], origins[new]
        state.planned = np.concatenate([state.planned, x])
        state.planned_origins = np.concatenate([state.planned_origins, origins])

    def _read(self) -> None:
        """Results wait until they are needed, as many are sorted in as quickly as a few."""
        state, outputs = self._state, self._plan.outputs
        if not state.unread:
            return
        done = join(state.unread)
        state.unread = []
        ids = done.ids.tolist()
        origins = np.array([state.origins.pop(number, OUTSIDE) for number in ids])
        for number in ids if state.under_way else ():
            state.under_way.pop(number, None)
        goals = outputs.goal_values(done)
        scores = np.where(np.isfinite(goals).all(axis=1), outputs.scores(done), FAILED)
        results = Members(self._to_cube(done.x), scores, outputs.residuals(done), goals)
        self._search.learn(results, origins, self._own_role)

    def _take_in(self, arrivals: Members) -> Mask:
        """Says which have survived. Its own members come back too, and are known by their goals."""
        if arrivals.goals is None:
            return np.zeros(len(arrivals.scores), bool)
        is_new = ~self._has(arrivals)
        if is_new.any():
            new = arrivals.take(np.flatnonzero(is_new))
            if self._seen:
                self._seen.add(self._space.expand(new.points), new.scores)
            origins = np.full(len(new.scores), OUTSIDE)
            self._search.learn(replace(new, points=self._cube.from_box(new.points)), origins, self._own_role)
        return is_new & self._has(arrivals)

    def _has(self, members: Members) -> Mask:
        survivors = self._state.search.survivors
        assert members.goals is not None
        own = set(point_keys(survivors.goals)) if len(survivors) else set()
        return np.array([key in own for key in point_keys(members.goals)], bool)

    def _to_cube(self, x: Points) -> Points:
        return self._cube.from_box(self._space.reduce(x))

    def _survivors_in_the_box(self) -> Survivors:
        self._read()
        survivors = self._state.search.survivors
        return Survivors(self._in_the_box(np.arange(len(survivors))), survivors.on_front)

    def _in_the_box(self, rows: Indices) -> Members:
        members = self._state.search.survivors.members.take(rows)
        return replace(members, points=self._cube.to_box(members.points))
