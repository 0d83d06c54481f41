"""The mode that settings lead to, and what to tell a user whose workers would idle."""

from amlga_dist.api.execution import Execution
from amlga_dist.islands.models.policy import starts_with_models, usual_batch
from amlga_dist.islands.plan import Plan


def choose_mode(plan: Plan, execution: Execution, workers: int) -> tuple[str, str]:
    """The mode and the reason for it. Settings alone decide, never timing."""
    if execution.parallel != "auto":
        return execution.parallel, "as asked"
    if need := execution.needs_pool(plan):
        return "evaluations", f"for {need}"
    if workers > plan.islands.count:
        return "evaluations", "more workers than islands"
    return "islands", "no more workers than islands"


def useful_workers(plan: Plan, workers: int) -> int:
    """How many calls the run can usually have under way."""
    if plan.fills_batches:
        return plan.batch or workers
    return usual_batch(plan)


def idle_advice(plan: Plan, mode: str, workers: int) -> str | None:
    """What to raise, if these settings cannot keep the workers busy."""
    islands = plan.islands.count
    if mode == "islands" and workers > islands:
        return f"{workers - islands} of {workers} workers will idle: raise islands, or use parallel='evaluations'"
    useful = useful_workers(plan, workers)
    if useful >= workers:
        return None
    if plan.batch:
        return f"batch={plan.batch} cannot keep {workers} workers busy: give batch={workers}"
    if starts_with_models(plan):
        return (
            f"{counted(useful, 'point')} at a time cannot keep {workers} workers busy: give batch={workers}, "
            "with order='arrival' if calls take unequal times"
        )
    # A batch waits for its slowest point, so a full pool needs about two points for each worker.
    return (
        f"{counted(islands, 'island')} with batches of {useful // islands} cannot keep {workers} workers busy: "
        f"raise islands to {-(-2 * workers * islands // useful)}, or give batch={workers}, "
        "with order='arrival' if calls take unequal times"
    )


def describe(plan: Plan) -> str:
    variables = counted(len(plan.space.searched), "variable")
    return f"{plan.algorithm.name}, {variables}, seed {plan.seed}: {counted(plan.islands.count, 'island')}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
