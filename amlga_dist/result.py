"""What a run found."""

import math
import re
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amlga_dist.islands.front.front import Front
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Row
from amlga_dist.process import job
from amlga_dist.process.machine import Machine
from amlga_dist.search.protocol import Points
from amlga_dist.store.front import front_table, history_format, history_with_hypervolumes
from amlga_dist.store.journal import read_evaluations
from amlga_dist.store.kept import BEST, FILES
from amlga_dist.store.tables import MIGRATIONS

if TYPE_CHECKING:
    import pyarrow as pa

UNFINISHED_ENDS = ("interrupted", "error", "outage", "failed")  # a resume has work left to do
# How the sentences of a message begin that follow its reason.
LAST_ERROR = "The last error was: "
FIRST_ERROR = "The first error was: "
DOUBT = "The limit on "


@dataclass(frozen=True, eq=False)
class Result:
    """The best point that was found, and an account of the run.

    Attributes
    ----------
    x, fun
        The best point and its value, or NaN if every call failed. A feasible point beats an infeasible one.
        With several goals, `x` is a compromise on the `front`, and `fun` is an array.
    nfev, nit
        Calls of the objective; generations of the island that made the most.
    success
        The run came to one of its own stops with a feasible point and a finite value, and reached any target.
    stopped, message
        Why the run ended, such as "target", "max_evals" or "interrupted", or None while it runs; the same in words.
    seed
        The seed that was given or drawn.
    feasible, violations, violation
        Whether the point meets every limit; by how much it misses each that it fails; the sum of those.
    outputs
        All that the point gave, by name.
    failures, first_error
        How many of the `nfev` calls gave NaN, raised, timed out or crashed; what the first of them reported.
    cache_hits
        Points that the cache answered. They spend the budget, but are not calls.
    extra_evals
        Calls outside `nfev`: repeated after a fault, made to rule out an outage, or made past a stop.
    parallel
        How it ran: "serial", "islands" or "evaluations".
    seconds
        "startup" and "run" on the clock, and "objective" and "search" summed over the workers.
    run_dir
        The run's folder, or None.
    standard_error
        In a noisy run, that of `fun`, which is then the mean of fresh calls at `x`. Otherwise None.
    hypervolume
        With several goals, that of the `front`. Otherwise None.
    """

    x: Points
    fun: Any  # a float, or with several goals an array
    nfev: int
    nit: int
    success: bool
    message: str
    seed: int
    stopped: str | None
    feasible: bool
    violation: float
    outputs: dict[str, Any]
    violations: dict[str, float]
    failures: int
    first_error: str | None
    cache_hits: int
    extra_evals: int
    parallel: str
    seconds: dict[str, float]
    run_dir: Path | None
    _plan: Plan = field(repr=False)
    _history: Sequence[Row] | None = field(repr=False)
    standard_error: float | None = None
    _machines: Sequence[Machine] = field(default=(), repr=False)  # of each worker, as the run began
    hypervolume: float | None = None
    _front: Front | None = field(default=None, repr=False)

    @property
    def variables(self) -> dict[str, Any]:
        """The best point by name. Variables without names are x0, x1 and so on."""
        space = self._plan.space
        return space.by_name(self.x) if space.is_plain else dict(zip(space.names, self.x.tolist(), strict=True))

    @property
    def files(self) -> Path | None:
        """The folder in which a program's files for the best point are kept, if they are."""
        link = self.run_dir / FILES / BEST if self.run_dir else None
        return link if link and link.is_dir() else None

    @property
    def _has_point(self) -> bool:
        return not math.isnan(self.violation)

    @property
    def _reason(self) -> str:
        """The message without any error or doubt."""
        return re.split(rf"\. (?:{LAST_ERROR}|{FIRST_ERROR}|{DOUBT})", self.message)[0]

    @property
    def _doubt(self) -> str:
        """The message's sentence on limits that noise leaves in doubt, if it has one."""
        rest = self.message.removeprefix(f"{self._reason}. ")
        return f"{rest}." if rest.startswith(DOUBT) else ""

    def _value_text(self) -> str:
        if self._plan.outputs.has_front:
            pairs = zip(self._plan.outputs.goals, self.fun.tolist(), strict=True)
            return ", ".join(f"{goal.name} = {value:.8g}" for goal, value in pairs)
        if self.standard_error is None:
            return repr(self.fun)
        if math.isnan(self.standard_error):
            return f"{self.fun!r} (of too few calls to tell its error)"
        return f"{self.fun:.8g} with a standard error of {self.standard_error:.2g}"

    def _output_lines(self, lone_goal: bool = False) -> list[tuple[str, str, str, str]]:
        """The outputs as text, each with what is asked of it and what it misses."""
        if len(self.outputs) == 1 and not lone_goal:
            return []
        asked = {output.name: str(output) for output in self._plan.outputs.listed}
        lines = []
        for name, value in self.outputs.items():
            broken = {key: by for key, by in self.violations.items() if key == name or key.startswith(f"{name}[")}
            notes = [f"{'' if key == name else f'{key} '}misses its limit by {by:.6g}" for key, by in broken.items()]
            text = reprlib.repr(value) if isinstance(value, list) else repr(value)
            lines.append((name, text, asked.get(name, ""), ", ".join(notes)))
        return lines

    @cached_property
    def history(self) -> "pa.Table":
        """Each island's best value and diversity as its evaluations grew."""
        table = self._stored_history.sort_by([("epoch", "ascending"), ("island", "ascending")])
        return table if self._front is None else history_with_hypervolumes(table, self._front)

    @cached_property
    def _stored_history(self) -> "pa.Table":
        form = history_format(self._plan)
        if self._history is None and self.run_dir:
            return form.read(self.run_dir)
        return form.from_rows(self._history or ())

    @cached_property
    def front(self) -> "pa.Table | None":
        """With several goals, the variables and outputs of up to 1,000 feasible points that no other dominates."""
        return None if self._front is None else front_table(self._front.parts, self._plan)

    @cached_property
    def migrations(self) -> "pa.Table | None":
        """Every migrant and memory that arrived at an island. Only a run with a folder keeps them."""
        order = [("epoch", "ascending"), ("destination", "ascending")]
        return MIGRATIONS.read(self.run_dir).sort_by(order) if self.run_dir else None

    @cached_property
    def evaluations(self) -> "pa.Table | None":
        """Every journaled call of the objective. Only a run with a folder keeps them."""
        return read_evaluations(self.run_dir, self._plan) if self.run_dir else None


class Interrupted(KeyboardInterrupt):
    """SIGINT, SIGTERM or SIGHUP ended a run. `result` holds the best so far, and `signal` the signal's number."""

    def __init__(self, result: Result, signal: int) -> None:
        hint = f" Carry on with amlga_dist.resume({str(result.run_dir)!r}, fun)." if result.run_dir else ""
        if hint and job.is_running():
            hint = f" To carry on, unless the job is requeued, submit it again with {job.CARRY_ON_VARIABLE}=1."
        super().__init__(
            f"the best of {result.nfev:,} evaluations is {result._value_text()} at {result.variables}.{hint}"
        )
        self.result = result
        self.signal = signal
