"""A seed for each call of a noisy objective. It follows from the run's seed and the call's id, and so repeats."""

import functools

import numpy as np

from amlga_dist.search.scores import Indices

SEED = "seed"  # the name by which a function or a command asks for it
_BITS = 31  # so that it fits any simulator's integer
_MASK = LARGEST_SEED = (1 << _BITS) - 1


@functools.lru_cache(maxsize=4096)
def first_place(run_seed: int, island: int, islands: int) -> int:
    """Where an island's seeds start. Each has a stretch of its own."""
    root = int(np.random.SeedSequence([run_seed, _BITS]).generate_state(1)[0])
    return (root + island * (_MASK // islands)) & _MASK


def call_seeds(place: int, ids: Indices) -> Indices:
    """Each step can be undone, so no two calls share a seed. It is never 0, which some programs read as the clock."""
    mixed = (place + ids.astype(np.int64)) & _MASK
    for factor in 0x2C1B3C6D, 0x297A2D39:
        mixed = ((mixed ^ (mixed >> 15)) * factor) & _MASK
    seeds: Indices = np.maximum(mixed ^ (mixed >> 15), 1)
    return seeds
