"""Handing migrants and memories to an algorithm."""

import copy

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.receipts import memory_receipt, migrant_receipts
from amlga_dist.islands.searcher import Delivery, Row
from amlga_dist.search.protocol import Stepper


def deliver(delivery: Delivery, algorithm: Stepper, plan: Plan) -> list[Row]:
    """Gives a row of the table of migrations for each migrant, and one for the memory."""
    rows: list[Row] = []
    if len(delivery.migrants.scores):
        rows += migrant_receipts(delivery, algorithm.add_migrants(copy.deepcopy(delivery.migrants)), plan)
    if delivery.memory:
        rows.append(memory_receipt(delivery.memory_sources, algorithm.merge_memory(delivery.memory)))
    return rows
