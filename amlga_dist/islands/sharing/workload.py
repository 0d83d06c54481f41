"""How the islands' time is divided between the shared search and their own. It goes to the side that gains."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.progress import WORST, improves
from amlga_dist.search.scores import Indices, Score

# The shared search's part of the evaluations: as a rule, while it gains, and while only the islands' own searches do.
USUAL_PART = 0.75
GAINING_PART = 0.85
LOSING_PART = 0.5
# A gain counts for this share of the budget.
WINDOW = 0.15
# All islands wait for the slowest after an epoch, so it has at least so many calls, and a run about so many epochs.
FEWEST_CALLS = 4
MOST_EPOCHS = 600


@dataclass
class Gains:
    """When each side last improved on the best score of all, in an island's evaluations."""

    budget: int = 0
    best: complex = WORST
    shared_at: int = 0
    own_at: int = 0

    def note_shared(self, score: Score, spent: int) -> None:
        if self._is_gain(complex(score)):
            self.shared_at = spent

    def note_own(self, score: Score, spent: int) -> None:
        if self._is_gain(complex(score)):
            self.own_at = spent

    def shared_part(self, spent: int) -> float:
        since = spent - WINDOW * self.budget
        if self.shared_at > since:
            return GAINING_PART
        return LOSING_PART if self.own_at > since else USUAL_PART

    def _is_gain(self, score: complex) -> bool:
        is_gain = improves(score, self.best, digits=9)
        if is_gain:
            self.best = score
        return is_gain


def shortest_epoch(budget: int, spent: int) -> int:
    return max(FEWEST_CALLS, max(budget, spent) // MOST_EPOCHS)


def deal(count: int, islands: list[int], gains: Gains, spent: int) -> tuple[int, Indices]:
    """The length of the epoch, and which island takes each of `count` points.

    The last islands are filled first. The time that is left then stays with the first, whose searches get far enough.
    """
    needed = math.ceil(count / (gains.shared_part(spent) * len(islands)))
    length = max(shortest_epoch(gains.budget, spent), needed)
    from_the_last = np.arange(count)[::-1] // length
    return length, np.array(islands)[len(islands) - 1 - from_the_last]
