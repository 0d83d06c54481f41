"""`amlga run`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from amlga_dist.api.runs import minimize
from amlga_dist.cli import options as shared
from amlga_dist.cli.check import check_problem
from amlga_dist.cli.detach import run_detached
from amlga_dist.cli.options import OUTPUT, PROBLEM, SEARCH, STOPS
from amlga_dist.cli.output import run_and_print
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.islands.topology import as_islands, with_settings
from amlga_dist.problems import load_problem, with_bit_widths
from amlga_dist.problems.settings_text import parse_outputs_text, parse_point, parse_search, with_policies
from amlga_dist.process import job
from amlga_dist.process.streams import say, stdout_to_stderr
from amlga_dist.search.algorithm import Algorithm
from amlga_dist.store.run_folder import RunDir


def run(
    context: Context,
    objective: Annotated[
        str, Argument(help="A built-in function, file.py:function, package.module:function or problem.toml.")
    ],
    dim: shared.Dim = None,
    bounds: shared.Bounds = None,
    vectorized: shared.Vectorized = False,
    maximize: Annotated[bool | None, Option("--maximize", help="Seek the highest.", rich_help_panel=PROBLEM)] = None,
    outputs: Annotated[
        list[str] | None,
        Option(metavar="power=min,gain>=80", help="The goals and limits of named outputs.", rich_help_panel=PROBLEM),
    ] = None,
    equality_tolerance: Annotated[
        float | None, Option(help="How far an equality may be off (0.0001).", rich_help_panel=PROBLEM)
    ] = None,
    noisy: Annotated[
        bool | None, Option("--noisy", help="One point gives different values.", rich_help_panel=PROBLEM)
    ] = None,
    shift: Annotated[
        int | None, Option(metavar="SEED", help="Move a built-in function's optimum.", rich_help_panel=PROBLEM)
    ] = None,
    instance: Annotated[int | None, Option(help="Of BBOB's f1 to f24 (1).", rich_help_panel=PROBLEM)] = None,
    x0: Annotated[
        list[str] | None,
        Option(metavar="A,B,...|DIR", help="Starting points, or an earlier run.", rich_help_panel=PROBLEM),
    ] = None,
    known: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE|DIR", help="Evaluations already paid for: CSV, Parquet or a run.", rich_help_panel=PROBLEM
        ),
    ] = None,
    algorithm: Annotated[
        str | None,
        Option(
            help="mamlga by default. Or as iamlga:wave=1:islands=4, mamlga+iamlga, file.py:function.",
            rich_help_panel=SEARCH,
        ),
    ] = None,
    population: Annotated[int | None, Option(help="Per island.", rich_help_panel=SEARCH)] = None,
    islands: Annotated[int | None, Option(help="How many populations.", rich_help_panel=SEARCH)] = None,
    topology: Annotated[
        str | None, Option(help="ring, two-way-ring, star, torus, full, random or none.", rich_help_panel=SEARCH)
    ] = None,
    migrants: Annotated[int | None, Option(help="Elites sent after an epoch.", rich_help_panel=SEARCH)] = None,
    selection: Annotated[
        str | None, Option(help="Who migrates: best, random, tournament or file.py:function.", rich_help_panel=SEARCH)
    ] = None,
    replacement: Annotated[
        str | None, Option(help="Who makes room: worst, random, nearest or file.py:function.", rich_help_panel=SEARCH)
    ] = None,
    merge_memory: Annotated[bool | None, Option(help="Pool what islands know too.", rich_help_panel=SEARCH)] = None,
    interval: Annotated[int | None, Option(help="Generations in an epoch.", rich_help_panel=SEARCH)] = None,
    interval_evals: Annotated[int | None, Option(help="Or its evaluations.", rich_help_panel=SEARCH)] = None,
    lag: Annotated[int | None, Option(help="Epochs that a migrant travels.", rich_help_panel=SEARCH)] = None,
    batch: shared.Batch = None,
    order: shared.Order = None,
    seed: Annotated[int | None, Option(help="Decides the result.", rich_help_panel=SEARCH)] = None,
    max_evals: shared.MaxEvals = None,
    max_generations: shared.MaxGenerations = None,
    max_time: shared.MaxTime = None,
    target: Annotated[float | None, Option(help="A value that is good enough.", rich_help_panel=STOPS)] = None,
    stall: shared.Stall = None,
    workers: shared.Workers = None,
    address: shared.Address = None,
    parallel: shared.Parallel = None,
    resources: shared.Resources = None,
    eval_timeout: shared.EvalTimeout = None,
    on_error: shared.OnError = None,
    retries: shared.Retries = None,
    outage_wait: shared.OutageWait = None,
    cache: shared.Cache = None,
    out: Annotated[
        Path | None, Option("--out", "--run-dir", help="A folder that makes the run resumable.", rich_help_panel=OUTPUT)
    ] = None,
    journal_all: Annotated[
        bool | None, Option("--journal-all", help="Journal calls under 1 ms too.", rich_help_panel=OUTPUT)
    ] = None,
    keep: shared.Keep = None,
    keep_mb: shared.KeepMb = None,
    detach: shared.Detach = False,
    check: Annotated[
        bool, Option("--check", help="Only evaluate one point, and estimate the run's length.", rich_help_panel=OUTPUT)
    ] = False,
    json: shared.Json = False,
    progress: shared.ShowProgress = True,
) -> None:
    """Minimise an objective. Options override a problem file's settings."""
    if detach and not check:
        run_detached(out, json)
        return
    with stdout_to_stderr():
        problem = load_problem(objective, dim, bounds, vectorized, shift, instance=instance)
    named, named_islands, named_options = parse_search(algorithm) if algorithm else (None, {}, {})
    settings = problem.options | named_options | shared.given_settings(context, minimize)
    settings |= _given(
        x0=_starts(x0),
        known=known or None,
        algorithm=named,
        outputs=parse_outputs_text(outputs, problem.options.get("outputs")) if outputs else None,
    )
    chosen = settings.get("algorithm") or Algorithm()
    chosen = Algorithm(chosen, **_given(population=population))
    settings["algorithm"] = chosen if bounds else with_bit_widths(chosen, problem.fun)
    flags = _given(count=islands, topology=topology, migrants=migrants, merge_memory=merge_memory, lag=lag)
    flags |= _given(interval=interval, interval_evals=interval_evals)
    flags |= with_policies(_given(selection=selection, replacement=replacement))
    before_flags = with_settings(as_islands(settings.get("islands", 1)), named_islands)
    settings["islands"] = with_settings(before_flags, flags)

    if check:
        check_problem(replace(problem, options=settings), json)
        return
    source = {"objective": problem.source, "dim": dim, "bounds": bounds, "shift": shift, "folder": str(Path.cwd())}
    if isinstance(problem.fun, Program) and not (out or settings.get("keep")):
        say("Without --out DIR, neither the evaluations nor the program's files are kept.")
    run_dir = RunDir(out, source | {"instance": instance, "stated": problem.stated()}) if out else None
    run_and_print(
        lambda: minimize(problem.fun, problem.bounds, **settings, run_dir=run_dir, progress=progress),
        json,
        out,
        settings,
        is_resumed=job.carries_on(),
    )


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _starts(texts: list[str] | None) -> Any:
    if texts and len(texts) == 1 and Path(texts[0]).is_dir():
        return Path(texts[0])
    return [parse_point(text) for text in texts] if texts else None
