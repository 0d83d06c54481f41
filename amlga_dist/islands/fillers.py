"""Points for workers that would otherwise wait for the algorithm."""

import numpy as np

from amlga_dist.islands.seen import Seen
from amlga_dist.record import point_keys
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.spec.space import Space

LARGEST_LISTED_SPACE = 10_000
_DRAWS = 4


def is_listable(space: Space) -> bool:
    """Whether it has so few points that an island can remember them all."""
    return space.size <= LARGEST_LISTED_SPACE


def make_fillers(space: Space, count: int, best: Floats | None, seen: Seen | None, rng: np.random.Generator) -> Points:
    """Mutants of the `best` point of the box, or else random points. They are fewer only if no new ones are left."""
    if seen is None:
        return _draw(space, count, best, rng)
    found = np.empty((0, space.dim))
    for draw in range(_DRAWS):
        points = _draw(space, count - len(found), best if draw < _DRAWS // 2 else None, rng)
        found = np.concatenate([found, points[seen.claim(point_keys(points))]])
        if len(found) == count:
            return found
    if not is_listable(space):  # a range so narrow that it holds few floats leaves only repeats
        return np.concatenate([found, _draw(space, count - len(found), None, rng)])
    points = rng.permutation(space.every_point())
    unseen = points[[key not in seen.scores for key in point_keys(points)]][: count - len(found)]
    seen.claim(point_keys(unseen))
    return np.concatenate([found, unseen])


def _draw(space: Space, count: int, best: Floats | None, rng: np.random.Generator) -> Points:
    box = space.box
    if best is None:
        return space.expand(rng.uniform(box.low, box.high, (count, box.dim)))
    sizes = 10 ** rng.uniform(-3, -0.5, (count, 1)) * (box.high - box.low)
    changed = rng.random((count, box.dim)) < rng.random((count, 1)) ** 2
    changed[np.arange(count), rng.integers(box.dim, size=count)] = True
    steps = changed * np.maximum(sizes, box.integer) * rng.standard_normal((count, box.dim))
    return space.expand(np.clip(best + steps, box.low, box.high))
