"""Migration and memory merging between epochs."""

from collections import defaultdict
from functools import reduce

import numpy as np

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Delivery, Parcel
from amlga_dist.islands.topology import edges
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Members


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
        inbox: dict[int, dict[int, Parcel]] = defaultdict(dict)
        for source, destination in edges(self._islands, rng):
            inbox[destination][source] = parcels[source]
        return [_combine(inbox[island]) if island in inbox else None for island in range(len(parcels))]


def _combine(parcels: dict[int, Parcel]) -> Delivery:
    elites = [parcel.elites for parcel in parcels.values()]
    memories = {source: parcel.memory for source, parcel in parcels.items() if parcel.memory}
    return Delivery(
        Members(np.concatenate([sent.points for sent in elites]), np.concatenate([sent.scores for sent in elites])),
        [source for source, parcel in parcels.items() for _ in parcel.elites.scores],
        reduce(Memory.merge, memories.values()) if memories else None,
        list(memories),
    )
