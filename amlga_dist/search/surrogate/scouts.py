"""Trust regions in other basins than the best point's."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.region import Region

PRIOR = 1.0
EARLY = 0.0
POINTS_EACH = 6
MOST = 6
SETTLED = 3e-3
START = 3e-3
APART = 0.2
MERGED = 0.04
LAST = 0.9


@dataclass
class Scout:
    region: Region
    asked: Points  # and not yet answered


@dataclass
class Scouts:
    setting: ClassVar[str] = "descent"
    starts: Points  # where scouts began
    ends: Points
    record: Floats
    pace: float = 0.1
    scouts: list[Scout] = field(default_factory=list)

    @classmethod
    def start(cls, context: Context) -> "Scouts":
        return cls(context.record[None], np.empty((0, context.dim)), context.record)

    def learn(self, context: Context, own: Indices) -> None:
        points = context.archive.points
        moved = _distances(context.record[None], self.record)[0]
        self.pace = max(self.pace * max(0.5 ** (1.5 * context.news / (context.dim + 2)), 0.5), moved)
        self.record = context.record
        going_on = []
        for scout in self.scouts:
            region = scout.region
            answers = (points[own, None] == scout.asked).all(axis=2)
            rows = np.concatenate([np.flatnonzero((points == region.centre).all(axis=1)), own[answers.any(axis=1)]])
            scout.asked = scout.asked[~answers.any(axis=0)]
            if np.isnan(context.merits[rows]).all():
                continue
            best = rows[np.nanargmin(context.merits[rows])]
            region.follow(context, points[best], int(answers.sum()))
            rivals = np.vstack([context.record, self.ends, *(other.region.centre for other in going_on)])
            if region.pace < SETTLED or _distances(rivals, region.centre).min() < MERGED:
                self.ends = np.vstack([self.ends[-200:], region.centre])
            else:
                going_on.append(scout)
        self.scouts = going_on

    def weight(self, context: Context) -> float:
        if context.progress > LAST:
            return 0.0
        return PRIOR * (1.0 if self.pace < START else EARLY * min(context.width / 32, 1))

    def propose(self, context: Context, count: int) -> Points:
        wanted = min(math.ceil(count / POINTS_EACH), MOST)
        while len(self.scouts) < wanted:
            self.scouts.append(Scout(Region.around(self._start(context)), np.empty((0, context.dim))))
        parts = []
        for scout, share in zip(self.scouts, np.array_split(np.arange(count), wanted), strict=False):
            points = scout.region.propose(context, len(share))
            scout.asked = np.concatenate([scout.asked[-context.width :], points])
            parts.append(points)
        return np.concatenate(parts)

    def _start(self, context: Context) -> Floats:
        """The best point that has no better one near it, and lies apart from where the search has been."""
        points = context.archive.points[context.ranked]
        taken = np.vstack([context.record, self.starts, self.ends, *(scout.region.centre for scout in self.scouts)])
        apart = np.min([_distances(points, one) for one in taken], axis=0)
        start = points[apart.argmax()]
        for row in np.flatnonzero(apart > APART):
            if _distances(points[:row], points[row]).min() > APART / 2:
                start = points[row]
                break
        self.starts = np.vstack([self.starts[-200:], start])
        return start


def _distances(points: Points, point: Floats) -> Floats:
    """Root mean squares over the variables."""
    offsets = points - point
    distances: Floats = np.sqrt(np.vecdot(offsets, offsets) / len(point))
    return distances
