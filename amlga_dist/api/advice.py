"""The mode that settings lead to, and what to tell a user who could make better use of the workers and the time."""

import math
from dataclasses import dataclass

from amlga_dist.api.execution import Execution
from amlga_dist.islands.models.policy import usual_batch
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.sharing.policy import shares_a_search
from amlga_dist.text import counted

# From so many seconds a call, the time that the models take is small beside it.
WORTH_MODELS_SECONDS = 0.1


def choose_mode(plan: Plan, execution: Execution, workers: int) -> tuple[str, str]:
    """The mode and the reason for it. Settings alone decide, never timing."""
    if execution.parallel != "auto":
        return execution.parallel, "as asked"
    if need := execution.needs_pool(plan):
        return "evaluations", f"for {need}"
    if workers > plan.islands.count:
        return "evaluations", "more workers than islands"
    return "islands", "no more workers than islands"


@dataclass(frozen=True)
class Advisor:
    plan: Plan
    has_models: bool  # a resumed run goes on as it was, whatever a new one with its plan would do
    workers: int

    @property
    def useful_workers(self) -> int:
        """How many calls the run can usually have under way."""
        if self.plan.fills_batches:
            return self.plan.batch or self.workers
        return usual_batch(self.plan, self.has_models)

    def describe(self) -> str:
        plan = self.plan
        variables = counted(len(plan.space.searched), "variable")
        name = plan.algorithm.name
        if self.has_models:
            name += " with models"
        if plan.noisy:
            name += " under noise"
        if plan.outputs.has_front:
            name += f" for {len(plan.outputs.goals)} goals"
        if shares_a_search(plan):
            name += " with a shared search"
        return f"{name}, {variables}, seed {plan.seed}: {counted(plan.islands.count, 'island')}"

    def on_idling(self, mode: str) -> str | None:
        """What to raise, if these settings cannot keep the workers busy."""
        workers = self.workers
        islands = self.plan.islands.count
        if mode == "islands" and workers > islands:
            return f"{workers - islands} of {workers} workers will idle: raise islands, or use parallel='evaluations'"
        useful = self.useful_workers
        if useful >= workers:
            return None
        if self.plan.batch:
            return f"batch={self.plan.batch} cannot keep {workers} workers busy: give batch={workers}"
        for_slow_calls = f"give batch={workers}, with order='arrival' if calls take unequal times"
        if self.has_models:
            return f"{counted(useful, 'point')} at a time cannot keep {workers} workers busy: {for_slow_calls}"
        # A batch waits for its slowest point, so a full pool needs about two points for each worker.
        enough_islands = math.ceil(2 * workers * islands / useful)
        return (
            f"{counted(islands, 'island')} with batches of {useful // islands} cannot keep {workers} workers busy: "
            f"{for_slow_calls}. For calls of milliseconds, raise islands to {enough_islands}"
        )

    def on_pace(self, max_time: float | None) -> str | None:
        """The search plans by its budget, as timing must not decide the result."""
        if max_time is None or self.plan.budget_phases[-1].max_evals or not self.has_models:
            return None
        return (
            "the search paces itself by max_evals, and max_time only stops it: "
            "give max_evals = workers * max_time / the seconds of a call"
        )

    def settings_for_slow_calls(self, seconds: float, max_time: float | None) -> dict[str, int]:
        """What to change, to get the most from the workers by the deadline."""
        if seconds < WORTH_MODELS_SECONDS:
            return {}
        settings = {}
        if self.useful_workers != self.workers or not (self.plan.fills_batches or self.has_models):
            settings["batch"] = self.workers
        if max_time is not None:
            affordable = self.workers * max(1, math.floor(max_time / seconds))
            if affordable < (self.plan.budget_phases[0].max_evals or math.inf):
                settings["max_evals"] = affordable
        return settings


def on_migration(plan: Plan, epochs: float) -> str | None:
    """Where the interval or the lag that the user chose leaves no time for a message to arrive."""
    islands = plan.islands
    sends = islands.count > 1 and islands.topology not in ("none", ()) and (islands.migrants or islands.merge_memory)
    is_chosen = islands.interval or islands.interval_evals or islands.lag > 1
    lag = 0 if is_chosen and shares_a_search(plan) else islands.lag
    if not (sends and is_chosen) or epochs >= lag + 2:
        return None
    too_long = "the interval or the lag" if lag else "the interval"
    return (
        f"no migrant arrives: lag={lag} needs {lag + 2} epochs, and the budget has no more than "
        f"{epochs:g}. Shorten {too_long}"
    )
