"""One island's model-based search. A round lets each stage learn from its results, and shares out the next points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from amlga_dist.search.memetic.settings import MemeticSettings
from amlga_dist.search.protocol import Points, Role
from amlga_dist.search.scores import Indices
from amlga_dist.search.surrogate.archive import OUTSIDE, Archive
from amlga_dist.search.surrogate.cmaes import ModelledCmaes
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.design import first_design
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.genes import GeneMoves
from amlga_dist.search.surrogate.local import FEWEST_POINTS
from amlga_dist.search.surrogate.repair import repaired
from amlga_dist.search.surrogate.scouts import Scouts
from amlga_dist.search.surrogate.shares import Shares
from amlga_dist.search.surrogate.stage import Stage
from amlga_dist.search.surrogate.trust import TrustRegion

STAGES: tuple[type[Stage], ...] = TrustRegion, GeneMoves, ModelledCmaes, Scouts
# The archive holds at least so many points, and so many rounds.
CAPACITY = 2000
CAPACITY_IN_ROUNDS = 8


def top_up(width: int) -> int:
    """The points that one fit serves in arrival order, so that the pool does not wait for a fit for each."""
    return max(width // 4, min(width // 2, 4))


class Proposals(NamedTuple):
    points: Points
    origins: Indices

    @classmethod
    def of_all(cls, parts: Sequence["Proposals"]) -> "Proposals":
        return cls(np.concatenate([part.points for part in parts]), np.concatenate([part.origins for part in parts]))

    @classmethod
    def from_outside(cls, points: Points) -> "Proposals":
        """Points that no stage proposed."""
        return cls(points, np.full(len(points), OUTSIDE))


@dataclass
class SurrogateState:
    archive: Archive
    failure_fit: Fit  # of the model of where calls fail
    new_results: int = 0  # the last rows of the archive, which the stages have yet to learn from
    design: Points | None = None  # what is left of it
    stages: list[Stage] = field(default_factory=list)
    shares: Shares | None = None

    @classmethod
    def first(cls, dim: int) -> "SurrogateState":
        return cls(Archive.empty(dim), Fit.first(dim, Freedom.SHEAR))

    def add(self, results: Archive) -> None:
        self.archive = self.archive.joined(results)
        self.new_results += len(results)


@dataclass
class SurrogateSearch:
    """All points are in the cube."""

    settings: MemeticSettings
    domain: Domain
    rng: np.random.Generator
    state: SurrogateState

    def propose(self, count: int, under_way: Points, role: Role, spent: int) -> Proposals:
        """Up to `count` points. They are fewer where the stages find no new ones."""
        state = self.state
        domain = self.domain
        if state.design is None:
            state.design = first_design(domain, role.width, role.budget, len(state.archive) + len(under_way), self.rng)
        points = state.design[:count]
        state.design = state.design[count:]
        context = self.context(np.concatenate([under_way, points]), role, spent)
        if len(context.ranked) < FEWEST_POINTS:
            points = np.concatenate([points, domain.encode(self.rng.random((count - len(points), domain.variables)))])
        points = repaired(domain, domain.snap(points))
        parts = [Proposals.from_outside(points)]
        if len(points) < count and len(context.ranked) >= FEWEST_POINTS:
            parts += self._round(context, count - len(points))
        return Proposals.of_all(parts)

    def context(self, under_way: Points, role: Role, spent: int) -> Context:
        state = self.state
        return Context(
            rng=self.rng,
            settings=self.settings,
            archive=state.archive,
            failure_fit=state.failure_fit,
            under_way=under_way,
            domain=self.domain,
            width=role.width,
            new_results=state.new_results,
            progress=spent / role.budget,
        )

    def _round(self, context: Context, count: int) -> list[Proposals]:
        state = self.state
        if state.shares is None:
            state.stages = [kind.start(context) for kind in STAGES if getattr(self.settings, kind.setting)]
            state.shares = Shares.among(len(state.stages))
        else:
            fresh = np.arange(len(state.archive) - state.new_results, len(state.archive))
            results = [fresh[state.archive.origins[fresh] == index] for index in range(len(state.stages))]
            state.shares.credit(context, results)
            for stage, own in zip(state.stages, results, strict=True):
                stage.learn(context, own)

        weights = np.array([stage.weight(context) for stage in state.stages])
        # Each stage that takes part fits a model, so the small top-ups of arrival order go to one stage at a time.
        counts = state.shares.divide(count, weights, whole=count <= top_up(context.width))
        parts = []
        for index in np.flatnonzero(counts):
            points = state.stages[index].propose(context, int(counts[index]))
            context.under_way = np.concatenate([context.under_way, points])
            parts.append(Proposals(points, np.full(len(points), index)))
        state.new_results = 0
        state.failure_fit = context.failure_model.fit
        state.archive = state.archive.thinned(max(CAPACITY, CAPACITY_IN_ROUNDS * context.width))
        return parts
