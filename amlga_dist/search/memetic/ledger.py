"""What the schedule remembers of each stage."""

from dataclasses import dataclass

from amlga_dist.search.memetic.context import Attempt
from amlga_dist.search.memetic.progress import WORST
from amlga_dist.search.scores import Floats


@dataclass
class Account:
    stage: str
    attempt: Attempt | None = None
    attempts: int = 0
    charged: float = 0.0  # its evaluations, each divided by its weight at the time
    misses: int = 0  # attempts since one last moved the best point far
    size: int = 0  # the population of the latest CMA-ES
    generations: int = 0  # and how long it ran


@dataclass
class Ledger:
    accounts: list[Account]
    home: Floats  # the first best point: a starting point, or the best of the first sample
    turn_point: Floats  # the best point as this turn began
    turn_score: complex
    turn_start: int = 0  # what was spent by then
    turn: str = ""  # the stage whose turn it is, if any
    leader: str = ""  # the last stage to move the best point far
    refined: complex = WORST  # the last best point that CMA-ES searched closely
    spent: int = 0
