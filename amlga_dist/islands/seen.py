"""The points that an island has asked for, so that it need not ask again."""

import cmath
from dataclasses import dataclass

import numpy as np

from amlga_dist.record import KEY_BYTES, point_keys
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Mask, Score, Scores

UNDER_WAY = complex(np.nan, np.nan)


@dataclass(frozen=True)
class SeenState:
    keys: bytes
    scores: Scores


NOTHING_SEEN = SeenState(b"", np.empty(0, Score))


class Seen:
    """Each point's score by its key, or `UNDER_WAY`."""

    def __init__(self, state: SeenState) -> None:
        keys = (state.keys[start : start + KEY_BYTES] for start in range(0, len(state.keys), KEY_BYTES))
        self.scores: dict[bytes, complex] = dict(zip(keys, state.scores.tolist(), strict=True))

    def add(self, points: Points, scores: Scores) -> None:
        self.scores.update(zip(point_keys(points), scores.tolist(), strict=True))

    def claim(self, keys: list[bytes]) -> list[int]:
        """Mark the new keys as under way, and say which they are."""
        new = []
        for row, key in enumerate(keys):
            if key not in self.scores:
                self.scores[key] = UNDER_WAY
                new.append(row)
        return new

    def has_scores(self, points: Points) -> Mask:
        return np.array([not cmath.isnan(self.scores.get(key, UNDER_WAY)) for key in point_keys(points)], bool)

    def drop(self, points: Points) -> None:
        """These points are no longer under way."""
        for key in point_keys(points):
            if cmath.isnan(self.scores.get(key, 0)):
                del self.scores[key]

    def drop_claims(self) -> None:
        self.scores = {key: score for key, score in self.scores.items() if not cmath.isnan(score)}

    def knows(self, count: float) -> bool:
        """Whether it has the scores of so many points."""
        return len(self.scores) >= count and not np.isnan(list(self.scores.values())).any()

    def snapshot(self) -> SeenState:
        return SeenState(b"".join(self.scores), np.array(list(self.scores.values()), Score))


class Forgetful(Seen):
    """Under noise every point is worth another call."""

    def __init__(self) -> None:
        super().__init__(NOTHING_SEEN)

    def add(self, points: Points, scores: Scores) -> None:
        pass

    def claim(self, keys: list[bytes]) -> list[int]:
        return list(range(len(keys)))
