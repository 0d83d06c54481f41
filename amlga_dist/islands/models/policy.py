"""When models lead a run. Its settings alone decide, never the time that calls take."""

import math

from amlga_dist.islands.plan import Plan
from amlga_dist.search.algorithm import least_batch, memetic_settings, parts
from amlga_dist.search.gaussian import DENSE_LIMIT
from amlga_dist.search.protocol import Role

# A user with no more evaluations than this can spare a few milliseconds for each.
SMALL_BUDGET = 1000
# Without a `batch`, a budget is cut into about so many rounds, of at most so many points.
ROUNDS = 150
WIDEST_DEFAULT = 32
# A user who asks for islands has workers to keep busy.
NARROWEST_ISLAND = 6
# One noisy result changes too little to be worth a fit.
NARROWEST_UNDER_NOISE = 4
# In a long run the models lead for so many rounds, within these numbers of evaluations.
LEADING_ROUNDS = 200
FEWEST_LEADING = 1000
MOST_LEADING = 25_000


def starts_with_models(plan: Plan) -> bool:
    settings = memetic_settings(plan.algorithm)
    if settings is None or not settings.has_model_stages:
        return False
    if settings.models is not None:
        return settings.models
    is_small = (plan.budget_phases[0].max_evals or math.inf) <= SMALL_BUDGET
    return (is_small or plan.fills_batches or plan.noisy) and plan.space.box.dim <= DENSE_LIMIT


def default_width(plan: Plan) -> int:
    """The points in each island's round, where the user gave no `batch`."""
    share = plan.expected_share(0)
    narrowest = plan.algorithm.settings["population"] or (NARROWEST_ISLAND if plan.islands.count > 1 else 1)
    if plan.noisy:
        narrowest = max(narrowest, NARROWEST_UNDER_NOISE)
    return max(narrowest, min(math.ceil(share / ROUNDS), WIDEST_DEFAULT))


def usual_batch(plan: Plan, has_models: bool) -> int:
    """The points that all islands together usually have under way, where the user gave no `batch`."""
    dim = plan.space.box.dim
    kinds = [plan.on_island(island) for island in range(len(parts(plan.algorithm)))]
    widths = [
        default_width(one) if has_models and memetic_settings(one.algorithm) else least_batch(one.algorithm, dim)
        for one in kinds
    ]
    return plan.islands.count * sum(widths) // len(widths)


def models_budget(plan: Plan, role: Role, spent: int) -> int:
    """The evaluations for which an island's models lead. The other stages take over only if they get as many."""
    horizon = max(role.budget, spent + 1)
    width = role.width or default_width(plan)
    in_all = min(max(LEADING_ROUNDS * width * role.islands, FEWEST_LEADING), MOST_LEADING)
    leading = math.ceil(in_all / role.islands)
    lead_throughout = plan.algorithm.settings["models"] or plan.noisy or horizon <= 2 * leading
    return horizon if lead_throughout else leading
