"""One island's mamlga: it runs the schedule, translates between the cube and the box, and trades with other islands."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import Cube, clip
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.elites import Elites
from amlga_dist.search.memetic.ledger import Ledger
from amlga_dist.search.memetic.progress import WORST
from amlga_dist.search.memetic.recall import recall
from amlga_dist.search.memetic.schedule import Schedule, open_ledger
from amlga_dist.search.memetic.settings import NARROWEST, MemeticSettings
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Box, Members, Points, Role, Search
from amlga_dist.search.residuals import no_residuals
from amlga_dist.search.scores import Floats, Mask, Scores, failed

# Batches widen to suit the workers only so far. Beyond it the stages would spend their shares in too few rounds.
WIDEST_FOR_WORKERS = 8
# So many points that fail a cheap constraint count as one call, so that a stage which has only those loses its turn.
SCREENED_PER_CALL = 20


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
            state = MemeticState(elites, open_ledger(settings, elites.point))
        self.state = state
        self._cube = Cube(box)
        self._budget = role.budget
        self._recalls = role.duty == "island"
        self._heard: Floats | None = None
        width = max(settings.width, min(role.width, WIDEST_FOR_WORKERS))
        self._context = Context(rng, state.elites, self._cube, width)
        self._schedule = Schedule(state.ledger, self._context, role)

    @property
    def generation(self) -> int:
        return self.state.generation

    @property
    def memory(self) -> Memory | None:
        return self.state.elites.memory

    def step(self) -> Search[None]:
        state = self.state
        search = self._next_search()
        points = next(search)
        while True:
            batch = self._widened(points)
            scores = yield self._cube.to_box(batch)
            heard = self._heard
            self._heard = None
            self._context.residuals = no_residuals(len(points)) if heard is None else heard[: len(points)]
            state.ledger.spent += len(batch) if heard is None else _cost(scores)
            state.elites.is_constrained |= heard is not None
            state.elites.update_best(batch, scores)
            try:
                points = search.send(scores[: len(points)])
            except StopIteration:
                break
        state.generation += 1

    def take_residuals(self, residuals: Floats) -> None:
        self._heard = residuals

    def _next_search(self) -> Search[None]:
        elites = self.state.elites
        if elites.score == WORST:
            return self._sample()
        return self._schedule.step() if elites.untried is None else recall(self._context)

    def _sample(self) -> Search[None]:
        """Look for a point to start from: first away from the bounds, and then anywhere."""
        context = self._context
        margin = 0.0 if self.state.generation else 0.2
        count = max(context.width, min(sample_size(context.dim, self._budget), context.most_rows))
        yield context.rng.uniform(margin, 1 - margin, (count, context.dim))

    def _widened(self, points: Points) -> Points:
        """Fill a narrow batch with mutants of the best point."""
        context = self._context
        missing = context.width - len(points)
        if missing <= 0:
            return points
        mutations = 10 ** context.rng.uniform(-4, -0.5, (missing, 1)) * context.rng.normal(size=(missing, context.dim))
        return np.concatenate([points, clip(context.elites.point + mutations)])

    def _members(self) -> Members:
        """The best point and the other optima, in the cube."""
        elites = self.state.elites
        others = elites.optima_scores != elites.score
        points = np.vstack([elites.point, elites.optima[others]])
        return Members(points, np.append(elites.score, elites.optima_scores[others]))

    def elites(self, count: int) -> Members:
        members = self._members()
        chosen = np.flatnonzero(~failed(members.scores))[:count]
        return Members(self._cube.to_box(members.points[chosen]), members.scores[chosen])

    def add_migrants(self, arrivals: Members) -> Mask:
        elites = self.state.elites
        points = self._cube.from_box(arrivals.points)
        if len(points):
            elites.update_best(points, arrivals.scores)
        kept = [elites.admit(point, score) for point, score in zip(points, arrivals.scores.tolist(), strict=True)]
        return np.array(kept, bool)

    def take_over(self, best: Members, spent: int, generation: int) -> None:
        """Go on from another search, which has used so much of the budget."""
        self.add_migrants(best)
        self.state.ledger.spent = spent
        self.state.generation = generation

    def merge_memory(self, memory: Memory) -> int:
        elites = self.state.elites
        if elites.memory is None:
            return 0
        changed = np.flatnonzero(memory.beats(elites.memory))
        elites.memory = elites.memory.merge(memory)
        if self._recalls:
            elites.note_untried(changed)
        return len(changed)

    def diversity(self) -> float:
        """The spread of the best point, the other optima and the points of the attempts under way."""
        under_way = [account.attempt.point for account in self.state.ledger.accounts if account.attempt]
        return float(np.vstack([self._members().points, *under_way]).std(axis=0).mean())


def sample_size(dim: int, budget: int) -> int:
    return max(NARROWEST, min(2 * dim + 4, 24, budget // 5))


def _cost(scores: Scores) -> int:
    screened = int(np.count_nonzero((scores.imag == np.inf) & (scores.real > 0) & ~failed(scores)))
    return len(scores) - screened + math.ceil(screened / SCREENED_PER_CALL)
