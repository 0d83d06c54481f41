"""The associative memory, and the rule by which islands merge it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amlga_dist.search.scores import Mask, Scores


@dataclass
class Memory:
    """Slots that each hold a fragment of a solution (a row) and the score of the probe that it last won."""

    fragments: NDArray[Any]
    scores: Scores

    def beats(self, other: "Memory") -> Mask:
        """The slots where this memory has the lower score, or the same score and the lower fragment."""
        first_difference = (self.fragments != other.fragments).argmax(axis=1)
        at = np.arange(len(self.scores)), first_difference
        wins: Mask = np.where(
            self.scores == other.scores, self.fragments[at] < other.fragments[at], self.scores < other.scores
        )
        return wins

    def merge(self, other: "Memory") -> "Memory":
        """The better entry of each slot. Commutative, associative and idempotent, so order and repeats are moot."""
        wins = other.beats(self)
        return Memory(
            np.where(wins[:, None], other.fragments, self.fragments), np.where(wins, other.scores, self.scores)
        )
