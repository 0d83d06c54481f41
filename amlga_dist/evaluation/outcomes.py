"""What calling the objective gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from amlga_dist.errors import ObjectiveError
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Floats, Score, Scores

Status = Literal["error", "timeout", "crash"]
ATTEMPTS = 3  # at a point that crashes, before the crash is recorded
RETURNED_NAN = "the objective or a constraint returned NaN"


@dataclass(frozen=True)
class Failure:
    """Why a row has no value. A NaN needs no explanation, and has none."""

    row: int
    status: Status
    message: str


@dataclass(slots=True)
class Outcomes:
    """The results of the first few points of a batch."""

    scores: Scores
    seconds: Floats
    failures: list[Failure] = field(default_factory=list)
    repeated: int = 0  # calls that gave no result, and had to be made again
    error: ObjectiveError | None = None  # raised by the next point; it ends the run once these results are kept


class Evaluator(Protocol):
    def evaluate(self, points: Points, seconds: float = math.inf) -> Outcomes:
        """Evaluate the user's points in order, at least one, and start no further call after `seconds`."""


def failure(status: Status, message: str, seconds: float) -> Outcomes:
    return Outcomes(np.array([FAILED]), np.array([seconds]), [Failure(0, status, message)])


def nothing(error: ObjectiveError | None = None, repeated: int = 0) -> Outcomes:
    return Outcomes(np.empty(0, Score), np.empty(0), repeated=repeated, error=error)


def joined_failures(parts: Sequence[tuple[list[Failure], int]]) -> list[Failure]:
    """The failures of consecutive parts, each given with its length, numbered as one."""
    failures, start = [], 0
    for part, length in parts:
        failures += [replace(one, row=start + one.row) for one in part]
        start += length
    return failures


def joined(parts: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(
        np.concatenate([part.scores for part in parts]),
        np.concatenate([part.seconds for part in parts]),
        joined_failures([(part.failures, len(part.scores)) for part in parts]),
        sum(part.repeated for part in parts),
        parts[-1].error,
    )


def in_halves(evaluator: Evaluator, points: Points) -> Outcomes:
    """Evaluate a batch that failed as a whole in halves, so that in the end only the guilty points fail."""
    half = len(points) // 2
    parts = [nothing(repeated=len(points)), evaluator.evaluate(points[:half])]
    if len(parts[-1].scores) == half:
        parts.append(evaluator.evaluate(points[half:]))
    return joined(parts)
