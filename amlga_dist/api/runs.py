"""Starting a run, and reading one."""

from collections.abc import Callable, Mapping
from typing import Any

from amlga_dist import checks
from amlga_dist.api import carrying_on
from amlga_dist.api.arguments import Keep, OnError, Order, Parallel, PathLike, run_path
from amlga_dist.api.callback import as_stop_rule
from amlga_dist.api.changes import warn_of_other_simulator, watching
from amlga_dist.api.execution import make_execution
from amlga_dist.api.known import parse_known
from amlga_dist.api.launch import Launch
from amlga_dist.api.resuming import resume
from amlga_dist.api.starts import parse_starts
from amlga_dist.engine.keep_policy import KEEP_MB
from amlga_dist.engine.retries import OUTAGE_WAIT_SECONDS
from amlga_dist.engine.stored_result import read_run
from amlga_dist.evaluation.fingerprint import fingerprint
from amlga_dist.evaluation.objective import Function, Objective
from amlga_dist.islands.plan import make_plan
from amlga_dist.islands.topology import Islands
from amlga_dist.record import Evaluations
from amlga_dist.result import Result
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM, AlgorithmLike, as_algorithm, is_published
from amlga_dist.spec.bounds import parse_space
from amlga_dist.spec.constraints import with_linear
from amlga_dist.spec.outputs import EQUALITY_TOLERANCE
from amlga_dist.store import run_folder
from amlga_dist.store.revisions import Revisions
from amlga_dist.store.run_folder import RunDir, Settings


