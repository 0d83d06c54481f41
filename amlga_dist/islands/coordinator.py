"""Migration, memory merging and the pooling of evaluations, between epochs."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.random_states import seeded_state
from amlga_dist.islands.searcher import MOST_POOLED, Assignment, Delivery, Parcel
from amlga_dist.islands.sharing.policy import shares_a_search
from amlga_dist.islands.sharing.search import SharedSearch, SharedState, first_assignment, first_shared_state
from amlga_dist.islands.topology import edges, groups
from amlga_dist.search.algorithm import memetic_settings, parts
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.memory import Memory
from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.protocol import Members, joined
from amlga_dist.search.scores import ranking


@dataclass(frozen=True)
class CoordinatorState:
    shared: SharedState | None = None
    memory: Memory | None = None  # merged from those of all islands


def first_coordinator_state(plan: Plan) -> CoordinatorState:
    if not shares_a_search(plan):
        return CoordinatorState()
    return CoordinatorState(first_shared_state(plan, seeded_state(plan.streams()[1])))


class Coordinator:
    """Its state follows from the parcels alone, so two that get the same parcels give the same deliveries."""

    def __init__(self, plan: Plan, state: CoordinatorState) -> None:
        self._plan = plan
        self._stream = plan.streams()[1]
        self._state = state
        self._shared: SharedSearch | None = None  # built when first needed
        self._groups = groups(plan.islands)
        # The paper's variants trade memories with their neighbours alone.
        self._merges_all = memetic_settings(plan.algorithm) is not None and not any(self._groups)
        # A shared search needs each generation's results for the next.
        self.lag = 0 if state.shared else plan.islands.lag

    def first_deliveries(self) -> list[Delivery | None]:
        """For the epochs that begin before any parcel has arrived."""
        if self._state.shared:
            return [self._assigned(None, first_assignment(self._plan))]
        return [None] * (self.lag + 1)

    def route(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        """Each island's delivery, from the parcels that all sent at the end of `epoch`."""
        state = self._state
        if state.shared is None:
            return self._migrate(epoch, parcels)
        migrates = any(len(parcel.elites.scores) or parcel.memory for parcel in parcels)
        deliveries = self._migrate(epoch, parcels) if migrates else [None] * len(parcels)
        self._shared = self._shared or SharedSearch(self._plan, state.shared)
        reports = [parcel.report for parcel in parcels if parcel.report]
        assignments = self._shared.advance(epoch, reports, self._state.memory)
        return [self._assigned(*pair) for pair in zip(deliveries, assignments, strict=True)]

    def snapshot(self) -> CoordinatorState:
        return replace(self._state, shared=self._shared.snapshot()) if self._shared else self._state

    def _assigned(self, delivery: Delivery | None, assignment: Assignment) -> Delivery:
        if delivery:
            return replace(delivery, assignment=assignment)
        return Delivery(Members.none(self._plan.space.box.dim), [], None, [], assignment=assignment)

    def _migrate(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        if len(parcels) == 1:
            return [None]
        stream = np.random.SeedSequence(self._stream.entropy, spawn_key=(*self._stream.spawn_key, epoch))
        rng = np.random.default_rng(stream)
        merged = self._merge(parcels) if self._merges_all else None
        inbox: dict[int, dict[int, Parcel]] = defaultdict(dict)
        kinds = parts(self._plan.algorithm)  # a memory means something only to its own algorithm
        for source, destination in edges(self._plan.islands, rng):
            is_of_use = not merged and kinds[source % len(kinds)] == kinds[destination % len(kinds)]
            inbox[destination][source] = parcels[source] if is_of_use else replace(parcels[source], memory=None)
        pools = {group: _pooled(members) for group, members in _by_group(parcels, self._groups).items()}
        return [
            _combine(inbox[island], pools[group], merged) if island in inbox else None
            for island, group in enumerate(self._groups)
        ]

    def _merge(self, parcels: list[Parcel]) -> Memory | None:
        memories = [parcel.memory for parcel in parcels if parcel.memory]
        if not memories:
            return None
        if self._state.memory:
            memories.insert(0, self._state.memory)
        self._state = replace(self._state, memory=reduce(Memory.merge, memories))
        return self._state.memory


class _Pool(NamedTuple):
    evaluated: Members | None
    averages: Averages | None


def _by_group(parcels: list[Parcel], numbers: list[int]) -> dict[int, list[Parcel]]:
    members = defaultdict(list)
    for group, parcel in zip(numbers, parcels, strict=True):
        members[group].append(parcel)
    return members


def _pooled(parcels: list[Parcel]) -> _Pool:
    """The best evaluations. Under noise those would be the luckiest, so it takes the points with the most calls."""
    if evaluated := [parcel.evaluated for parcel in parcels if parcel.evaluated]:
        pool = joined(evaluated)
        if pool.goals is not None:
            survivors = Survivors(Members.none(0)).after(pool, 1, MOST_POOLED)[0]
            return _Pool(survivors.members, None)
        return _Pool(pool.take(ranking(pool.scores)[:MOST_POOLED]), None)
    if pieces := [parcel.averages for parcel in parcels if parcel.averages]:
        averages = Averages.of_all(pieces)
        ages = np.concatenate([np.arange(len(piece))[::-1] for piece in pieces])
        return _Pool(None, averages.take(np.lexsort([ages, -averages.counts])[:MOST_POOLED]))
    return _Pool(None, None)


def _combine(parcels: dict[int, Parcel], pool: _Pool, merged: Memory | None) -> Delivery:
    memories = {source: parcel.memory for source, parcel in parcels.items() if parcel.memory}
    return Delivery(
        joined([parcel.elites for parcel in parcels.values()]),
        [source for source, parcel in parcels.items() for _ in parcel.elites.scores],
        reduce(Memory.merge, memories.values()) if memories else merged,
        list(memories),
        *pool,
    )
