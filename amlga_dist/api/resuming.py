"""Going on with a stored run, and refusing what it cannot follow."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from amlga_dist import checks
from amlga_dist.api.arguments import Keep, OnChange, OnError, Parallel, PathLike, run_path
from amlga_dist.api.callback import as_stop_rule
from amlga_dist.api.carrying_on import next_visit
from amlga_dist.api.changes import ON_CHANGE, follow_change, warn_of_old_best, watching
from amlga_dist.api.execution import make_execution
from amlga_dist.api.launch import Launch
from amlga_dist.api.own_code import with_own_code
from amlga_dist.engine.stored_result import read_run
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.fingerprint import fingerprint
from amlga_dist.evaluation.objective import Function, Objective
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.evaluation.programs.sources import Source
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.topology import Islands
from amlga_dist.result import Result
from amlga_dist.search.algorithm import AlgorithmLike
from amlga_dist.spec.bounds import parse_space
from amlga_dist.spec.outputs import EQUALITY_TOLERANCE
from amlga_dist.store import run_folder
from amlga_dist.store.plans import differences
from amlga_dist.store.run_folder import Settings


def resume(
    run_dir: PathLike,
    fun: Function,
    *,
    args: Any = (),
    constraints: Any = (),
    bounds: Any = None,
    algorithm: AlgorithmLike | None = None,
    islands: int | Islands | None = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    stall: int | None = None,
    outputs: Mapping[str, Mapping[str, Any]] | None = None,
    vectorized: bool | None = None,
    workers: int | None = None,
    address: str | None = None,
    parallel: Parallel = "auto",
    resources: Mapping[str, float] | None = None,
    eval_timeout: float | None = None,
    on_error: OnError | None = None,
    retries: int | None = None,
    outage_wait: float | None = None,
    retry_failed: bool = False,
    on_change: OnChange | None = None,
    cache: bool | int | None = None,
    keep: Keep | None = None,
    keep_mb: float | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
) -> Result:
    """Carry on with the run in `run_dir`, to the result that it would have reached undisturbed.

    A setting that is None stays as the run had it, except for `workers`, `address` and `callback`.

    Parameters
    ----------
    run_dir
        The run's folder.
    fun, args, constraints
        As `minimize` had them. A folder holds no code, so pass these again.
    bounds, outputs
        If given, they must be the run's.
    algorithm, islands
        If given, they must be the run's. They are needed only for functions of one's own that no imported module
        has at its top level.
    max_evals, max_generations, max_time
        The first two count from the start of the run, and larger ones extend it. The seconds count from now.
    stall
        Stop after so many evaluations without a better point. A run that has stalled goes on with a larger one.
    vectorized
        `fun` takes an (n, d) array with a point per row, and returns n values.
    workers, address
        1 is this process, N is N Ray workers, and -1 is all that may be used; an existing Ray cluster.
        The default is 1, or -1 with an address, whatever the run had before.
    parallel, resources
        Whether workers run whole islands or single evaluations; what one evaluation needs, as `{"CPU": 4, "GPU": 1}`.
    eval_timeout, on_error
        Seconds after which a call is ended and recorded as failed; whether an exception ends the run or is recorded.
    retries, outage_wait
        How often a failed call is made again; how many seconds to wait when even a point that has worked fails.
    retry_failed
        First evaluate the failures again. Their new results take the place of the old, and cost no budget.
    on_change
        If the objective's code or files have changed: "keep" the old values, or "reevaluate", which sets them aside
        and begins again from their best points. By default they are kept, with a warning.
    cache
        Do not evaluate a point twice: True, or how many points to remember.
    keep, keep_mb
        Which calls of a program keep their files: "best", "all" or "none"; the most megabytes that they take.
    callback, progress
        Called now and then with the result so far, and returns True to stop; show progress on stderr.
    """
    path = run_path(run_dir)
    stored = run_folder.read_settings(path)
    before = stored.objective
    plan_with_code = with_own_code(stored.plan, algorithm, islands)
    if bounds is not None:
        _require_same_bounds(stored.plan, bounds, path)
    if isinstance(fun, Program) and fun._sources is None and outputs is None:
        fun = fun._with_sources({name: Source(**source) for name, source in before.get("sources", {}).items()})
    objective = Objective(
        fun,
        stored.plan.space,
        args=args,
        vectorized=before["vectorized"] if vectorized is None else vectorized,
        constraints=constraints or before["returned_constraints"],
        outputs=stored.plan.outputs.without_constraints(before["constraints"]) if outputs is None else outputs,
        maximize=stored.plan.maximize and outputs is None,
        on_error=on_error or before["on_error"],
        equality_tolerance=before.get("equality_tolerance", EQUALITY_TOLERANCE),
        noisy=stored.plan.noisy,
    )
    _require_same_objective(stored, objective, path)
    given = {
        "max_time": max_time,
        "resources": resources,
        "eval_timeout": eval_timeout,
        "cache": cache,
        "retries": retries,
        "outage_wait": outage_wait,
        "keep": keep,
        "keep_mb": keep_mb,
    }
    options: dict[str, Any] = stored.options | {name: value for name, value in given.items() if value is not None}
    execution = make_execution(objective, workers=workers, address=address, parallel=parallel, **options)
    visit = next_visit(path)
    if visit.is_over:
        return read_run(path)
    launch = Launch(
        plan_with_code, objective, visit.limited(execution), as_stop_rule(callback), checks.flag("progress", progress)
    )
    retry_failed = checks.flag("retry_failed", retry_failed)
    if on_change is not None:
        checks.choice("on_change", on_change, ON_CHANGE)

    parts = fingerprint(objective)

    def change(settings: Settings) -> Settings:
        extended = settings.plan.extended(max_evals, max_generations, stall)
        plan = replace(
            extended,
            outputs=objective.outputs,
            screen=objective.screen(),
            algorithm=plan_with_code.algorithm,
            islands=plan_with_code.islands,
        )
        return follow_change(path, replace(settings, plan=plan), parts, on_change)

    with run_folder.reopen(path, change) as folder, watching(path, objective, parts):
        result = launch.carry_out(folder.plan, folder, visit.number, retry_failed)
    if on_change is None and len(run_folder.read_settings(path).revisions.fingerprints) > 1:
        warn_of_old_best(result, folder.revision)
    return result


def _require_same_bounds(plan: Plan, bounds: Any, path: Path) -> None:
    space = parse_space(bounds)
    with contextlib.suppress(SettingsError):  # pairs leave out `integrality`, which the run remembers
        if not space.named:
            space = parse_space(bounds, [variable.integer for variable in plan.space.variables])
    if changed := differences(plan, replace(plan, space=space)):
        raise SettingsError(
            f"the run in {path} cannot go on with other bounds: {'; '.join(changed)}. "
            f"Start a new run, with this one as known (--known {path})"
        )


def _require_same_objective(stored: Settings, objective: Objective, path: Path) -> None:
    before = stored.objective
    now = objective.description()
    if now["constraints"] > before["constraints"] and any(one.rows for one in objective.constraints.given):
        raise SettingsError(f"the run in {path} had other linear constraints. Start a new run, with this one as known")
    for name in ("args", "constraints", "returned_constraints"):
        if now[name] != before[name]:
            raise SettingsError(f"the run in {path} had {before[name]} {name.replace('_', ' ')}, not {now[name]}")
    earlier = stored.plan.outputs
    is_version_1 = not earlier.named and len(earlier.listed) < len(objective.outputs.listed)  # it kept no limits
    if not is_version_1 and not objective.adopt(earlier):
        raise SettingsError(
            f"the run in {path} had other outputs or limits, and its results were ranked by those. "
            "Start a new run, with this one as known"
        )
    if now["name"] != before["name"]:
        warnings.warn(
            f"the run began with the objective {before['name']}, and goes on with {now['name']}", stacklevel=3
        )
