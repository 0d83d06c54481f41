"""Migration, memory merging and the pooling of evaluations, between epochs."""

from collections import defaultdict
from functools import reduce

import numpy as np
import scipy

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import MOST_POOLED, Delivery, Parcel
from amlga_dist.islands.topology import edges
from amlga_dist.search.memory import Memory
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
        pools = _pools(parcels, links)
        return [_combine(inbox[island], pool) if island in inbox else None for island, pool in enumerate(pools)]


def _pools(parcels: list[Parcel], links: list[tuple[int, int]]) -> list[Members | None]:
    """For each island, the best evaluations of all that it is linked to, however indirectly."""
    if not (links and any(parcel.evaluated for parcel in parcels)):
        return [None] * len(parcels)
    graph = scipy.sparse.coo_array(([1] * len(links), tuple(zip(*links, strict=True))), (len(parcels),) * 2)
    groups = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].tolist()
    sent = defaultdict(list)
    for group, parcel in zip(groups, parcels, strict=True):
        if parcel.evaluated:
            sent[group].append(parcel.evaluated)
    pools = {}
    for group, parts in sent.items():
        pool = _joined(parts)
        best = ranking(pool.scores)[:MOST_POOLED]
        pools[group] = pool.take(best)
    return [pools.get(group) for group in groups]


def _combine(parcels: dict[int, Parcel], pool: Members | None) -> Delivery:
    memories = {source: parcel.memory for source, parcel in parcels.items() if parcel.memory}
    return Delivery(
        _joined([parcel.elites for parcel in parcels.values()]),
        [source for source, parcel in parcels.items() for _ in parcel.elites.scores],
        reduce(Memory.merge, memories.values()) if memories else None,
        list(memories),
        pool,
    )


def _joined(parts: list[Members]) -> Members:
    residuals = [no_residuals(len(part.scores)) if part.residuals is None else part.residuals for part in parts]
    points, scores = zip(*((part.points, part.scores) for part in parts), strict=True)
    return Members(np.concatenate(points), np.concatenate(scores), stacked(residuals))
