"""Results go to stdout and everything else to stderr. Nothing here reads a user's text as markup."""

import contextlib
import functools
import json
import os
import shlex
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import typer

from amlga_dist.engine.stored_result import result_to_json
from amlga_dist.errors import RunError
from amlga_dist.islands.front.front import Front
from amlga_dist.process import job, signals
from amlga_dist.process.progress import duration
from amlga_dist.process.streams import say, stdout_to_stderr
from amlga_dist.result import Interrupted, Result
from amlga_dist.store.files import to_json
from amlga_dist.text import counted, printable

_NOT_RESUMABLE = "Only a run with --out DIR can be resumed."


def command_line(*words: object) -> str:
    """A command of ours for the user to type. One who came through scripts/amlga has no `amlga` on the PATH."""
    return shlex.join([os.environ.get("AMLGA_COMMAND", "amlga"), *map(str, words)])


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


@contextlib.contextmanager
def running_experiment() -> Iterator[None]:
    """Keep stdout for the result, and after a signal say how to carry on."""
    try:
        with stdout_to_stderr():
            yield
    except KeyboardInterrupt:
        say("Interrupted. The finished runs are kept, and the same command carries on.")
        raise typer.Exit(128 + signals.received()) from None


def run_and_print(
    run: Callable[[], Result], as_json: bool, folder: Path | None, settings: dict[str, Any], is_resumed: bool
) -> None:
    """Print a run's result, and where it did not end by itself, the way to carry on."""
    resume_hint = functools.partial(_resume_hint, folder and folder.expanduser(), settings)
    try:
        result = attempt(run, resume_hint)
    except Interrupted as stop:
        _print(stop.result, as_json, is_resumed)
        say(resume_hint() or _NOT_RESUMABLE)
        raise typer.Exit(128 + stop.signal) from None
    _print(result, as_json, is_resumed)
    if result.stopped in ("failed", "outage"):
        say(resume_hint() or _NOT_RESUMABLE)
        raise typer.Exit(1)
    if result.stopped == "infeasible":
        raise typer.Exit(1)


def _resume_hint(folder: Path | None, settings: dict[str, Any]) -> str:
    """Empty if there is no run to resume."""
    if folder is None or not (folder / "run.json").exists():
        return ""
    if job.is_running():
        words = "amlga slurm", job.sbatch_options(), "resume", shlex.quote(str(folder))
        return f"To carry on, unless the job is requeued: {' '.join(filter(None, words))}"
    options = []
    for name in ("workers", "address"):
        if name in settings:
            options += [f"--{name}", settings[name]]
    return f"To carry on: {command_line('resume', folder, *options)}"


def _print(result: Result, as_json: bool, is_resumed: bool) -> None:
    if as_json:
        front = {} if result.front is None else {"front": to_json(result.front.to_pylist())}
        print(json.dumps(result_to_json(result) | front))
        return
    counts = {"failed": result.failures, "cache hits": result.cache_hits, "repeated or discarded": result.extra_evals}
    notes = ", ".join(f"{number:,} {name}" for name, number in counts.items() if number)
    evaluations = f"{result.nfev:,} ({notes})" if notes else f"{result.nfev:,}"
    taken = duration(result.seconds["run"])
    print_lines(
        {
            "stopped": result.message,
            "evaluations": f"{evaluations}; its last start took {taken}" if is_resumed else f"{evaluations} in {taken}",
            "seed": result.seed,
            "folder": result.run_dir,
        }
    )
    print_best(result)


def print_lines(lines: Mapping[str, object]) -> None:
    """Each under its label, unless it is None."""
    for label, text in lines.items():
        if text is None:
            continue
        for number, line in enumerate(str(text).splitlines()):
            print(f"{'' if number else label:<12} {printable(line)}")


def print_best(result: Result) -> None:
    violation = f"{result.violation:g} (infeasible)" if result.violation > 0 else None
    if result._front:
        _print_front(result._front, result)
    else:
        print_lines({"best value": result._value_text(), "violation": violation})
    print_point("compromise" if result._front else "best point", result.variables, result._plan.space.named)
    print_outputs(result)
    print_lines({"its files": result.files})


def _print_front(front: Front, result: Result) -> None:
    outputs = result._plan.outputs
    lines = [f"{counted(len(front), 'point')}, with a hypervolume of {result.hypervolume:.4f}"]
    if len(front) > 1:
        bests = outputs.signs * front.goals.min(axis=0)
        worsts = outputs.signs * front.goals.max(axis=0)
        for goal, best, worst in zip(outputs.goals, bests, worsts, strict=True):
            lines.append(f"{goal.name}: best {best:.6g}, worst {worst:.6g}")
    if remark := front.remark(outputs):
        lines.append(remark)
    if result.run_dir:
        lines.append(f"For all of it: {command_line('export', result.run_dir, '--front')}")
    print_lines({"front": "\n".join(lines)})


def print_outputs(result: Result, origins: Mapping[str, str] | None = None) -> None:
    """`origins` has the line from which a program's output was read."""
    lines = result._output_lines(lone_goal=bool(origins) and result._plan.outputs.named)
    if not lines:
        return
    print("its outputs")
    name_width = max(len(name) for name, _, _, _ in lines)
    value_width = max(len(value) for _, value, _, _ in lines)
    limited = {output.name for output in result._plan.outputs.listed if output.limited}
    for name, value, asked, miss in lines:
        note = f"{asked}: {miss or 'met'}" if name in limited else asked or miss
        line = f"  {name:<{name_width}} = {value:<{value_width}}"
        print(f"{line}  ({note})" if note else line.rstrip())
        if origins and name in origins:
            print(f"      from {printable(origins[name])}")


def print_point(label: str, point: dict[str, Any], named: bool) -> None:
    if named:
        width = max(map(len, point))
        print(label, *(f"  {name:<{width}} = {value!r}" for name, value in point.items()), sep="\n")
    else:
        print(f"{label:<12} {list(point.values())}")
