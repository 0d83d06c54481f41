"""Handing migrants and memories to an algorithm."""

import copy

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Delivery, Row
from amlga_dist.search.protocol import Stepper


def deliver(delivery: Delivery, algorithm: Stepper, plan: Plan) -> list[Row]:
    """Gives a row of the table of migrations for each migrant, and one for the memory."""
    migrants = copy.deepcopy(delivery.migrants)
    rows: list[Row] = []
    if len(migrants.scores):
        points = plan.space.expand(migrants.points).tolist()
        kept = algorithm.add_migrants(migrants).tolist()
        for source, x, score, accepted in zip(delivery.migrant_sources, points, migrants.scores, kept, strict=True):
            value, violation = plan.outputs.readable(score)
            found = {"value": value, "violation": violation, "x": x}
            rows.append({"kind": "migrant", "source": source, "accepted": accepted} | found)
    if delivery.memory:
        slots = algorithm.merge_memory(delivery.memory)
        source_alone = delivery.memory_sources[0] if len(delivery.memory_sources) == 1 else None
        rows.append({"kind": "memory", "source": source_alone, "accepted": slots > 0, "slots": slots})
    return rows
