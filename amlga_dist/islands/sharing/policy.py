"""When a run has a shared search. Its settings alone decide, never the time that calls take."""

from amlga_dist.islands.fillers import is_listable
from amlga_dist.islands.models.policy import starts_with_models
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.topology import Islands, groups
from amlga_dist.search.algorithm import memetic_settings, parts

# With more evaluations than this for each variable, an island does as well alone, and need not wait for the others.
ENOUGH_ALONE = 2000
HIDES_MIGRATION = "mamlga's shared search leaves migrants little to do: to study migration, give it shared=False"


def shares_a_search(plan: Plan) -> bool:
    settings = memetic_settings(plan.algorithm)
    if settings is None or settings.shared is False or _obstacle(plan):
        return False
    limits = plan.budget_phases[0]
    counts_calls = limits.max_evals is not None and limits.max_generations is None
    is_short = plan.expected_share(0) <= ENOUGH_ALONE * plan.space.box.dim
    return settings.shared or (is_short and counts_calls and plan.islands.lag <= 1)


def on_sharing(plan: Plan) -> str | None:
    """Where the user asked for a shared search and gets none, or has one that hides what a policy does."""
    has_policies = (plan.islands.selection, plan.islands.replacement) != (Islands.selection, Islands.replacement)
    if has_policies and shares_a_search(plan) and not plan.algorithm.settings["shared"]:
        return HIDES_MIGRATION
    is_asked = any(part.settings.get("shared") for part in parts(plan.algorithm) if memetic_settings(part))
    obstacle = is_asked and _obstacle(plan)
    return f"shared=True has no effect with {obstacle}" if obstacle else None


def _obstacle(plan: Plan) -> str | None:
    """What rules a shared search out, whatever the budget."""
    islands = plan.islands
    obstacles = {
        "a single island": islands.count == 1,
        "different algorithms": len(parts(plan.algorithm)) > 1,
        "merge_memory=False": not islands.merge_memory,
        "islands that are not all linked": any(groups(islands)),
        "several goals": plan.outputs.has_front,
        "noise": plan.noisy,
        "batch or arrival order": plan.fills_batches,
        "models": starts_with_models(plan),
        "so few different points": is_listable(plan.space),
    }
    return next((name for name, applies in obstacles.items() if applies), None)
