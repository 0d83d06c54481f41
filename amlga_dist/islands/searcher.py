"""What an island needs from a search, and the messages that searches exchange."""

from dataclasses import dataclass
from typing import Any, Protocol

from amlga_dist.islands.estimate import Estimate
from amlga_dist.record import Evaluations
from amlga_dist.search.memory import Memory
from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.protocol import Members, Points, Role

Row = dict[str, Any]

# Of an epoch's evaluations, only so many of the best are pooled.
MOST_POOLED = 256


@dataclass(frozen=True)
class Assignment:
    """An island's work for one epoch, where there is a shared search."""

    x: Points  # of that search, in the user's units
    length: int  # in evaluations; those that `x` leaves go to the island's own search
    migrates: bool  # whether elites and memories travel at its end


@dataclass(frozen=True)
class Report:
    """What came of an assignment."""

    epoch: int
    spent: int
    budget: int
    results: Evaluations | None
    best: Members  # of its own search, if that has gone on


@dataclass(frozen=True)
class Parcel:
    """What an island sends at the end of an epoch."""

    elites: Members
    memory: Memory | None
    evaluated: Members | None = None  # in this epoch, for other islands' models
    averages: Averages | None = None  # the same under noise, with the island as their origin
    report: Report | None = None


@dataclass(frozen=True)
class Delivery:
    """What an island takes in at the start of an epoch."""

    migrants: Members
    migrant_sources: list[int]
    memory: Memory | None
    memory_sources: list[int]
    evaluated: Members | None = None  # by the islands that it is linked to, itself among them
    averages: Averages | None = None
    assignment: Assignment | None = None


class Searcher(Protocol):
    """A search never calls the objective, and what it knows can be saved at any moment."""

    role: Role  # the island changes it when a run is extended

    @property
    def generation(self) -> int: ...

    @property
    def between_steps(self) -> bool:
        """Whether this is a natural place for a row of history, or for the end of an epoch."""

    @property
    def exhausted(self) -> bool:
        """Whether it knows the result of every point that there is."""

    @property
    def estimate(self) -> Estimate | None:
        """Under noise, what fresh calls say about the point that it believes best."""
        return None

    def is_confirming(self, points: Points) -> bool:
        """Whether such calls are under way at one of these points."""
        return False

    def ask(self, first_id: int, most: int) -> Points:
        """Up to `most` of the user's points, which get the ids from `first_id` on.

        With none, it needs results first, or has ended a step without any.
        """

    def tell(self, done: Evaluations) -> None:
        """Take any results, in any order.

        One may be for another point than was asked under its id, or for an id that was told before: stored
        evaluations outlive changes to the search, and failures can be tried again. Such a result is data.
        """

    def learn(self, known: Evaluations) -> None:
        """Take evaluations that the user had, before the first `ask`. Every island gets them all."""

    def send(self) -> Parcel: ...

    def receive(self, epoch: int, delivery: Delivery) -> None: ...

    def receipts(self) -> list[Row]:
        """Rows of the table of migrations, for what it has taken in since the last call."""

    def diversity(self) -> float: ...

    def snapshot(self) -> Any:
        """Its state as plain data, which later calls leave alone."""
