"""What a run says about itself while it goes on."""

import math
import time
import warnings

from amlga_dist.engine.outage import OutageGuard
from amlga_dist.errors import EvaluationWarning
from amlga_dist.islands.front.growth import RecentGrowth
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.tally import Tally, front_of, leader, total_spent
from amlga_dist.process.progress import Progress
from amlga_dist.record import cause_of

_PAUSE_SECONDS = 0.1
_WORK_PER_LOOK = 50  # times as long as adding up the islands took


class Reporter:
    def __init__(self, plan: Plan, progress: Progress) -> None:
        self._plan = plan
        self._progress = progress
        self._due = 0.0
        self._started = 0.0
        self._error_shown = False
        self._noise_shown = plan.noisy
        self._outage_shown: float | None = None
        self._growth = RecentGrowth()

    def is_due(self) -> bool:
        self._started = time.monotonic()
        return self._started >= self._due

    def show(self, tallies: list[Tally], share_of_time: float) -> None:
        limits = self._plan.budget_phases[-1]
        spent = total_spent(tallies)
        failures = sum(tally.failures for tally in tallies)
        generations = sum(tally.generation for tally in tallies) / len(tallies)
        shares = spent / (limits.max_evals or math.inf), generations / (limits.max_generations or math.inf)
        if failures and not self._error_shown:
            self._error_shown = True
            error = next((tally.first_error for tally in tallies if tally.first_error), "")
            self._progress.say(f"an evaluation failed, and the run goes on: {cause_of(error)}")
        failed = f" ({failures:,} failed)" if failures else ""
        share = min(1, max(*shares, share_of_time))
        self._progress.update(share, f"{spent:,} evals{failed}, {self._best(tallies, spent)}")
        now = time.monotonic()
        self._due = now + max(_PAUSE_SECONDS, _WORK_PER_LOOK * (now - self._started))

    def _best(self, tallies: list[Tally], spent: int) -> str:
        if front := front_of(self._plan, tallies):
            return f"front of {len(front):,}{self._growth.describe(front.goals, spent)}"
        value, violation = self._plan.outputs.readable(leader(tallies).score)
        if math.isnan(value):
            return "best none"
        return f"best {value:.8g} (infeasible)" if violation > 0 else f"best {value:.8g}"

    def note_two_values(self, tallies: list[Tally]) -> None:
        if self._noise_shown:
            return
        if values := next((tally.two_values for tally in tallies if tally.two_values), None):
            self._noise_shown = True
            first, second = (self._plan.outputs.sign * value for value in values)
            warnings.warn(
                f"one point gave both {first!r} and {second!r}. If the objective is noisy, give noisy=True "
                "(or --noisy): without it, the luckiest value counts as the best",
                EvaluationWarning,
                stacklevel=1,
            )

    def note_exception(self, under_way: int) -> None:
        if under_way:
            self._progress.say(f"the objective raised: waiting for the {under_way:,} calls under way, to keep them")

    def note_outage(self, guard: OutageGuard) -> None:
        if guard.since != self._outage_shown and not guard.gave_up:
            self._outage_shown = guard.since
            warnings.warn(
                f"even a point that worked before now fails, so the run waits for up to {guard.longest_wait:g} s "
                f"without spending its budget: {cause_of(guard.reason)}",
                EvaluationWarning,
                stacklevel=1,
            )