def minimize(
    fun: Function,
    bounds: Any,
    args: Any = (),
    x0: Any = None,
    *,
    known: Any = None,
    algorithm: AlgorithmLike = DEFAULT_ALGORITHM,
    islands: int | Islands = 1,
    max_evals: int | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    seed: Any = None,
    vectorized: bool = False,
    maximize: bool = False,
    integrality: Any = None,
    constraints: Any = (),
    outputs: Mapping[str, Mapping[str, Any]] | None = None,
    equality_tolerance: float = EQUALITY_TOLERANCE,
    noisy: bool = False,
    batch: int | None = None,
    order: Order = "fixed",
    workers: int | None = None,
    address: str | None = None,
    parallel: Parallel = "auto",
    resources: Mapping[str, float] | None = None,
    eval_timeout: float | None = None,
    on_error: OnError = "raise",
    retries: int | None = None,
    outage_wait: float = OUTAGE_WAIT_SECONDS,
    cache: bool | int | None = None,
    run_dir: PathLike | None = None,
    journal_all: bool = False,
    keep: Keep | None = None,
    keep_mb: float = KEEP_MB,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
) -> Result:
    """Find the lowest value of `fun` within `bounds`.

    Parameters
    ----------
    fun, args
        `fun(x, *args)`, returning a number, or with `outputs` a mapping; or a `Factory`, or a `Program`.
    bounds
        (low, high) pairs, a (d, 2) array, SciPy's `Bounds`, or a mapping from names to pairs, fixed values
        or entries such as `{"low": 1, "high": 40, "type": "int"}`, `{"low": 1e-6, "high": 1, "scale": "log"}`,
        `{"low": 0.1, "high": 2, "step": 0.1}`, `{"values": [1, 2.2, 4.7]}` and `{"choices": ["rbf", "poly"]}`.
        With `"when": {"kernel": ["poly"]}`, a variable is None unless that holds.
    x0
        A starting point, several, or an earlier run (its result or its folder).
    known
        Evaluations that are paid for: a CSV or Parquet file or a table, with a column for each variable and each
        output (or `value`); an earlier run; or a list of those. They teach the search, and cost no budget.
    algorithm, islands
        A name, an `Algorithm`, a function of one's own, or a list of those for the islands to take in turn;
        a count or an `Islands`.
    max_evals, max_generations, max_time, target
        When to stop: calls over all islands, generations per island, seconds, a value that is good enough.
        Without any of the first three, the budget is 10,000 calls per variable.
    stall
        Also stop after so many evaluations without a better point, or in which a front grew by under 0.1%.
    seed
        Decides the result. Without one, a seed is drawn and reported in the result.
    vectorized
        `fun` takes an (n, d) array with a point per row, and returns n values. SciPy's array is the transpose.
    maximize, integrality
        Look for the highest value; a flag for each variable that takes whole values only.
    constraints
        Functions with g(x) <= 0 or that say True, `{"fun": g, "max": 2}` (or "min" or "equals"),
        `{"linear": {"a": 1, "b": 1}, "equals": 1}`, any of SciPy's forms, or a number m to say that `fun` returns
        `(value, m constraint values)`. `fun` is not called where a linear one fails, or one with `"cheap": True`
        or `keep_feasible`.
    outputs
        What to do with the entries of the mapping that `fun` returns, as in `{"power": {"goal": "min"},
        "gain": {"min": 80}, "mass": {"max": 2}, "total": {"equals": 1}}`. Other entries are only recorded.
        With two to five goals, the result has their `front`, and its `x` and `fun` are a compromise on it.
        A program's output may also have the `file` that holds it, and a `pattern` whose group is its value.
    equality_tolerance
        How far from its value an equality may be. Linear ones are met to rounding.
    noisy
        Calls at one point give different values, and their mean is to be minimised. The result's `x` is then the
        point that is believed best, and its `fun` the mean of fresh calls there, with a `standard_error`.
        If `fun` has a parameter `seed`, each call gets one of its own, so that the run repeats.
    batch
        How many evaluations are under way at once. By default the algorithm decides, or in arrival order `workers`.
        Give it for a slow objective: mamlga then chooses its points by models, as it does for up to 1,000 evaluations.
    order
        "fixed": each batch is waited for, and the seed decides the result. "arrival": a free worker gets a point
        at once, and the result also depends on how long calls take.
    workers, address
        1 is this process, N is N Ray workers, and -1 is all that may be used; an existing Ray cluster.
        The default is 1, or -1 with an address. A Ray that the caller started is used and left running.
    parallel, resources
        Whether workers run whole islands or single evaluations; what one evaluation needs, as `{"CPU": 4, "GPU": 1}`.
    eval_timeout, on_error
        Seconds after which a call is ended and recorded as failed; whether an exception ends the run or is recorded.
    retries
        How often a call is made again after an error, a time-out or a crash. By default twice, for a crash alone.
    outage_wait
        If even a point that has worked fails, wait up to so many seconds for that to pass, and then stop resumable.
    cache
        Do not evaluate a point twice: True, or how many points to remember. By default on for a `Program`
        that is not `noisy`.
    run_dir, journal_all
        A folder that makes the run resumable; whether even calls under 1 ms are journaled in it.
    keep, keep_mb
        Which calls of a program keep their folder and streams in `run_dir`: "best" (the default: the five best and
        the first five failures), "all" or "none"; the most megabytes that they take.
    callback, progress
        Called with the result so far whenever the evaluations have grown by about 5%, and returns
        True to stop; show progress on stderr.

    Raises
    ------
    ValueError, TypeError
        For a bad setting, before any evaluation.
    Interrupted
        On SIGINT, SIGTERM or SIGHUP, with the best so far.

    References
    ----------
    Sumaiya Iqbal and Md Tamjidul Hoque, "AMLGA: A Genetic Algorithm with Adaptive and Memory-Assisted Local Operators".
    """
    space = with_linear(parse_space(bounds, integrality, x0), constraints, is_published(as_algorithm(algorithm)))
    objective = Objective(
        fun,
        space,
        args=args,
        vectorized=vectorized,
        constraints=constraints,
        outputs=outputs,
        maximize=maximize,
        on_error=on_error,
        equality_tolerance=equality_tolerance,
        noisy=noisy,
    )
    plan = make_plan(
        space,
        objective.outputs,
        algorithm=algorithm,
        islands=islands,
        seed=seed,
        max_evals=max_evals,
        max_generations=max_generations,
        timed=max_time is not None,
        starts=parse_starts(x0, space),
        target=target,
        stall=stall,
        batch=batch,
        order=order,
        noisy=noisy,
        screen=objective.screen(),
        known=known_for(objective, known),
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
        retries=retries,
        outage_wait=outage_wait,
        keep=keep,
        keep_mb=keep_mb,
    )
    launch = Launch(plan, objective, execution, as_stop_rule(callback), checks.flag("progress", progress))
    if run_dir is None:
        return launch.carry_out(plan, None)
    path = run_path(run_dir)
    if carrying_on.is_begun(path):
        carrying_on.require_same_run(path, plan, has_seed=seed is not None)
        return resume(
            path,
            fun,
            args=args,
            constraints=constraints,
            outputs=outputs,
            algorithm=plan.algorithm,
            islands=plan.islands,
            workers=execution.workers,
            address=address,
            parallel=parallel,
            callback=callback,
            progress=progress,
        )
    source = run_dir.source if isinstance(run_dir, RunDir) else None
    parts = fingerprint(objective)
    revisions = Revisions((parts,))
    settings = Settings(plan, objective.description() | {"source": source}, execution.lasting_options(), revisions)
    with run_folder.create(path, settings) as folder, watching(path, objective, parts):
        return launch.carry_out(plan, folder, carrying_on.next_visit(path).number)


def load(run_dir: PathLike) -> Result:
    """The result so far of the run in `run_dir`, also while it is live. Nothing in the folder is executed."""
    return read_run(run_path(run_dir))


def known_for(objective: Objective, known: Any) -> Evaluations | None:
    return parse_known(
        known,
        objective.own_outputs,
        objective.constraints,
        objective.returned_constraints,
        objective.noisy,
        on_run=lambda run: warn_of_other_simulator(run, fingerprint(objective)),
    )
