"""Starting, resuming and reading runs."""

import contextlib
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from amlga_dist import checks
from amlga_dist.api.callback import as_stop_rule
from amlga_dist.api.execution import make_execution
from amlga_dist.api.launch import Launch
from amlga_dist.api.starts import parse_starts
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.objective import Function, Objective
from amlga_dist.islands.plan import Plan, differences, make_plan
from amlga_dist.islands.topology import Islands
from amlga_dist.result import Result, read_run
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM, Algorithm
from amlga_dist.space import parse_space
from amlga_dist.store import run_folder
from amlga_dist.store.run_folder import RunDir, Settings

PathLike = str | os.PathLike[str]
Parallel = Literal["auto", "islands", "evaluations"]
OnError = Literal["raise", "skip"]


def minimize(
    fun: Function,
    bounds: Any,
    args: Any = (),
    x0: Any = None,
    *,
    algorithm: str | Algorithm = DEFAULT_ALGORITHM,
    islands: int | Islands = 1,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: Any = None,
    vectorized: bool = False,
    maximize: bool = False,
    integrality: Any = None,
    constraints: Any = (),
    workers: int | None = None,
    address: str | None = None,
    parallel: Parallel = "auto",
    resources: Mapping[str, float] | None = None,
    eval_timeout: float | None = None,
    on_error: OnError = "raise",
    cache: bool | int | None = None,
    run_dir: PathLike | None = None,
    journal_all: bool = False,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
) -> Result:
    """Find the lowest value of `fun` within `bounds`.

    Parameters
    ----------
    fun
        `fun(x, *args)`, returning a number; or a `Factory`, or a `Program`.
    bounds
        (low, high) pairs, a (d, 2) array, SciPy's `Bounds`, or a mapping from names to pairs, fixed values
        or entries such as `{"low": 1, "high": 40, "type": "int"}` and `{"low": 1e-6, "high": 1, "scale": "log"}`.
    x0
        A starting point, several, or an earlier run (its result or its folder).
    algorithm, islands
        A name or an `Algorithm`; a count or an `Islands`.
    max_evals, max_generations, max_time, target
        When to stop: calls over all islands, generations per island, seconds, a value that is good enough.
        Without any of the first three, the budget is 10,000 calls per variable.
    seed
        Decides the result. Without one, a seed is drawn and reported in the result.
    vectorized
        `fun` takes an (n, d) array with a point per row, and returns n values. SciPy's array is the transpose.
    maximize, integrality
        Look for the highest value; a flag for each variable that takes whole values only.
    constraints
        Callables with g(x) <= 0, SciPy's `NonlinearConstraint` and `LinearConstraint`, or a number m
        to say that `fun` returns `(value, m constraint values)`.
    workers, address
        1 is this process, N is N Ray workers, and -1 is all that may be used; an existing Ray cluster.
        The default is 1, or -1 with an address. A Ray that the caller started is used and left running.
    parallel, resources
        Whether workers run whole islands or single evaluations; what one evaluation needs, as `{"CPU": 4, "GPU": 1}`.
    eval_timeout, on_error
        Seconds after which a call is ended and recorded as failed; whether an exception ends the run or is recorded.
    cache
        Do not evaluate a point twice: True, or how many points to remember. By default on for a `Program` alone.
    run_dir, journal_all
        A folder that makes the run resumable; whether even calls under 1 ms are journaled in it.
    callback, progress
        Called with the result so far after each epoch, and returns True to stop; show progress on stderr.

    Raises
    ------
    ValueError, TypeError
        For a bad setting, before any evaluation.
    Interrupted
        On SIGINT or SIGTERM, with the best so far.

    References
    ----------
    Sumaiya Iqbal and Md Tamjidul Hoque, "AMLGA: A Genetic Algorithm with Adaptive and Memory-Assisted Local Operators".
    """
    space = parse_space(bounds, integrality)
    plan = make_plan(
        space,
        algorithm=algorithm,
        islands=islands,
        seed=seed,
        max_evals=max_evals,
        max_generations=max_generations,
        timed=max_time is not None,
        starts=parse_starts(x0, space),
        target=target,
        maximize=maximize,
    )
    objective = Objective(
        fun, space, args=args, vectorized=vectorized, constraints=constraints, maximize=maximize, on_error=on_error
    )
    execution = make_execution(
        objective,
        workers=workers,
        address=address,
        parallel=parallel,
        resources=resources,
        eval_timeout=eval_timeout,
        cache=cache,
        max_time=max_time,
        journal_all=journal_all,
    )
    launch = Launch(objective, execution, as_stop_rule(callback), checks.flag("progress", progress))
    if run_dir is None:
        return launch.carry_out(plan, None)
    source = run_dir.source if isinstance(run_dir, RunDir) else None
    settings = Settings(plan, objective.description() | {"source": source}, execution.lasting_options())
    with run_folder.create(_path(run_dir), settings) as folder:
        return launch.carry_out(plan, folder)


