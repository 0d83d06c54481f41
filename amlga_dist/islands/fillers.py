"""Points for workers that would otherwise wait for the algorithm."""

import numpy as np

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.seen import Seen
from amlga_dist.record import point_keys
from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import violations
from amlga_dist.search.scores import Floats, Indices, Scores, make_scores
from amlga_dist.spec.space import Space

LARGEST_LISTED_SPACE = 10_000
_DRAWS = 4
_SCREENED_DRAWS = 100
# A point that fails a cheap constraint ranks behind all that were called. Else the search closes in on that limit from
# outside, where the other constraints are never known, and so never count.
_SCREENED_WEIGHT = 2.0**200


def is_listable(space: Space) -> bool:
    """Whether it has so few points that an island can remember them all."""
    return space.size <= LARGEST_LISTED_SPACE


def make_fillers(plan: Plan, count: int, best: Floats | None, seen: Seen | None, rng: np.random.Generator) -> Points:
    """Mutants of the `best` point of the box, or else random points. They are fewer only if no new ones are found."""
    space = plan.space
    draws = _SCREENED_DRAWS if plan.screen else _DRAWS
    found = np.empty((0, space.dim))
    for draw in range(draws):
        parent = best if draw < draws // 2 else None
        points = _admitted(plan, _draw(space, count - len(found), parent, rng), seen)
        if seen is not None:
            points = points[seen.claim(point_keys(points))]
        found = np.concatenate([found, points])
        if len(found) == count:
            return found
    if seen is None or not is_listable(space):
        # A range so narrow that it holds few floats leaves only repeats.
        return found if plan.screen else np.concatenate([found, _draw(space, count - len(found), None, rng)])
    points = rng.permutation(space.every_point())
    points = points[[key not in seen.scores for key in point_keys(points)]]
    unseen = _admitted(plan, points, seen)[: count - len(found)]
    seen.claim(point_keys(unseen))
    return np.concatenate([found, unseen])


def screened(plan: Plan, x: Points, seen: Seen | None) -> tuple[Indices, Scores, Floats]:
    """The rows that fail a cheap constraint, with their scores and residuals. Where all can be, they are remembered."""
    assert plan.screen
    residuals = plan.screen.residuals(x)
    found = violations(residuals)
    rows = np.flatnonzero(found != 0)
    with np.errstate(over="ignore"):
        scores = make_scores(np.full(len(rows), np.inf), _SCREENED_WEIGHT * found[rows])
    if seen and is_listable(plan.space):
        seen.add(x[rows], scores)
    return rows, scores, residuals[rows]


def _admitted(plan: Plan, x: Points, seen: Seen | None) -> Points:
    return np.delete(x, screened(plan, x, seen)[0], axis=0) if plan.screen else x


def _draw(space: Space, count: int, best: Floats | None, rng: np.random.Generator) -> Points:
    box = space.box
    if best is None:
        return space.expand(rng.uniform(box.low, box.high, (count, box.dim)))
    sizes = 10 ** rng.uniform(-3, -0.5, (count, 1)) * (box.high - box.low)
    changed = rng.random((count, box.dim)) < rng.random((count, 1)) ** 2
    changed[np.arange(count), rng.integers(box.dim, size=count)] = True
    steps = changed * np.maximum(sizes, box.integer) * rng.standard_normal((count, box.dim))
    mutants = np.clip(best + steps, box.low, box.high)
    if unordered := list(box.unordered):
        choices = rng.uniform(box.low[unordered], box.high[unordered], (count, len(unordered)))
        mutants[:, unordered] = np.where(changed[:, unordered], choices, best[unordered])
    return space.expand(mutants)
