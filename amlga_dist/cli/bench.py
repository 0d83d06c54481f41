"""`amlga bench`."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from amlga_dist import experiments
from amlga_dist.cli import options as shared
from amlga_dist.cli.options import OUTPUT, PROBLEM, SEARCH, STOPS
from amlga_dist.cli.output import command_line, running_experiment
from amlga_dist.errors import SettingsError
from amlga_dist.experiments.baselines import BASELINES
from amlga_dist.experiments.suites import SUITES, Suite
from amlga_dist.process.streams import say

LONGEST_RANGE = 10**6
OTHER_SEEDS = ", ".join(f"{suite.seeds} for {name}" for name, suite in SUITES.items() if suite.seeds != Suite.seeds)


def bench(
    out: Annotated[Path, Option(help="The campaign's folder. Its finished runs are kept.", rich_help_panel=OUTPUT)],
    suite: Annotated[
        str | None, Option(help=f"One of {', '.join(SUITES)}. By default paper.", rich_help_panel=PROBLEM)
    ] = None,
    functions: Annotated[
        list[str] | None,
        Option(metavar="A,B,...", help="Part of the suite, or without one, any objectives.", rich_help_panel=PROBLEM),
    ] = None,
    dims: Annotated[
        str | None, Option("--dims", "--dim", metavar="D,D,...", help="Numbers of variables.", rich_help_panel=PROBLEM)
    ] = None,
    instances: Annotated[
        str | None,
        Option(metavar="N|A-B", help="Of bbob or shifted: the first N, or a range.", rich_help_panel=PROBLEM),
    ] = None,
    bounds: shared.Bounds = None,
    vectorized: shared.Vectorized = False,
    digits: Annotated[
        int | None,
        Option(metavar="N", help="The algorithms see values with N significant digits.", rich_help_panel=PROBLEM),
    ] = None,
    noise: Annotated[
        str | None,
        Option(metavar="KIND:SIZE", help="Add noise, as relative:0.3 or absolute:1.", rich_help_panel=PROBLEM),
    ] = None,
    algorithms: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,...",
            help="Ours, with any settings (mamlga:hgr=false, or the sweep iamlga:islands=1/2/4), and the baselines "
            f"{', '.join(BASELINES)}.",
            rich_help_panel=SEARCH,
        ),
    ] = None,
    seeds: Annotated[
        str | None,
        Option(
            metavar="N|A-B",
            help=f"The first N, or a range. By default {Suite.seeds}, or {OTHER_SEEDS}.",
            rich_help_panel=SEARCH,
        ),
    ] = None,
    max_evals: shared.MaxEvals = None,
    evals_per_variable: Annotated[
        int | None, Option(parser=shared.count, metavar="N", help="Instead of --max-evals.", rich_help_panel=STOPS)
    ] = None,
    rounds: Annotated[
        int | None,
        Option(
            parser=shared.count, metavar="R", help="Instead of --max-evals: R rounds of calls.", rich_help_panel=STOPS
        ),
    ] = None,
    batch: Annotated[
        int | None, Option(metavar="W", help="The most calls in each of --rounds (1).", rich_help_panel=STOPS)
    ] = None,
    max_generations: shared.MaxGenerations = None,
    target: Annotated[float | None, Option(help="The value that counts as success.", rich_help_panel=STOPS)] = None,
    workers: shared.Workers = None,
    address: shared.Address = None,
    eval_timeout: shared.EvalTimeout = None,
    on_error: shared.OnError = None,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Do failed runs again.", rich_help_panel=OUTPUT)
    ] = False,
    on_change: shared.OnChange = None,
    progress: shared.ShowProgress = True,
) -> None:
    """Compare algorithms over many seeds. Run it again to carry on, or to add seeds, functions or algorithms."""
    with running_experiment():
        result = experiments.bench(
            out,
            suite=suite,
            functions=",".join(functions) if functions else None,
            dims=_numbers("--dims", dims),
            instances=_numbers("--instances", instances),
            bounds=bounds or None,
            vectorized=vectorized,
            algorithms=algorithms or None,
            seeds=_numbers("--seeds", seeds),
            max_evals=max_evals,
            evals_per_variable=evals_per_variable,
            max_generations=max_generations,
            target=target,
            batch=batch,
            rounds=rounds,
            digits=digits,
            noise=noise,
            eval_timeout=eval_timeout,
            on_error=on_error,
            workers=workers,
            address=address,
            retry_failed=retry_failed,
            on_change=on_change,
            progress=progress,
        )
    print(f"{result.total:,} runs: {result.new:,} new, {result.failed:,} failed")
    contents = "tables and plots and the errors" if result.failed else "tables and plots"
    say(f"For {contents}: {command_line('report', out)}")
    if result.failed == result.total:
        raise typer.Exit(1)


def _numbers(option: str, text: str | None) -> int | list[int] | None:
    """One number, or numbers and ranges between commas."""
    if text is None:
        return None
    if text.isdecimal():
        return int(text)
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", part)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < LONGEST_RANGE:
            raise SettingsError(
                f"{option} takes a number, a list such as 5,10,20 or a range such as 6-10, not {text!r}"
            )
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers
