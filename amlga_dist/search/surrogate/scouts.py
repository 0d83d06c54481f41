"""Trust regions in other basins than the best point's. One that beats it leaves its basin to the other stages."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.local import rms
from amlga_dist.search.surrogate.region import FIRST_RADIUS, Region, next_stride

# Below this stride a scout has found its basin's minimum, and the best point leaves room for scouts.
SETTLED = 3e-3
# Until then their weight grows with the batch, up to this at so many points.
EARLY_WEIGHT = 0.3
WIDE = 96
# After this share of the budget there is no time to finish another basin.
LAST = 0.9
POINTS_EACH = 6
MOST_SCOUTS = 6
# A scout starts this far from where the search has been, and ends this near to a basin that is known.
APART = 0.2
MERGED = 0.04
REMEMBERED = 200
# Limits cut the box into pieces that the known points may not reach, so one in so many scouts starts anywhere.
RANDOM_START_EVERY = 2
# Other choices must be tuned before they can be judged, so where there are any, scouts have this weight from the start.
CHOICES_WEIGHT = 1.0
# Such a scout gives up after so many results, for each variable, that fail to make up this share of its lag.
PATIENCE = 1.0
CATCHING_UP = 0.1


@dataclass
class Scout:
    region: Region
    asked: Points  # and not yet answered
    misses: int = 0  # results since it last made up a good part of its lag

    def learn(self, context: Context, results: Indices) -> bool:
        """Follow the best of its own results. False if the archive no longer has a value for any of its points."""
        points = context.archive.points
        answers = (points[results, None] == self.asked).all(axis=2)
        self.asked = self.asked[~answers.any(axis=0)]
        own = results[answers.any(axis=1)]
        best = self.region.best_of(context, np.concatenate([context.rows_of(self.region.centre), own]))
        if best is None:
            return False
        merits = context.merits
        before = np.nanmin(merits[context.rows_of(self.region.centre)], initial=np.inf)
        # Halved, or the differences might overflow.
        gain = before / 2 - merits[best] / 2
        lag = merits[best] / 2 - merits[context.ranked[0]] / 2
        self.misses = 0 if gain > CATCHING_UP * lag else self.misses + len(own)
        self.region.follow(points[best], len(own))
        return True

    def propose(self, context: Context, count: int) -> Points:
        points = self.region.propose(context, count)
        self.asked = np.concatenate([self.asked[-context.width :], points])
        return points


@dataclass
class Scouts:
    setting: ClassVar[str] = "descent"
    starts: Points
    ends: Points
    record: Floats  # the best point, as of the last round
    stride: float = FIRST_RADIUS  # of that point
    scouts: list[Scout] = field(default_factory=list)

    @classmethod
    def start(cls, context: Context) -> "Scouts":
        return cls(context.best_point[None], np.empty((0, context.dim)), context.best_point)

    def learn(self, context: Context, own: Indices) -> None:
        # About half of all results are for points near the best point.
        self.stride = next_stride(self.stride, context.best_point - self.record, context.new_results / 2)
        self.record = context.best_point
        going_on: list[Scout] = []
        for scout in self.scouts:
            if not scout.learn(context, own):
                continue
            region = scout.region
            known = np.vstack([context.best_point, self.ends, *(other.region.centre for other in going_on)])
            patience = PATIENCE * (context.domain.movable(region.centre[None]).sum() + 1)
            gives_up = context.domain.choices and scout.misses > patience
            if gives_up or region.stride < SETTLED or rms(known - region.centre).min() < MERGED:
                self.ends = np.vstack([self.ends[-REMEMBERED:], region.centre])
            else:
                going_on.append(scout)
        self.scouts = going_on

    def weight(self, context: Context) -> float:
        if context.progress > LAST:
            return 0.0
        if self.stride < SETTLED:
            return 1.0
        if context.domain.choices:
            return CHOICES_WEIGHT
        return EARLY_WEIGHT * min(context.width / WIDE, 1)

    def propose(self, context: Context, count: int) -> Points:
        wanted = min(math.ceil(count / POINTS_EACH), MOST_SCOUTS)
        while len(self.scouts) < wanted:
            start = self._next_start(context)
            self.starts = np.vstack([self.starts[-REMEMBERED:], start])
            self.scouts.append(Scout(Region.around(start), np.empty((0, context.dim))))
        shares = map(len, np.array_split(np.arange(count), wanted))
        parts = [scout.propose(context, share) for scout, share in zip(self.scouts[:wanted], shares, strict=True)]
        return np.concatenate(parts)

    def _next_start(self, context: Context) -> Floats:
        """The best point that lies apart and has no better one near it, or else the one that lies furthest apart."""
        if context.has_limits and len(self.starts) % RANDOM_START_EVERY == 0:
            domain = context.domain
            anywhere: Floats = domain.snap(domain.encode(context.rng.random((1, domain.variables))))[0]
            return anywhere
        points = context.archive.points[context.ranked]
        centres = [scout.region.centre for scout in self.scouts]
        visited = np.vstack([context.best_point, self.starts, self.ends, *centres])
        if context.domain.choices and (row := _with_other_choices(context.domain, points, visited)) is not None:
            other: Floats = points[row]
            return other
        apart = np.min([rms(points - place) for place in visited], axis=0)
        far_rows = np.flatnonzero(apart > APART)
        local_bests = (row for row in far_rows if rms(points[:row] - points[row]).min() > APART / 2)
        start: Floats = points[next(local_bests, apart.argmax())]
        return start


def _with_other_choices(domain: Domain, points: Points, visited: Points) -> int | None:
    """The first point with choices that are new: if there is one, with which other variables apply."""
    movable = domain.movable(points)
    is_new = np.all([domain.differ_in_choices(points, place) for place in visited], axis=0) & movable.any(axis=1)
    is_new_branch = np.all([(movable != known).any(axis=1) for known in domain.movable(visited)], axis=0)
    rows = np.concatenate([np.flatnonzero(is_new & is_new_branch), np.flatnonzero(is_new)])
    return int(rows[0]) if len(rows) else None
