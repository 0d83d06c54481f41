"""Results go to stdout and everything else to stderr. Nothing here reads a user's text as markup."""

import json
import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from amlga_dist.errors import RunError
from amlga_dist.process.progress import duration
from amlga_dist.process.streams import say, stdout_to_stderr
from amlga_dist.result import Interrupted, Result, result_to_json


def attempt(run: Callable[[], Result], advice: Callable[[], str] = str) -> Result:
    """Run, and turn an exception of the objective's into an error that shows the user's traceback alone."""
    try:
        with stdout_to_stderr():
            return run()
    except Exception as error:
        failure = error if isinstance(error, RunError) else error.__context__
        if not isinstance(failure, RunError):
            raise
        raise RunError(f"{failure}\n{advice()}".rstrip()) from None


def run_and_print(run: Callable[[], Result], as_json: bool, folder: Path | None, settings: dict[str, Any]) -> None:
    """Print a run's result, and where it did not end by itself, the way to carry on."""

    def way_on() -> str:
        if folder is None or not (folder / "run.json").exists():
            return ""
        words = [
            word for name in ("workers", "address") if name in settings for word in (f"--{name}", str(settings[name]))
        ]
        command = os.environ.get("AMLGA_COMMAND", "amlga")
        return f"To carry on: {shlex.join([command, 'resume', str(folder), *words])}"

    try:
        result = attempt(run, way_on)
    except Interrupted as stop:
        _print(stop.result, as_json)
        say(way_on() or "Only a run with --out DIR can be resumed.")
        raise typer.Exit(128 + stop.signal) from None
    _print(result, as_json)
    if result.stopped in ("failed", "outage"):
        say(way_on() or "Only a run with --out DIR can be resumed.")
        raise typer.Exit(1)
    if result.stopped == "infeasible":
        raise typer.Exit(1)


def _print(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result_to_json(result)))
        return
    counts = {"failed": result.failures, "cache hits": result.cache_hits, "repeated or discarded": result.extra_evals}
    notes = ", ".join(f"{number:,} {name}" for name, number in counts.items() if number)
    lines = {
        "stopped": result.message,
        "evaluations": f"{result.nfev:,}{f' ({notes})' * bool(notes)} in {duration(result.seconds['run'])}",
        "seed": result.seed,
        "folder": result.run_dir,
        "best value": result._value_text(),
        "violation": f"{result.violation:g} (infeasible)" if result.violation > 0 else None,
    }
    for label, text in lines.items():
        if text is not None:
            print(f"{label:<12} {text}")
    print_point("best point", result.variables, result._plan.space.named)
    print_outputs(result)


def print_outputs(result: Result) -> None:
    if lines := result._output_lines():
        width = max(len(line[0]) for line in lines)
        rows = (f"  {name:<{width}} = {value}" + f"  ({miss})" * bool(miss) for name, value, _, miss in lines)
        print("its outputs", *rows, sep="\n")


def print_point(label: str, point: dict[str, Any], named: bool) -> None:
    if named:
        width = max(map(len, point))
        print(label, *(f"  {name:<{width}} = {value!r}" for name, value in point.items()), sep="\n")
    else:
        print(f"{label:<12} {list(point.values())}")
