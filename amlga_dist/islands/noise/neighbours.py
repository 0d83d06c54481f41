"""A belief for searches without models: the point whose nearest neighbours did best."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from amlga_dist.islands.adapter import AdapterState, StepSearcher
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations
from amlga_dist.search.protocol import Members, Role
from amlga_dist.search.scores import failed, ranking

# It keeps so many of the latest results, within so many numbers. So many of the best of them are candidates.
LATEST = 2000
MOST_ENTRIES = 200_000
CANDIDATES = 100
NEIGHBOURS = 8


@dataclass(frozen=True)
class NeighboursState:
    search: AdapterState
    latest: Members  # in the user's units


class NeighbourSearcher(StepSearcher):
    """The algorithm itself takes each value as it comes."""

    def __init__(self, plan: Plan, role: Role, state: NeighboursState, longest_replay: int | None) -> None:
        super().__init__(plan, role, state.search, longest_replay)
        self._latest = state.latest

    def tell(self, done: Evaluations) -> None:
        self.observe(done)
        super().tell(done)

    def learn(self, known: Evaluations) -> None:
        self.observe(known)
        super().learn(known)

    def observe(self, done: Evaluations) -> None:
        scores = self._plan.outputs.scores(done)
        worked = ~failed(scores)
        room = min(LATEST, max(MOST_ENTRIES // done.x.shape[1], CANDIDATES))
        self._latest = Members(
            np.concatenate([self._latest.points, done.x[worked]])[-room:],
            np.concatenate([self._latest.scores, scores[worked]])[-room:],
        )

    def belief(self) -> Members | None:
        latest = self._latest
        if not len(latest.scores):
            return None
        best = latest.take(ranking(latest.scores)[:CANDIDATES])
        best = best.take(np.flatnonzero(best.scores.real == best.scores[0].real))
        box = self._space.box
        ours, all_points = (self._space.reduce(one.points) / (box.high - box.low) for one in (best, latest))
        distances = scipy.spatial.distance.cdist(ours, all_points)
        count = min(NEIGHBOURS, max(1, len(latest.scores) // 10))
        is_near = distances <= np.partition(distances, count - 1, axis=1)[:, [count - 1]]
        with np.errstate(all="ignore"):
            means = np.where(is_near, latest.scores.imag / is_near.sum(axis=1, keepdims=True), 0).sum(axis=1)
        scores = best.scores.copy()
        scores.imag = np.where(np.isnan(means), np.inf, means)
        return replace(best, scores=scores).take(ranking(scores)[:1])

    def snapshot(self) -> NeighboursState:  # type: ignore[override]
        return NeighboursState(super().snapshot(), self._latest)
