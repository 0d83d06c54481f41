"""An algorithm as a series of steps. islands/adapter makes a `Searcher` of it.

A step never calls the objective: it yields a batch of points and is sent their scores.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar, runtime_checkable

import numpy as np

from amlga_dist.search.memory import Memory
from amlga_dist.search.residuals import no_residuals, stacked
from amlga_dist.search.scores import Floats, Indices, Mask, Score, Scores

T = TypeVar("T")
Points = Floats
Search = Generator[Points, Scores, T]

# A search splits a batch that would hold more numbers than this, which bounds its memory.
MAX_BATCH_ENTRIES = 2**21


@dataclass(frozen=True)
class Linear:
    """`matrix @ point <= limits`. An equality has two rows."""

    matrix: Floats
    limits: Floats


@dataclass(frozen=True)
class Box:
    """The searched variables, each with `low < high`.

    An integer variable reaches half a step past its first and last value, and is rounded after the search yields it.
    """

    low: Floats
    high: Floats
    integer: Mask
    unordered: tuple[int, ...] = ()  # the integer variables that number choices, of which none is nearer than another
    linear: Linear | None = None  # a point that breaks these is moved onto them after the search yields it
    moved: Callable[[Points], Points] = np.copy  # where such points end up

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def middle(self) -> Floats:
        return self.low / 2 + self.high / 2


@dataclass(frozen=True)
class Role:
    """An island's place in the run.

    `budget` is the island's share of evaluations. It is only a guide: a run that is limited by time
    or generations can outlast it, and it grows when a run is extended.
    """

    island: int
    islands: int
    budget: int
    width: int = 0  # how many points the island has under way at once, where the user chose that
    # Islands may carry out one "shared" search together. Each then has its own on the "side".
    duty: Literal["island", "side", "shared"] = "island"


@dataclass(frozen=True)
class Members:
    """Points of the box, with their scores."""

    points: Points
    scores: Scores
    residuals: Floats | None = None  # for the models of the constraints
    goals: Floats | None = None  # where there are several, all to be minimised. The scores then hold the first

    @classmethod
    def none(cls, dim: int) -> "Members":
        return cls(np.empty((0, dim)), np.empty(0, Score))

    def take(self, rows: Indices) -> "Members":
        residuals, goals = (None if part is None else part[rows] for part in (self.residuals, self.goals))
        return Members(self.points[rows], self.scores[rows], residuals, goals)


def joined(pieces: Sequence[Members]) -> Members:
    residuals = [no_residuals(len(piece.scores)) if piece.residuals is None else piece.residuals for piece in pieces]
    goals = [piece.goals for piece in pieces if piece.goals is not None]
    return Members(
        np.concatenate([piece.points for piece in pieces]),
        np.concatenate([piece.scores for piece in pieces]),
        stacked(residuals),
        np.concatenate(goals) if goals else None,
    )


class Stepper(Protocol):
    """One island's algorithm, built as `Stepper(settings, box, role, rng, state)` with `state=None` at the start.

    It is rebuilt from `state` and `rng` between any two steps, so nothing else may change. `state` is a tree of
    dataclasses, lists, arrays, numbers, strings and None. A run may end in the middle of a step,
    so the state must also be fit to report on at every `yield`.
    """

    @property
    def state(self) -> Any: ...

    @property
    def generation(self) -> int: ...

    @property
    def memory(self) -> Memory | None: ...

    def step(self) -> Search[None]:
        """One short step, which yields at least one batch. No batch is empty, and every point is in the box."""

    def take_residuals(self, residuals: Floats) -> None:
        """The residuals of the batch whose scores are sent next, if it has any. Those of a repeated point are NaN."""

    def elites(self, count: int) -> Members:
        """Copies of up to `count` members to send to other islands, best first, without failures."""

    def add_migrants(self, arrivals: Members) -> Mask:
        """Take in migrants, or starting points before the first step, and say which were kept."""

    def merge_memory(self, memory: Memory) -> int:
        """Merge in other islands' memory, and say how many slots changed."""

    def diversity(self) -> float:
        """The population's standard deviation as a share of the range, averaged over the variables."""


@runtime_checkable
class HasPlaces(Protocol):
    """A `Stepper` with a population of fixed places, which a replacement policy can give away."""

    def replace_members(self, ranks: Indices, arrivals: Members) -> None:
        """The ranks count as in `elites`."""
