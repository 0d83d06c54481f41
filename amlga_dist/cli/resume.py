"""`amlga resume`."""

import functools
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from amlga_dist.api import resuming
from amlga_dist.cli import options as shared
from amlga_dist.cli.detach import run_detached
from amlga_dist.cli.output import run_and_print
from amlga_dist.errors import SettingsError
from amlga_dist.islands.topology import own_policies
from amlga_dist.problems import load_problem
from amlga_dist.problems.python_code import find
from amlga_dist.process.streams import say, stdout_to_stderr
from amlga_dist.search.algorithm import own_functions
from amlga_dist.store.run_folder import Settings, read_settings


def resume(
    context: Context,
    folder: Annotated[Path, Argument(metavar="DIR", help="The run's folder.")],
    objective: Annotated[
        str | None,
        Option(help="The objective, if it has moved or the run began in Python.", rich_help_panel=shared.PROBLEM),
    ] = None,
    max_evals: shared.MaxEvals = None,
    max_generations: shared.MaxGenerations = None,
    max_time: shared.MaxTime = None,
    stall: shared.Stall = None,
    workers: shared.Workers = None,
    address: shared.Address = None,
    parallel: shared.Parallel = None,
    resources: shared.Resources = None,
    eval_timeout: shared.EvalTimeout = None,
    on_error: shared.OnError = None,
    retries: shared.Retries = None,
    outage_wait: shared.OutageWait = None,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="First evaluate the failures again.", rich_help_panel=shared.WORKERS)
    ] = False,
    on_change: shared.OnChange = None,
    cache: shared.Cache = None,
    keep: shared.Keep = None,
    keep_mb: shared.KeepMb = None,
    detach: shared.Detach = False,
    json: shared.Json = False,
    progress: shared.ShowProgress = True,
) -> None:
    """Carry on with a run. A larger budget extends a finished one."""
    stored = read_settings(folder)
    if detach:
        run_detached(folder, json)
        return
    source = stored.objective["source"]
    if source is None and objective is None:
        raise SettingsError(f"the run in {folder} began in Python: name its function with --objective file.py:function")
    if source is None:
        space = stored.plan.space
        ranges = [f"{variable.low!r}:{variable.high!r}" for variable in space.variables]
        source = {"dim": space.dim, "bounds": None if str(objective).endswith(".toml") else ranges, "shift": None}
    place = Path.cwd()
    if objective is None:
        objective, place = _beside_the_run(source, stored.first_path, folder)
    say(f"resuming {folder} with the objective {objective}")
    with stdout_to_stderr():
        problem = load_problem(
            objective,
            source["dim"],
            source["bounds"],
            shift=source["shift"],
            folder=place,
            instance=source.get("instance"),
        )
        _import_own_code(stored, folder)

    now = problem.stated()
    before = source.get("stated", now)
    edited = [name for name in before | now if before.get(name) != now.get(name)]
    if fixed := [name for name in edited if name not in context.params]:
        raise SettingsError(
            f"{fixed[0]} in {objective} has changed since the run began, which a resume cannot follow. "
            f"Undo that, or start a new run with --known {folder}"
        )
    kept = ("args", "constraints", "workers", "address", "parallel", *edited)
    settings: dict[str, Any] = {name: problem.options[name] for name in kept if name in problem.options}
    settings |= shared.given_settings(context, resuming.resume)
    bounds = None if source["bounds"] else problem.bounds
    run_and_print(
        lambda: resuming.resume(folder, problem.fun, bounds=bounds, progress=progress, **settings),
        json,
        folder,
        settings,
        is_resumed=True,
    )


def _import_own_code(stored: Settings, folder: Path) -> None:
    """The run's own algorithms and policies, which `resume` then finds."""
    for function in (*own_functions(stored.plan.algorithm), *own_policies(stored.plan.islands).values()):
        if not (function.module and function.file):
            continue  # only Python can pass it, as `resume` will say
        file = _moved(Path(function.file), stored.first_path, folder)
        is_in_package = "." in function.module
        reference = f"{function.module if is_in_package else file}:{function.name}"
        if not (is_in_package or file.is_file()):
            raise SettingsError(f"the run needs the function {function.name}, and {function.file} is no longer there")
        say(f"and with {reference}")
        find(reference, file.parents[min(function.module.count("."), len(file.parents) - 1)])


def _moved(path: Path, first_path: str | None, folder: Path) -> Path:
    """Where the path is if it has moved along with the run's folder, which began at `first_path`."""
    relative = os.path.relpath(path, Path(first_path or folder).resolve())
    here = Path(os.path.normpath(folder.resolve() / relative))
    return here if here.exists() else path


def _beside_the_run(source: dict[str, Any], first_path: str | None, folder: Path) -> tuple[str, Path]:
    """The objective and the folder that it was named from. In a project that was moved or copied, they are its own."""
    moved = functools.partial(_moved, first_path=first_path, folder=folder)
    objective = source["objective"]
    place = Path(source["folder"])
    is_file = objective.lower().endswith(".toml")
    file, colon, name = (objective, "", "") if is_file else objective.rpartition(":")
    if not Path(file).is_absolute():  # a built-in function or a module
        has_module = any(moved(place).glob(f"{file.partition('.')[0]}*")) if file else False
        return objective, moved(place) if has_module else place
    if not moved(Path(file)).exists():
        raise SettingsError(f"the run's objective {file} is no longer there: name its place with --objective")
    return f"{moved(Path(file))}{colon}{name}", moved(place)
