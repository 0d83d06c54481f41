"""Evaluations that are paid for, in the form in which an epoch can replay them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from amlga_dist.evaluation.outcomes import Failure, joined_failures
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices, Scores

Keys = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Answers:
    """An answer is replayed only for the same point under the same number, so a search that strays is never misled."""

    island: int
    numbers: Indices
    keys: Keys
    scores: Scores
    failures: list[Failure]

    def pick(self, rows: Indices) -> "Answers":
        places = {row: place for place, row in enumerate(rows.tolist())} if self.failures else {}
        failures = [replace(one, row=places[one.row]) for one in self.failures if one.row in places]
        return Answers(self.island, self.numbers[rows], self.keys[rows], self.scores[rows], failures)


@dataclass(frozen=True)
class Calls:
    """Answers with what the journal and the table of evaluations add."""

    answers: Answers
    points: Points
    seconds: Floats
    node: str


def keys_of(points: Points, numbers: Indices) -> Keys:
    """A 64-bit hash of each point with its number."""
    words = np.ascontiguousarray(points).view(np.uint64)
    weights = np.arange(1, 2 * points.shape[1], 2, dtype=np.uint64) * _GOLDEN
    keys: Keys = ((words ^ (words >> 29)) * weights).sum(axis=1) + numbers.astype(np.uint64)
    return keys


def gather(parts: Sequence[Answers], first_number: int) -> Answers | None:
    """One island's answers from `first_number` on, each once, in the order of their keys."""
    if not parts:
        return None
    whole = Answers(
        parts[0].island,
        np.concatenate([part.numbers for part in parts]),
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.scores for part in parts]),
        joined_failures([(part.failures, len(part.scores)) for part in parts]),
    )
    rows = np.flatnonzero(whole.numbers >= first_number)
    return whole.pick(rows[np.unique(whole.keys[rows], return_index=True)[1]]) if len(rows) else None
