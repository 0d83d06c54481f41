"""The result that the islands' tallies add up to, with the words for how the run ended."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from amlga_dist.islands.front.front import Front
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.tally import Tally, chosen, front_of, leader
from amlga_dist.record import Evaluations
from amlga_dist.result import DOUBT, FIRST_ERROR, LAST_ERROR, Result
from amlga_dist.search.scores import Floats
from amlga_dist.spec.labels import for_user

MESSAGES = {
    None: "the run is under way, or was killed",
    "target": "the target was reached",
    "max_evals": "the budget of evaluations was spent",
    "max_generations": "the limit on generations was reached",
    "max_time": "the time limit was reached",
    "stall": "the best value had ceased to improve",
    "exhausted": "every point that there is was evaluated",
    "callback": "the callback asked to stop",
    "failed": "every evaluation failed",
    "infeasible": "no point was found that meets the cheap constraints",
    "outage": "the objective stopped working, even at a point that had worked before",
    "interrupted": "the run was interrupted",
    "error": "the run ended with an error",
}
_NORMAL_ENDS = ("target", "max_evals", "max_generations", "max_time", "stall", "exhausted")
_NAMED_LIMITS = 5


def summarise(
    plan: Plan, tallies: Sequence[Tally], stopped: str | None, calls: int, outage: str = "", **account: Any
) -> Result:
    """`calls` counts every call, and `outage` is its last error."""
    winner = leader(tallies)
    front = front_of(plan, tallies)
    best = chosen(front, tallies)
    value, violation = plan.outputs.readable(winner.score)
    fun = value if front is None else _goal_values(plan, best)
    broken = plan.outputs.broken_limits(best) if best else []
    cache_hits = sum(tally.cache_hits for tally in tallies)
    nfev = sum(tally.spent for tally in tallies) - cache_hits
    failures = sum(tally.failures - tally.cached_failures for tally in tallies)
    first_error = next((tally.first_error for tally in tallies if tally.first_error), None)

    shortfall = ""
    if stopped == "outage":
        shortfall = f". {LAST_ERROR}{outage}"
    elif stopped == "infeasible":
        shortfall = f": {first_error}"
        first_error = None  # it told of the cheap constraints, and no call has failed
    elif best is None and first_error:
        shortfall = f". {FIRST_ERROR}{first_error}"
    elif first_error and 0 < nfev == failures:
        shortfall = f", but every call failed. {FIRST_ERROR}{first_error}"
    elif violation > 0:
        shortfall = f", but no feasible point was found{_in_words(broken)}"
    elif stopped in _NORMAL_ENDS:
        shortfall = _shortfall_of_value(plan, stopped, winner, best, fun)
    origin = " (the best point is one of the known)" if best and best.ids[0] < 0 else ""
    doubt = "" if violation else _doubt_on_limits(plan, winner)
    return Result(
        x=for_user(best.x[0].copy() if best else np.full(plan.space.dim, np.nan), plan.space),
        fun=fun,
        nfev=nfev,
        nit=max(tally.generation for tally in tallies),
        success=stopped in _NORMAL_ENDS and best is not None and not shortfall,
        message=_stop_reason(plan, stopped, front) + origin + shortfall + doubt,
        seed=plan.seed,
        stopped=stopped,
        feasible=violation == 0,
        violation=violation,
        outputs=plan.outputs.by_name(best) if best else {},
        violations={name: abs(found - limit) for name, found, limit in broken},
        failures=failures,
        first_error=first_error,
        cache_hits=cache_hits,
        extra_evals=max(0, calls - nfev),
        standard_error=(winner.estimate.standard_error if winner.estimate else math.nan) if plan.noisy else None,
        hypervolume=None if front is None else front.hypervolume,
        _plan=plan,
        _front=front,
        **account,
    )


def _stop_reason(plan: Plan, stopped: str | None, front: Front | None) -> str:
    if stopped == "exhausted" and any(output.cheap for output in plan.outputs.listed):
        return "no further point was found that meets the cheap constraints"
    if stopped == "stall" and front:
        return "the front had ceased to grow"
    return MESSAGES[stopped]


def _shortfall_of_value(plan: Plan, stopped: str, winner: Tally, best: Evaluations | None, fun: Any) -> str:
    """Why a run that came to one of its own stops is no success, or else nothing."""
    if stopped != "target":
        if np.isinf(fun).any():
            return ", but the best value is infinite"
        if best and (name := plan.space.unresolved(best.x[0])):
            return f", but the bounds of {name} are too wide to tell its values near 0 apart: narrow them"
    if plan.target is not None and not winner.has_reached_target(plan):
        return ", short of the target"
    if plan.noisy and not winner.estimate:
        return ", but before any point was called again, so the value is only the luckiest: give it more rounds"
    return ""


def _doubt_on_limits(plan: Plan, winner: Tally) -> str:
    doubtful = winner.estimate.doubtful_limits(plan.outputs) if winner.estimate else []
    if not doubtful:
        return ""
    return f". {DOUBT}{', '.join(doubtful[:_NAMED_LIMITS])} is met by less than two standard errors"


def _goal_values(plan: Plan, best: Evaluations | None) -> Floats:
    signs = plan.outputs.signs
    values: Floats = signs * (plan.outputs.goal_values(best)[0] if best else np.nan)
    return values


def _in_words(broken: list[tuple[str, float, float]]) -> str:
    phrases = []
    for name, found, limit in broken[:_NAMED_LIMITS]:
        side = "above" if found > limit else "below"
        phrases.append(f"{name} is {found:.6g}, {abs(found - limit):.3g} {side} its limit of {limit:.6g}")
    if len(broken) > _NAMED_LIMITS:
        phrases.append(f"and {len(broken) - _NAMED_LIMITS} more")
    return f": {'; '.join(phrases)}" if phrases else ""
