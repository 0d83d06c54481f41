"""One island's search for a front. It takes results in any order, and gives as many points as are wanted."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from amlga_dist.search.cube import Cube
from amlga_dist.search.front import mending, pareto
from amlga_dist.search.front.models import FrontModels, ModelledBreeding
from amlga_dist.search.front.operators import FLOORS, OPERATORS, Credits, breed
from amlga_dist.search.front.population import Survivors, draw
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Members, Points, Role, joined
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.archive import OUTSIDE
from amlga_dist.search.surrogate.design import first_design
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.local import FEWEST_POINTS

# A point's origin is its operator, or from `MODELLED` on its way among the models, or else `MENDED` or `OUTSIDE`.
MENDED = OUTSIDE - 1
MODELLED = len(OPERATORS)
# A generation has so many offspring for each root of the budget, within these limits.
OFFSPRING_PER_ROOT = 0.45
FEWEST_OFFSPRING = 12
MOST_OFFSPRING = 300
# As multiples of that: the fewest survivors, and the most.
LEAST = 1.5
MOST = 2.5
SMALLEST_FRONT = 100
LARGEST_FRONT = 500


def generation_size(budget: int, dim: int) -> int:
    size = min(max(OFFSPRING_PER_ROOT * budget**0.5, FEWEST_OFFSPRING), MOST_OFFSPRING)
    return max(2, min(int(size), MAX_BATCH_ENTRIES // dim))


@dataclass
class FrontState:
    survivors: Survivors
    models: FrontModels | None
    credits: Credits = field(default_factory=Credits)
    recent: Members | None = None  # the latest offspring, if there are limits and no models
    unmended: int = 0  # so many of the last of them have had no second try

    def copy(self) -> "FrontState":
        """Its parts are replaced, and never changed."""
        models = self.models and replace(self.models, credits=replace(self.models.credits))
        return replace(self, models=models, credits=replace(self.credits))


@dataclass
class FrontSearch:
    """All points are in the plain cube."""

    state: FrontState
    cube: Cube
    domain: Domain
    rng: np.random.Generator

    def learn(self, results: Members, origins: Indices, role: Role) -> None:
        state, before = self.state, self.state.survivors
        size = generation_size(role.budget, self.domain.variables)
        most = min(max(MOST * size, SMALLEST_FRONT), LARGEST_FRONT)
        state.survivors, rows = before.after(results, int(LEAST * size), int(most))
        gains = _gains(before, state.survivors, rows, len(origins))
        is_bred = (origins >= 0) & (origins < MODELLED)
        state.credits.note(origins[is_bred], gains[is_bred])
        if state.models:
            is_modelled = origins >= MODELLED
            encoded = replace(results, points=self.domain.encode(results.points))
            state.models.learn(encoded, origins[is_modelled] - MODELLED, gains[is_modelled])
            state.models.forget(state.survivors, self.domain)
        elif results.residuals is not None and results.residuals.size:
            self._remember(results.take(np.flatnonzero(origins != OUTSIDE)))

    def propose(self, count: int, under_way: Points, role: Role) -> tuple[Points, Indices]:
        """Up to `count` points, with their origins."""
        state, domain, rng = self.state, self.domain, self.rng
        if (models := state.models) and models.design is None:
            given = len(models.archive.scores) + len(under_way)
            models.design = domain.decode(first_design(domain, role.width, role.budget, given, rng))
        if models and models.design is not None and len(models.design):
            points, models.design = models.design[:count], models.design[count:]
            return points, np.full(len(points), OUTSIDE)
        if len(state.survivors) < FEWEST_POINTS:
            return rng.random((count, domain.variables)), np.full(count, OUTSIDE)
        if not models:
            return self.offspring(count, role)
        points, ways = ModelledBreeding(models, state.survivors, domain, self.cube, role, rng).propose(count, under_way)
        return points, MODELLED + ways

    def offspring(self, count: int, role: Role) -> tuple[Points, Indices]:
        survivors, rng = self.state.survivors, self.rng
        if len(survivors) < FEWEST_POINTS:
            return rng.random((count, self.domain.variables)), np.full(count, OUTSIDE)
        mended = self._mended(math.ceil(mending.LARGEST_SHARE * count))
        count -= len(mended)
        operators = draw(self.state.credits.weights(FLOORS), count, rng)
        bred = breed(survivors, survivors.parents(count, role, rng), operators, self.cube, rng)
        return np.concatenate([mended, bred]), np.concatenate([np.full(len(mended), MENDED), operators])

    def _remember(self, offspring: Members) -> None:
        state = self.state
        if self.domain.variables > mending.MOST_VARIABLES or not len(offspring.scores):
            return
        offspring = mending.with_moderate_values(offspring)
        recent = joined([state.recent, offspring]) if state.recent else offspring
        state.recent = recent.take(np.arange(len(recent.scores))[-mending.REMEMBERED :])
        state.unmended = min(state.unmended + len(offspring.scores), len(state.recent.scores))

    def _mended(self, count: int) -> Points:
        state = self.state
        new, state.unmended = state.unmended, 0
        if not (state.recent and new):
            return np.empty((0, self.domain.variables))
        return mending.mended(state.recent, new, state.survivors, self.cube, count)


def _gains(before: Survivors, after: Survivors, rows: Indices, count: int) -> Floats:
    """How far each of the `count` arrivals is ahead of the old front, or without one, whether it ranks high."""
    gains = np.zeros(count)
    if not before.on_front:
        best = rows[: max(after.on_front, len(rows) // 4, 1)]
        gains[best[best < count]] = 1e-3
        return gains
    places = np.flatnonzero(rows[: after.on_front] < count)
    if len(places):
        gains[rows[places]] = pareto.leads(after.scaled[places], after.frame.scaled(before.front)).clip(0, 1)
    return gains
