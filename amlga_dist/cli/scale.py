"""`amlga scale`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from amlga_dist import checks
from amlga_dist.cli import options as shared
from amlga_dist.cli.options import OUTPUT, SEARCH, STOPS
from amlga_dist.cli.output import command_line, running_experiment
from amlga_dist.errors import ObjectiveError, SettingsError
from amlga_dist.problems import parse_settings
from amlga_dist.process.streams import say

EXPERIMENT = "Experiment"


def scale(
    objective: Annotated[str, Argument(help="Anything that amlga run takes.")],
    workers: Annotated[str, Option(metavar="W,W,...", help="The sizes to time.", rich_help_panel=EXPERIMENT)],
    out: Annotated[Path, Option(help="The experiment's folder. Its finished runs are kept.", rich_help_panel=OUTPUT)],
    scaling: Annotated[
        str, Option(help="strong (one budget), weak (a budget per worker) or strong,weak.", rich_help_panel=EXPERIMENT)
    ] = "strong",
    islands: Annotated[
        str | None, Option(metavar="K,K,...", help="A series for each count.", rich_help_panel=EXPERIMENT)
    ] = None,
    islands_per_worker: Annotated[
        str | None, Option(metavar="K,K,...", help="Series that add islands with workers.", rich_help_panel=EXPERIMENT)
    ] = None,
    repeats: Annotated[int, Option(help="Runs of each size.", rich_help_panel=EXPERIMENT)] = 3,
    sleep: Annotated[
        float, Option(metavar="SECONDS", help="Added to each evaluation.", rich_help_panel=EXPERIMENT)
    ] = 0.0,
    dim: shared.Dim = None,
    bounds: shared.Bounds = None,
    vectorized: shared.Vectorized = False,
    maximize: Annotated[
        bool | None, Option("--maximize", help="Seek the highest.", rich_help_panel=shared.PROBLEM)
    ] = None,
    algorithm: Annotated[
        str | None, Option(help="mamlga by default. With settings: iamlga:population=50.", rich_help_panel=SEARCH)
    ] = None,
    migration: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Such as lag=0, topology=full or interval=5.", rich_help_panel=SEARCH),
    ] = None,
    batch: shared.Batch = None,
    order: shared.Order = None,
    seed: Annotated[int | None, Option(help="Of the first repeat; by default 1.", rich_help_panel=SEARCH)] = None,
    max_evals: shared.MaxEvals = None,
    max_generations: shared.MaxGenerations = None,
    max_time: shared.MaxTime = None,
    target: Annotated[float | None, Option(help="Is timed, but stops no run.", rich_help_panel=STOPS)] = None,
    address: shared.Address = None,
    parallel: shared.Parallel = None,
    resources: shared.Resources = None,
    eval_timeout: shared.EvalTimeout = None,
    on_error: shared.OnError = None,
    cache: shared.Cache = None,
    progress: shared.ShowProgress = True,
) -> None:
    """Time a search on more and more workers. Run it again to carry on, or to add sizes, series or repeats."""
    from amlga_dist import experiments
    from amlga_dist.experiments.pages import print_summary
    from amlga_dist.experiments.reports.scaling import scaling_page
    from amlga_dist.experiments.scaling.design import MIGRATION_OPTIONS

    settings = parse_settings(migration or ())
    checks.known_keys("--migration setting", settings, MIGRATION_OPTIONS)
    try:
        with running_experiment():
            experiments.scale(
                out,
                objective,
                workers=_counts("--workers", workers),
                bounds=bounds or None,
                dim=dim,
                scaling=scaling,
                islands=None if islands is None else _counts("--islands", islands),
                islands_per_worker=(
                    None if islands_per_worker is None else _counts("--islands-per-worker", islands_per_worker)
                ),
                repeats=repeats,
                sleep=sleep,
                address=address,
                progress=progress,
                vectorized=vectorized or None,
                maximize=maximize,
                algorithm=algorithm,
                batch=batch,
                order=order,
                seed=seed,
                max_evals=max_evals,
                max_generations=max_generations,
                max_time=max_time,
                target=target,
                parallel=parallel,
                resources=parse_settings(resources) if resources else None,
                eval_timeout=eval_timeout,
                on_error=on_error,
                cache=cache,
                **settings,
            )
    except Exception as error:
        if isinstance(error.__context__, ObjectiveError):  # the objective's own: show the user's traceback alone
            raise error.__context__ from None
        raise
    print_summary(scaling_page(out))
    say(f"For plots: {command_line('report', out)}")


def _counts(option: str, text: str) -> list[int]:
    try:
        return [int(count) for count in text.split(",")]
    except ValueError:
        raise SettingsError(f"{option} takes numbers between commas, such as 1,2,4, not {text!r}") from None
