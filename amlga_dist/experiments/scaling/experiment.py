"""Timing the runs of a scaling experiment."""

import contextlib
import math
import os
import time
from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amlga_dist.api.execution import make_execution
from amlga_dist.api.runs import minimize
from amlga_dist.cluster.cluster import Cluster
from amlga_dist.cluster.connection import connect
from amlga_dist.cluster.embedded import usable_cpus
from amlga_dist.errors import RunError, SettingsError, SettingsTypeError
from amlga_dist.evaluation.objective import Function
from amlga_dist.experiments.scaling.design import Counts, Design, PlannedRun, make_design, plan_runs
from amlga_dist.experiments.scaling.folder import (
    TIMINGS,
    Experiment,
    Row,
    append_row,
    note_start,
    open_experiment,
    read_rows,
)
from amlga_dist.experiments.starts import Start, nodes_with_room
from amlga_dist.process import job, signals
from amlga_dist.process.progress import Progress
from amlga_dist.result import Result
from amlga_dist.shipping.packing import pack

if TYPE_CHECKING:
    import pyarrow as pa


def scale(
    out: str | os.PathLike[str],
    objective: str | Function,
    *,
    workers: Counts,
    bounds: Any = None,
    dim: int | None = None,
    scaling: str | Iterable[str] = "strong",
    islands: Counts | None = None,
    islands_per_worker: Counts | None = None,
    repeats: int = 3,
    sleep: float = 0.0,
    address: str | None = None,
    progress: bool = False,
    **options: Any,
) -> "pa.Table":
    """Time a search on each number of `workers`, keep a row for each run in the folder `out`, and return all its rows.

    Runs that the folder already holds are not done again. docs/scaling.md has the details.

    Parameters
    ----------
    out
        The experiment's folder: a new one, or one to add to. `report(out)` draws it.
    objective
        A text as for `amlga run`, or what `minimize` takes as `fun`. It must have one goal.
    workers
        The numbers of workers to time, such as `[1, 2, 4]`. Without an address, 1 is this process.
    bounds
        For a function, as for `minimize`. For a text, (low, high) pairs in place of its own, where one serves all.
    dim
        The number of variables, for a text that leaves it open.
    scaling
        "strong": every run has the budget `max_evals`. "weak": it has that much for each worker. Or both.
    islands, islands_per_worker
        Each count makes a series. By default, strong scaling has as many islands as its largest run has workers,
        and weak scaling has one for each worker.
    repeats
        Runs of each size. The first has `seed`, by default 1, and each further one the next.
    sleep
        Seconds that are added to each evaluation, to stand for a slow simulator.
    address
        An existing Ray cluster, such as "auto". By default Ray runs on this machine.
    progress
        Print a line on stderr for each run.
    **options
        Of `minimize`: algorithm, max_evals, max_generations, max_time, target, stall, seed, x0, args, vectorized,
        maximize, integrality, constraints, outputs, batch, order, parallel, resources, eval_timeout, on_error,
        retries, outage_wait and cache. A target is timed, but stops no run. Also any argument of `Islands` but count.

    Returns
    -------
    pyarrow.Table
        A row for each run in the folder. docs/scaling.md explains the columns.
    """
    if not isinstance(out, str | os.PathLike):
        raise SettingsTypeError(f"out must be a path, not {out!r}")
    path = Path(out).expanduser()
    planned = plan_runs(scaling, workers, islands, islands_per_worker, repeats)
    design = make_design(objective, bounds, dim, address, sleep, options)
    outputs = design.problem.objective().outputs
    if outputs.has_front:
        raise SettingsError("scale times the way to a target, which cannot serve several goals: keep one goal")
    on_ray = {run for run in planned if design.on_ray(run)}
    if on_ray:
        pack(design.problem.objective())  # refuses one that cannot be sent, before there is a folder
    experiment = Experiment(design.in_words(), outputs.maximize, design.target)
    with signals.catching(), open_experiment(path, experiment), contextlib.ExitStack() as stack:
        done = {PlannedRun(*(row[one.name] for one in fields(PlannedRun))) for row in read_rows(path)}
        missing = [run for run in planned if run not in done]
        if done:
            job.note_reopened()
        shown = Progress(progress)
        shown.say(f"{len(planned):,} runs, of which {len(planned) - len(missing):,} are done already")
        local_columns = ray_columns = {"nodes": 1, "cores": usable_cpus(), "ray_seconds": 0.0}
        cluster = None
        if sizes := [run.workers for run in missing if run in on_ray]:
            cluster, ray_columns = _connect(stack, design, max(sizes))
        if missing:
            note_start(path, Start.now(cluster))
        for number, run in enumerate(missing, 1):
            row = asdict(run) | (ray_columns if run in on_ray else local_columns) | _time(design, run)
            with signals.held():
                append_row(path, row)
                job.note_progress()
            shown.say(
                f"{number}/{len(missing)} {run.scaling}, workers {run.workers}, islands {run.islands}, "
                f"repeat {run.repeat}: {row['nfev']:,} evals in {row['run_seconds']:.3g} s ({row['parallel']})"
            )
    return TIMINGS.read(path)


def _connect(stack: contextlib.ExitStack, design: Design, workers: int) -> tuple[Cluster, Row]:
    """One Ray for all runs, with room for the largest."""
    objective = design.problem.objective()
    start = time.monotonic()
    resources = make_execution(objective, resources=design.problem.options.get("resources")).resources
    cluster = stack.enter_context(connect(workers, design.address, resources, [objective]))
    stack.enter_context(cluster.reserved())
    nodes = nodes_with_room(cluster)
    return cluster, {"nodes": nodes, "cores": cluster.cores(), "ray_seconds": time.monotonic() - start}


def _time(design: Design, run: PlannedRun) -> Row:
    times: list[float] = []
    values: list[float] = []

    def note_progress(result: Result) -> None:
        if result.feasible and not math.isnan(result.fun) and [result.fun] != values[-1:]:
            times.append(result.seconds["run"])
            values.append(result.fun)

    result = minimize(design.problem.fun, design.problem.bounds, **design.arguments(run), callback=note_progress)
    if result.stopped in ("failed", "outage"):
        raise RunError(result.message)
    note_progress(result)
    return {
        "seed": result.seed,
        "parallel": result.parallel,
        "nfev": result.nfev,
        "best": values[-1] if values else None,
        **{f"{part}_seconds": seconds for part, seconds in result.seconds.items()},
        "trace_seconds": times,
        "trace_best": values,
        "worker_nodes": [machine.node for machine in result._machines],
        "worker_processors": [machine.processor for machine in result._machines],
    }
