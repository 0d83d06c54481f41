"""One island's mamlga: it runs the schedule, translates between the cube and the box, and trades with other islands."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Box, Members, Points, Role, Search
from amlga_dist.search.scores import Mask, failed
from amlga_dist.store.version1.mamlga.cube import Cube, clip
from amlga_dist.store.version1.mamlga.elites import Elites
from amlga_dist.store.version1.mamlga.progress import WORST
from amlga_dist.store.version1.mamlga.schedule import Ledger, Schedule
from amlga_dist.store.version1.mamlga.settings import MemeticSettings
from amlga_dist.store.version1.mamlga.stage import Context


@dataclass
class MemeticState:
    elites: Elites
    ledger: Ledger
    generation: int = 0


class Memetic:
    """The `Stepper` for mamlga."""

    def __init__(
        self,
        settings: MemeticSettings,
        box: Box,
        role: Role,
        rng: np.random.Generator,
        state: MemeticState | None = None,
    ) -> None:
        if state is None:
            elites = Elites.empty(box.dim, settings.memory)
            state = MemeticState(elites, Ledger.open(settings, elites.point))
        self.state = state
        self._cube, self._budget = Cube(box), role.budget
        self._context = Context(rng, state.elites, self._cube.grain, max(settings.width, role.width))
        self._schedule = Schedule(state.ledger, self._context, role)

    @property
    def generation(self) -> int:
        return self.state.generation

    @property
    def memory(self) -> Memory | None:
        return self.state.elites.memory

    def step(self) -> Search[None]:
        state = self.state
        search = self._sample() if state.elites.score == WORST else self._schedule.step()
        points = next(search)
        while True:
            batch = self._widened(points)
            scores = yield self._cube.to_box(batch)
            state.ledger.spent += len(batch)
            state.elites.notice(batch, scores)
            try:
                points = search.send(scores[: len(points)])
            except StopIteration:
                break
        state.generation += 1

    def _sample(self) -> Search[None]:
        """Look for a point to start from: first away from the bounds, and then anywhere."""
        context = self._context
        margin = 0.0 if self.state.generation else 0.2
        count = max(context.width, min(2 * context.dim + 4, 24, self._budget // 5, context.most_rows))
        yield context.rng.uniform(margin, 1 - margin, (count, context.dim))

    def _widened(self, points: Points) -> Points:
        """Fill a narrow batch with mutants of the record."""
        context, missing = self._context, self._context.width - len(points)
        if missing <= 0:
            return points
        mutations = 10 ** context.rng.uniform(-4, -0.5, (missing, 1)) * context.rng.normal(size=(missing, context.dim))
        return np.concatenate([points, clip(context.elites.point + mutations)])

    def _members(self) -> Members:
        """The record and the other optima, in the cube."""
        elites = self.state.elites
        others = elites.optima_scores != elites.score
        return Members(
            np.vstack([elites.point, elites.optima[others]]), np.append(elites.score, elites.optima_scores[others])
        )

    def take_residuals(self, residuals: object) -> None:
        """It only ranked."""

    def elites(self, count: int) -> Members:
        members = self._members()
        chosen = np.flatnonzero(~failed(members.scores))[:count]
        return Members(self._cube.to_box(members.points[chosen]), members.scores[chosen])

    def add_migrants(self, arrivals: Members) -> Mask:
        elites, points = self.state.elites, self._cube.from_box(arrivals.points)
        if len(points):
            elites.notice(points, arrivals.scores)
        return np.array(
            [elites.admit(*arrival) for arrival in zip(points, arrivals.scores.tolist(), strict=True)], bool
        )

    def merge_memory(self, memory: Memory) -> int:
        elites = self.state.elites
        if elites.memory is None:
            return 0
        changed = int(memory.beats(elites.memory).sum())
        elites.memory = elites.memory.merge(memory)
        return changed

    def diversity(self) -> float:
        """The spread of the record, the other optima and the best points of the attempts under way."""
        under_way = [account.attempt.point for account in self.state.ledger.accounts if account.attempt]
        return float(np.vstack([self._members().points, *under_way]).std(axis=0).mean())
