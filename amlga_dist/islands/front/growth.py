"""How a front's hypervolume grows: for `stall`, the progress line and the history."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.islands.front.candidates import MOST_POINTS
from amlga_dist.islands.front.front import Front
from amlga_dist.islands.marks import MARKS_PER_STALL
from amlga_dist.search.front import crowding, pareto
from amlga_dist.search.front.frame import Frame
from amlga_dist.search.scores import Floats

# New points fit between the old ones for ever, so only this share of the hypervolume counts as a gain.
LEAST_GAIN = 1e-3
# The progress line gives the gain since the evaluations were fewer by this factor, or up to its square.
RECENT = 1.1


@dataclass(frozen=True)
class LastGain:
    goals: Floats  # the front then
    spent: int
    checked_at: int

    def after(self, spent: int, stall: int, front: Callable[[], Floats]) -> "LastGain":
        next_check = min(self.checked_at + max(1, stall // MARKS_PER_STALL), self.spent + stall)
        if spent < next_check or spent == self.checked_at:
            return self
        goals = front()
        if gain(self.goals, goals) > LEAST_GAIN:
            return LastGain(goals, spent, spent)
        return replace(self, checked_at=spent)


class RecentGrowth:
    """For the progress line. A hypervolume in the front's own frame can fall as the front widens, and a gain cannot."""

    def __init__(self) -> None:
        self._earlier: deque[tuple[int, Floats]] = deque(maxlen=2)

    def describe(self, goals: Floats, spent: int) -> str:
        if not self._earlier or spent >= RECENT * self._earlier[-1][0]:
            self._earlier.append((spent, goals))
        since, earlier = self._earlier[0]
        if since < spent and len(earlier) > 1:
            return f", hypervolume +{gain(earlier, goals):.2%} in the last {spent - since:,}"
        return ""


def gain(earlier: Floats, later: Floats) -> float:
    """The share of the later front's hypervolume that is new, in a frame that holds both."""
    frame = Frame.of_core(earlier, later)
    return max(0.0, 1 - frame.hypervolume(earlier) / frame.hypervolume(later))


def fronts_in_turn(
    counts: Sequence[int], joined: Sequence[Sequence[float]], goals: int
) -> Iterator[tuple[int, Floats]]:
    """From the rows of a history: each count of an island's evaluations, with the front of all islands by then."""
    by_count: dict[int, list[Floats]] = {}
    for count, values in zip(counts, joined, strict=True):
        by_count.setdefault(count, []).append(np.reshape(values, (-1, goals)))
    front = np.empty((0, goals))
    for count in sorted(by_count):
        front = np.concatenate([front, *by_count[count]])
        front = front[pareto.non_dominated(front)]
        front = front[crowding.thinned(front, MOST_POINTS)]
        yield count, front


def hypervolumes(counts: Sequence[int], joined: Sequence[Sequence[float]], last: Front) -> list[float]:
    """For each row of a history, in the frame of the last front. Thinning must not make it fall."""
    if not last:
        return [0.0] * len(counts)
    fronts = dict(fronts_in_turn(counts, joined, last.goals.shape[1]))
    found = np.maximum.accumulate(list(map(last.frame.hypervolume, fronts.values()))).clip(max=last.hypervolume)
    by_count = dict(zip(fronts, found.tolist(), strict=True))
    return [by_count[count] for count in counts]
