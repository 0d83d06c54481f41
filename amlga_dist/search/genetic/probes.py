"""Evaluating many points in batches of bounded size."""

import functools
from collections.abc import Callable

import numpy as np

from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Points, Search
from amlga_dist.search.scores import Floats, Indices, Score, Scores


@functools.lru_cache(maxsize=4)
def flat_indices(shape: tuple[int, ...]) -> Indices:
    """Each axis's index for every entry of an array. Every generation needs the same ones."""
    return np.indices(shape).reshape(len(shape), -1)


def in_batches(count: int, dim: int, build: Callable[[slice], Points]) -> Search[Scores]:
    """Score `count` points, of which `build` makes only one batch at a time."""
    size = max(1, MAX_BATCH_ENTRIES // dim)
    if 0 < count <= size:
        return (yield build(slice(None)))
    scores = np.empty(count, Score)
    for start in range(0, count, size):
        rows = slice(start, start + size)
        scores[rows] = yield build(rows)
    return scores


def score_points(points: Points) -> Search[Scores]:
    return in_batches(len(points), points.shape[1], points.__getitem__)


def score_in_context(contexts: Points, context: Indices, variable: Indices, value: Floats) -> Search[Scores]:
    """Score each `value` in place of one `variable` of its `context` point (Table IV)."""
    dim = contexts.shape[1]

    def build(rows: slice) -> Points:
        points = contexts.take(context[rows], axis=0)
        points.reshape(-1)[np.arange(0, points.size, dim) + variable[rows]] = value[rows]
        return points

    return in_batches(len(value), dim, build)


def score_genes(points: Points, bases: Points) -> Search[Scores]:
    """Score each gene alone, with every other variable held at a base (Table II). Indexed by point, base and gene."""
    shape = len(points), len(bases), points.shape[1]
    _, base, variable = flat_indices(shape)
    scores = yield from score_in_context(bases, base, variable, points.repeat(len(bases), axis=0).reshape(-1))
    return scores.reshape(shape)
