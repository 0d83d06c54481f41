"""Handing migrants and memories to an algorithm."""

import copy

import numpy as np

from amlga_dist.islands.migration import Migration
from amlga_dist.islands.policies import TURNED_AWAY
from amlga_dist.islands.receipts import memory_receipt, migrant_receipts
from amlga_dist.islands.searcher import Delivery, Row
from amlga_dist.search.protocol import HasPlaces, Members, Stepper
from amlga_dist.search.scores import Mask


def deliver(delivery: Delivery, algorithm: Stepper, migration: Migration) -> list[Row]:
    """Gives a row of the table of migrations for each migrant, and one for the memory."""
    rows: list[Row] = []
    if len(delivery.migrants.scores):
        rows += migrant_receipts(
            delivery, _add_migrants(copy.deepcopy(delivery.migrants), algorithm, migration), migration.plan
        )
    if delivery.memory:
        rows.append(memory_receipt(delivery.memory_sources, algorithm.merge_memory(delivery.memory)))
    return rows


def _add_migrants(migrants: Members, algorithm: Stepper, migration: Migration) -> Mask:
    places = migration.places(migrants)
    if places is None:
        return algorithm.add_migrants(migrants)
    kept: Mask = places != TURNED_AWAY
    rows = np.flatnonzero(kept)
    if len(rows) and isinstance(algorithm, HasPlaces):
        algorithm.replace_members(places[rows], migrants.take(rows))
    elif len(rows):
        kept[rows] = algorithm.add_migrants(migrants.take(rows))
    return kept
