"""An island's selection and replacement policies, applied to its search."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amlga_dist.islands import policies
from amlga_dist.islands.plan import Plan
from amlga_dist.search.own.population import population_of
from amlga_dist.search.protocol import Members
from amlga_dist.search.scores import Indices


@dataclass(frozen=True)
class Migration:
    """A policy's random numbers follow from the seed and from how far the island has come, so it has no state."""

    plan: Plan
    island: int
    asked: int
    generation: int
    elites: Callable[[int], Members]

    def emigrants(self) -> Members:
        islands = self.plan.islands
        policy = policies.function_of("selection", islands.selection)
        if policy is None or islands.count == 1 or not islands.migrants:
            return self.elites(islands.migrants)
        members = self.elites(sys.maxsize)
        if not len(members.scores):
            return members
        population = population_of(members, self.plan.space.box, self._rng(0), self.generation)
        return members.take(policies.select(policy, population, islands.migrants))

    def places(self, migrants: Members) -> Indices | None:
        """The rank of the member that each replaces, or `TURNED_AWAY`. None leaves that to the algorithm."""
        policy = policies.function_of("replacement", self.plan.islands.replacement)
        if policy is None or not len(migrants.scores):
            return None
        members = self.elites(sys.maxsize)
        if not len(members.scores):
            return None
        rng = self._rng(1)
        sides = (population_of(side, self.plan.space.box, rng, self.generation) for side in (members, migrants))
        return policies.assign_places(policy, *sides)

    def admitted(self, migrants: Members) -> Indices:
        """The rows that may enter a search which has no places to give."""
        places = self.places(migrants)
        return np.arange(len(migrants.scores)) if places is None else np.flatnonzero(places != policies.TURNED_AWAY)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.plan.seed, self.island, self.asked, purpose])
