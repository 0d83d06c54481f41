"""What an island saves."""

from dataclasses import dataclass, field, replace
from typing import Any

from amlga_dist.islands.searcher import Row
from amlga_dist.islands.tally import Tally
from amlga_dist.record import Evaluations, Request


@dataclass
class IslandState:
    searcher: Any
    phase: int = 0
    budget: int | None = None
    tally: Tally = field(default_factory=Tally)
    asked: int = 0  # and so the next id
    rounds: int = 0
    pending: list[Request] = field(default_factory=list)
    arrived: list[Evaluations] = field(default_factory=list)  # in fixed order, they wait for the rest of their round
    stored: Evaluations | None = None  # paid for, and not yet asked for again; in the order of their ids
    epoch: int = 0
    epoch_end: tuple[float, float] | None = None  # a generation and a count of evaluations; None between epochs
    is_assigned: bool = False  # the coordinator has set the end of the epoch
    finished: bool = False
    level: int = 0
    in_history: int = 0  # the evaluations that the last row of history covers
    history: list[Row] = field(default_factory=list)  # the rows since the last mark

    def copy(self) -> "IslandState":
        return replace(self, tally=self.tally.copy(), arrived=list(self.arrived), history=list(self.history))