def resume(
    run_dir: PathLike,
    fun: Function,
    *,
    args: Any = (),
    constraints: Any = (),
    bounds: Any = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    vectorized: bool | None = None,
    workers: int | None = None,
    address: str | None = None,
    parallel: Parallel = "auto",
    resources: Mapping[str, float] | None = None,
    eval_timeout: float | None = None,
    on_error: OnError | None = None,
    cache: bool | int | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
) -> Result:
    """Carry on with the run in `run_dir`, to the result that it would have reached undisturbed.

    A folder holds no code, so pass `fun`, `args` and constraint functions again. `bounds`, if given, must be the run's.
    `max_evals` and `max_generations` count from the start of the run, and larger ones extend it; `max_time` counts
    from now. The other arguments are those of `minimize`, and None keeps what the run began with.
    """
    path = _path(run_dir)
    stored = run_folder.read_settings(path)
    plan, before = stored.plan, stored.objective
    if bounds is not None:
        _require_same_bounds(plan, bounds, path)
    objective = Objective(
        fun,
        plan.space,
        args=args,
        vectorized=before["vectorized"] if vectorized is None else vectorized,
        constraints=constraints or before["returned_constraints"],
        maximize=plan.maximize,
        on_error=on_error or before["on_error"],
    )
    for name in ("args", "constraints", "returned_constraints"):
        if (count := objective.description()[name]) != before[name]:
            raise SettingsError(f"the run in {path} had {before[name]} {name.replace('_', ' ')}, not {count}")
    if (name := objective.description()["name"]) != before["name"]:
        warnings.warn(f"the run began with the objective {before['name']}, and goes on with {name}", stacklevel=2)
    given = {"max_time": max_time, "resources": resources, "eval_timeout": eval_timeout, "cache": cache}
    options: dict[str, Any] = stored.options | {name: value for name, value in given.items() if value is not None}
    execution = make_execution(objective, workers=workers, address=address, parallel=parallel, **options)
    launch = Launch(objective, execution, as_stop_rule(callback), checks.flag("progress", progress))
    with run_folder.reopen(path, max_evals, max_generations) as folder:
        return launch.carry_out(folder.plan, folder)


def load(run_dir: PathLike) -> Result:
    """The result so far of the run in `run_dir`, also while it is live. Nothing in the folder is executed."""
    return read_run(_path(run_dir))


def _path(run_dir: PathLike) -> Path:
    if not isinstance(run_dir, str | os.PathLike):
        raise SettingsTypeError(f"run_dir must be a path, not {run_dir!r}")
    return Path(run_dir).expanduser().absolute()


def _require_same_bounds(plan: Plan, bounds: Any, path: Path) -> None:
    space = parse_space(bounds)
    with contextlib.suppress(SettingsError):  # pairs leave out `integrality`, which the run remembers
        space = space if space.named else parse_space(bounds, [variable.integer for variable in plan.space.variables])
    if changed := differences(plan, replace(plan, space=space)):
        raise SettingsError(f"the run in {path} cannot go on with other bounds: {'; '.join(changed)}")
