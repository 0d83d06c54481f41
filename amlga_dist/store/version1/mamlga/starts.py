"""Where each kind of attempt starts, and how large it is."""

import numpy as np

from amlga_dist.search.scores import Floats
from amlga_dist.store.version1.mamlga.cmaes import Cmaes, default_population
from amlga_dist.store.version1.mamlga.cube import clip
from amlga_dist.store.version1.mamlga.descent import Descent
from amlga_dist.store.version1.mamlga.stage import Context


def hop(context: Context) -> Floats:
    """A point in a valley near the record's: every gene shaken, or up to three neighbours replaced."""
    rng, dim, point = context.rng, context.dim, context.elites.point.copy()
    if rng.random() < 0.5:
        return clip(point + 10 ** rng.uniform(-1.7, -0.7) * rng.standard_normal(dim))
    block = (rng.integers(dim) + np.arange(rng.integers(1, 4))) % dim
    point[block] = rng.random(len(block))
    return point


def another_descent(context: Context) -> Descent:
    """Basin hopping, with a fresh start now and then."""
    return Descent.start(context, context.rng.random(context.dim) if context.rng.random() < 0.25 else hop(context))


def refinement(context: Context) -> Cmaes:
    """A close search around the record, for the kinks and constraints at which descent stops."""
    return Cmaes.start(context.elites.point, 0.003, _least_size(context))


def narrow_cmaes(context: Context) -> Cmaes:
    """A small population with small steps, near the record or anywhere."""
    rng, size = context.rng, _least_size(context)
    if rng.random() < 0.5:
        return Cmaes.start(hop(context), 10 ** rng.uniform(-2.3, -1.3), size)
    size = max(size, 2 * default_population(context.dim))
    return Cmaes.start(rng.uniform(0.1, 0.9, context.dim), 10 ** rng.uniform(-2, -1), size, mirrored=True)


def first_wide_cmaes(context: Context, point: Floats, budget: int, factor: int) -> Cmaes:
    """Up to four times the usual population where the budget allows it, times `factor`."""
    size = default_population(context.dim) * min(budget / context.dim / 400 * factor, 4 * factor)
    return _wide_cmaes(context, point, 0.1, size)


def next_wide_cmaes(context: Context, size: int, generations: int, left: int) -> Cmaes:
    """Three times the last population, if as many generations again fit well within what is left."""
    rng = context.rng
    tripled = min(3 * size, 0.35 * left / max(generations, 150), 300 * default_population(context.dim))
    return _wide_cmaes(context, rng.uniform(0.25, 0.75, context.dim), 0.1 * 2 ** rng.uniform(-1, 1), tripled)


def _wide_cmaes(context: Context, point: Floats, sigma: float, size: float) -> Cmaes:
    size = max(_least_size(context), min(int(size), context.most_rows))
    # Mirroring shrinks the step, which a small population cannot afford.
    return Cmaes.start(point, sigma, size, mirrored=size >= 1.5 * default_population(context.dim))


def _least_size(context: Context) -> int:
    return min(max(default_population(context.dim), context.width), context.most_rows)
