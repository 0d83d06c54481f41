"""The search for a front, in the user's units: its points wait here for a worker, and their results to be read."""

from dataclasses import replace

import numpy as np

from amlga_dist.islands.fillers import make_fillers, screened
from amlga_dist.islands.front.state import FrontSearcherState
from amlga_dist.islands.models.state import domain_of
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.seen import Seen
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import Evaluations, join, point_keys
from amlga_dist.search.cube import Cube
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.front.search import FrontSearch
from amlga_dist.search.protocol import Members, Points, Role
from amlga_dist.search.scores import FAILED, Indices, Mask
from amlga_dist.search.surrogate.archive import OUTSIDE
from amlga_dist.search.surrogate.repair import repaired
from amlga_dist.search.surrogate.search import top_up

# Points that are known, or fail a cheap constraint, are made up for in up to so many draws.
_DRAWS = 6
_MODELLED_DRAWS = 2


class Breeder:
    """A role's budget is here the horizon, and its width that of a generation."""

    def __init__(self, plan: Plan, state: FrontSearcherState, rng: np.random.Generator) -> None:
        self.seen = Seen(state.seen) if state.seen else None
        self._plan = plan
        self._space = plan.space
        self._state = state
        self._rng = rng
        self._cube = Cube(plan.space.box)
        self._search = FrontSearch(state.search, self._cube, domain_of(plan), rng)

    def ask(self, count: int, role: Role) -> Points:
        state = self._state
        if (missing := count - len(state.planned)) > 0:
            ahead = top_up(role.width) if self._plan.order == "arrival" else 0
            self._plan_more(max(missing, ahead), role)
        points, state.planned = state.planned[:count], state.planned[count:]
        origins, state.planned_origins = state.planned_origins[:count], state.planned_origins[count:]
        ids = range(state.asked, state.asked + len(points))
        state.origins.update(zip(ids, origins.tolist(), strict=True))
        if state.search.models:
            state.under_way.update(zip(ids, self._to_cube(points), strict=True))
        state.asked += len(points)
        return points

    def tell(self, done: Evaluations) -> None:
        """Results wait until they are needed, as many are sorted in as quickly as a few."""
        self._state.unread.append(done)
        if self.seen:
            self.seen.add(done.x, self._plan.outputs.scores(done))

    def survivors(self, role: Role) -> Survivors:
        """With their points in the box."""
        self._read(role)
        survivors = self._state.search.survivors
        members = survivors.members
        return Survivors(replace(members, points=self._cube.to_box(members.points)), survivors.on_front)

    def take_in(self, arrivals: Members, role: Role) -> Mask:
        """Says which have survived. Its own members come back too, and are known by their goals."""
        self._read(role)
        if arrivals.goals is None:
            return np.zeros(len(arrivals.scores), bool)
        is_new = ~self._has(arrivals)
        if is_new.any():
            new = arrivals.take(np.flatnonzero(is_new))
            if self.seen:
                self.seen.add(self._space.expand(new.points), new.scores)
            origins = np.full(len(new.scores), OUTSIDE)
            self._search.learn(replace(new, points=self._cube.from_box(new.points)), origins, role)
        return is_new & self._has(arrivals)

    def add_planned(self, x: Points, origins: Indices | None = None) -> None:
        """Those of the points that are new, and meet the cheap constraints."""
        origins = np.full(len(x), OUTSIDE) if origins is None else origins
        if self._plan.screen and len(x):
            refused = screened(self._plan, x, self.seen)[0]
            x, origins = np.delete(x, refused, axis=0), np.delete(origins, refused)
        if self.seen:
            new = self.seen.claim(point_keys(x))
            x, origins = x[new], origins[new]
        self._queue(x, origins)

    def _plan_more(self, count: int, role: Role) -> None:
        state = self._state
        self._read(role)
        wanted = len(state.planned) + count
        for draw in range(_DRAWS):
            points, origins = self._draw(wanted - len(state.planned), draw, role)
            self.add_planned(self._space.expand(self._cube.to_box(points)), origins)
            if len(state.planned) >= wanted:
                return
        if self.seen and not (state.origins or len(state.planned)):
            self.seen.drop_claims()  # of points that a stored result has taken the place of
        fillers = make_fillers(self._plan, wanted - len(state.planned), None, self.seen, self._rng)
        self._queue(fillers, np.full(len(fillers), OUTSIDE))

    def _draw(self, count: int, draw: int, role: Role) -> tuple[Points, Indices]:
        state = self._state
        search = self._search
        if state.search.models and draw < _MODELLED_DRAWS:
            under_way = np.vstack([self._to_cube(state.planned), *state.under_way.values()])
            with threads_as_in_a_worker():
                points, origins = search.propose(count, under_way, role)
        else:
            points, origins = search.offspring(count, role)
        # Without models, a repair costs more than another draw.
        if self._plan.screen and (draw >= _DRAWS // 2 or state.search.models):
            domain = search.domain
            points = domain.decode(repaired(domain, domain.snap(domain.encode(points))))
        if len(origins) != len(points):
            origins = np.full(len(points), OUTSIDE)
        return points, origins

    def _queue(self, x: Points, origins: Indices) -> None:
        state = self._state
        state.planned = np.concatenate([state.planned, x])
        state.planned_origins = np.concatenate([state.planned_origins, origins])

    def _read(self, role: Role) -> None:
        state = self._state
        outputs = self._plan.outputs
        if not state.unread:
            return
        done = join(state.unread)
        state.unread = []
        ids = done.ids.tolist()
        origins = np.array([state.origins.pop(number, OUTSIDE) for number in ids])
        if state.under_way:
            for number in ids:
                state.under_way.pop(number, None)
        goals = outputs.goal_values(done)
        scores = np.where(np.isfinite(goals).all(axis=1), outputs.scores(done), FAILED)
        results = Members(self._to_cube(done.x), scores, outputs.residuals(done), goals)
        self._search.learn(results, origins, role)

    def _has(self, members: Members) -> Mask:
        survivors = self._state.search.survivors
        assert members.goals is not None
        own = set(point_keys(survivors.goals)) if len(survivors) else set()
        return np.array([key in own for key in point_keys(members.goals)], bool)

    def _to_cube(self, x: Points) -> Points:
        return self._cube.from_box(self._space.reduce(x))
