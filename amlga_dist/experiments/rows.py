"""What a campaign keeps of each run."""

import math
from dataclasses import dataclass, field

import numpy as np

from amlga_dist.search.scores import Floats
from amlga_dist.store.tables import TableFormat

InstanceKey = tuple[str, int, int]  # the first three of KEY_COLUMNS
RunKey = tuple[str, int, int, str, int]
KEY_COLUMNS = ("function", "dim", "instance", "algorithm", "seed")
MARKS_PER_DECADE = 20
MARKED_ROUNDS = 200
RUNS = TableFormat(
    "runs",
    2,
    {
        "function": "string",
        "dim": "int64",
        "instance": "int64",
        "algorithm": "string",
        "seed": "int64",
        "rng_seed": "int64",
        "group": "string",
        "maximize": "bool",
        "minimum": "double",
        "target": "double",
        "max_evals": "int64",
        "best": "double",
        "violation": "double",
        "error": "double",
        "success": "bool",
        "nfev": "int64",
        "nfev_to_target": "int64",
        "nit": "int64",
        "seconds": "double",
        "failure": "string",
        "x": "double[]",
        "trace_nfev": "int64[]",
        "trace_best": "double[]",
        "variables": "string",
        "estimate": "double",
        "standard_error": "double",
        "revision": "int32",
        "node": "string",
        "processor": "string",
        "goals": "int32",
        "front_nfev": "int64[]",
        "front_goals": "double[]",
    },
)


@dataclass(frozen=True)
class Row:
    """A row of `runs.parquet`. docs/campaigns.md explains the columns."""

    function: str
    dim: int
    instance: int
    algorithm: str
    seed: int
    rng_seed: int
    group: str | None = None
    maximize: bool = False
    minimum: float | None = None
    target: float | None = None
    max_evals: int | None = None
    best: float | None = None
    violation: float | None = None
    error: float | None = None
    success: bool = False
    nfev: int = 0
    nfev_to_target: int | None = None
    nit: int | None = None
    seconds: float = 0.0
    failure: str | None = None
    x: list[float] = field(default_factory=list)
    trace_nfev: list[int] = field(default_factory=list)
    trace_best: list[float] = field(default_factory=list)
    variables: str | None = None
    estimate: float | None = None
    standard_error: float | None = None
    revision: int | None = None  # of a user's own function or program
    node: str | None = None
    processor: str | None = None
    goals: int | None = None  # where there are several. `best` and the trace are then hypervolumes
    front_nfev: list[int] | None = None
    front_goals: list[float] | None = None

    @property
    def key(self) -> RunKey:
        return self.function, self.dim, self.instance, self.algorithm, self.seed

    @property
    def sign(self) -> float:
        """Turns the user's values into those that are minimised, and back."""
        return -1.0 if self.maximize else 1.0

    @property
    def value(self) -> float:
        """The best value as one to minimise, or infinity if the run failed or found no feasible point."""
        return math.inf if self.best is None or self.violation or self.failure else self.sign * self.best


def trace_marks(dim: int, last: int) -> Floats:
    """The evaluations, up to `last`, at which a trace is exact. Each power of ten per variable is among them."""
    first, stop = (math.floor(MARKS_PER_DECADE * math.log10(count / dim)) for count in (1, last))
    marks = np.rint(dim * 10.0 ** (np.arange(first, stop + 1) / MARKS_PER_DECADE))
    return np.unique(np.append(marks, last).clip(1, last))


def round_marks(last: int) -> Floats:
    """The rounds, up to `last`, at which a trace is exact in a campaign by rounds."""
    return np.union1d(np.arange(1, min(last, MARKED_ROUNDS) + 1), trace_marks(1, last))
