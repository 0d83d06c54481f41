"""Migration, memory merging and the pooling of evaluations, between epochs."""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import MOST_POOLED, Delivery, Parcel
from amlga_dist.islands.topology import edges
from amlga_dist.search.memory import Memory
from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.protocol import Members
from amlga_dist.search.residuals import no_residuals, stacked
from amlga_dist.search.scores import ranking


class Coordinator:
    """Its answer depends on the question alone, so a lost coordinator is simply built and asked again."""

    def __init__(self, plan: Plan) -> None:
        self._islands, self._stream = plan.islands, plan.streams()[1]

    def route(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        """Each island's delivery, from the parcels that all sent at the end of `epoch`."""
        if len(parcels) == 1:
            return [None]
        rng = np.random.default_rng(
            np.random.SeedSequence(self._stream.entropy, spawn_key=(*self._stream.spawn_key, epoch))
        )
        links = list(edges(self._islands, rng))
        inbox: dict[int, dict[int, Parcel]] = defaultdict(dict)
        for source, destination in links:
            inbox[destination][source] = parcels[source]
        groups = _groups(parcels, links)
        pools = {group: _pooled(members) for group, members in _by_group(parcels, groups).items()}
        return [_combine(inbox[at], pools[group]) if at in inbox else None for at, group in enumerate(groups)]


class _Pool(NamedTuple):
    evaluated: Members | None
    averages: Averages | None


def _groups(parcels: list[Parcel], links: list[tuple[int, int]]) -> list[int]:
    """Islands that are linked, however indirectly, pool their evaluations."""
    if not (links and any(parcel.evaluated or parcel.averages for parcel in parcels)):
        return [0] * len(parcels)
    graph = scipy.sparse.coo_array(([1] * len(links), tuple(zip(*links, strict=True))), (len(parcels),) * 2)
    groups: list[int] = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].tolist()
    return groups


def _by_group(parcels: list[Parcel], groups: list[int]) -> dict[int, list[Parcel]]:
    members = defaultdict(list)
    for group, parcel in zip(groups, parcels, strict=True):
        members[group].append(parcel)
    return members


def _pooled(parcels: list[Parcel]) -> _Pool:
    """The best evaluations. Under noise those would be the luckiest, so it takes the points with the most calls."""
    if evaluated := [parcel.evaluated for parcel in parcels if parcel.evaluated]:
        pool = _joined(evaluated)
        return _Pool(pool.take(ranking(pool.scores)[:MOST_POOLED]), None)
    if parts := [parcel.averages for parcel in parcels if parcel.averages]:
        averages = Averages.of_all(parts)
        ages = np.concatenate([np.arange(len(part))[::-1] for part in parts])
        return _Pool(None, averages.take(np.lexsort([ages, -averages.counts])[:MOST_POOLED]))
    return _Pool(None, None)


def _combine(parcels: dict[int, Parcel], pool: _Pool) -> Delivery:
    memories = {source: parcel.memory for source, parcel in parcels.items() if parcel.memory}
    return Delivery(
        _joined([parcel.elites for parcel in parcels.values()]),
        [source for source, parcel in parcels.items() for _ in parcel.elites.scores],
        reduce(Memory.merge, memories.values()) if memories else None,
        list(memories),
        *pool,
    )


def _joined(parts: list[Members]) -> Members:
    residuals = [no_residuals(len(part.scores)) if part.residuals is None else part.residuals for part in parts]
    points, scores = zip(*((part.points, part.scores) for part in parts), strict=True)
    return Members(np.concatenate(points), np.concatenate(scores), stacked(residuals))
