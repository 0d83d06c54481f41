"""Many seeds of several algorithms on several problems."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

from amlga_dist import checks
from amlga_dist.api.changes import ON_CHANGE
from amlga_dist.api.execution import check_workers
from amlga_dist.cluster.connection import connect
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.fingerprint import fingerprint
from amlga_dist.executors.tasks import run_as_tasks, run_here
from amlga_dist.experiments.contenders import Entry, parse_contenders
from amlga_dist.experiments.folder import Campaign, open_campaign
from amlga_dist.experiments.protocol import Protocol
from amlga_dist.experiments.rows import KEY_COLUMNS, RUNS, InstanceKey, RunKey
from amlga_dist.experiments.runner import Runner
from amlga_dist.experiments.setups import Setup, set_up
from amlga_dist.experiments.starts import Start
from amlga_dist.experiments.suites import SUITES, Selection, Suite, own_suite
from amlga_dist.problems.extras import DISTRIBUTIONS
from amlga_dist.process import job, signals
from amlga_dist.process.progress import Progress
from amlga_dist.store.revisions import Revisions

if TYPE_CHECKING:
    import pyarrow as pa

MAX_SEEDS = 10**6


@dataclass(frozen=True)
class CampaignResult:
    """What `bench` returns.

    Attributes
    ----------
    out
        The campaign's folder.
    total, new, failed
        The runs that were asked for; those of them that this call did; those of them whose row holds a failure.
    runs
        A PyArrow table with a row for each run in the folder. docs/campaigns.md explains the columns.
    """

    out: Path
    total: int
    new: int
    failed: int

    @cached_property
    def runs(self) -> "pa.Table":
        """All the folder's rows, sorted."""
        return RUNS.read(self.out).sort_by([(column, "ascending") for column in KEY_COLUMNS])


def bench(
    out: str | os.PathLike[str],
    *,
    suite: str | None = None,
    functions: Any = None,
    dims: int | Iterable[int] | None = None,
    instances: int | Iterable[int] | None = None,
    bounds: Any = None,
    vectorized: bool = False,
    algorithms: Entry | Iterable[Entry] | Mapping[str, Entry] | None = None,
    seeds: int | Iterable[int] | None = None,
    max_evals: int | None = None,
    evals_per_variable: int | None = None,
    max_generations: int | None = None,
    target: float | None = None,
    batch: int | None = None,
    rounds: int | None = None,
    digits: int | None = None,
    noise: str | None = None,
    eval_timeout: float | None = None,
    on_error: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    retry_failed: bool = False,
    on_change: str | None = None,
    progress: bool = False,
) -> CampaignResult:
    """Run every algorithm on every problem with every seed, and keep a row for each run in the folder `out`.

    Runs that the folder already holds are not done again. docs/campaigns.md has the details.

    Parameters
    ----------
    out
        The campaign's folder: a new one, or one to add to.
    suite
        "paper", "variants", "shifted", "bbob", "engineering", "simulators", "constrained", "mixed" or "fronts".
        It brings default algorithms, seeds and stops. Without `functions` either, it is "paper".
    functions
        Which of the suite's functions to use, as a list or with commas. Without a suite they are any objectives:
        texts as for `amlga run`, or Python functions. A mapping gives them labels.
    dims
        One or several numbers of variables, for the functions that have no fixed size.
    instances, seeds
        The instances of "bbob" or "shifted"; the seeds, by default 30 or the suite's. A count N means 1 to N.
    bounds, vectorized
        As for `minimize`, where there is no suite. A Python function needs bounds. A list of one pair is repeated for
        each variable of `dims`.
    algorithms
        Texts such as "iamlga", "cmaes" or the sweep "mamlga:hgr=false:islands=1/4", whatever `minimize` takes as
        `algorithm`, its arguments as in `{"algorithm": ..., "islands": Islands(...)}`, or one's own
        `optimizer(fun, bounds, max_evals, seed)`. A mapping gives them labels. `fun` takes a point or an (n, d) batch,
        and ends the optimizer with an exception once the run is over. `bounds` is a (d, 2) array.
    max_evals, evals_per_variable, max_generations
        The budget of a run, if not the suite's: calls, calls for each variable, or generations.
    target
        The value at which a run stops and counts as a success, if not the suite's.
    batch, rounds
        Compare as a user would who has `batch` workers (by default 1) and time for `rounds` calls on each.
    digits
        The algorithms see each value with so many significant digits. The rows hold the true values.
    noise
        "relative:0.3" or "absolute:1" adds normal noise to each value. A row then holds the true value of the point
        that the algorithm recommends at its end.
    eval_timeout, on_error
        Seconds after which a call is ended and counts as failed; whether an exception in the objective fails the
        whole run ("raise") or that call alone ("skip").
    workers, address
        How many runs are under way at once: 1 is this process, N is N Ray workers, and -1 is all that may be used;
        an existing Ray cluster. The default is 1, or -1 with an address. The results depend on neither.
    retry_failed
        Do the runs again whose rows hold a failure.
    on_change
        If the code or the files of one's own function have changed: "keep" its old runs, or "reevaluate" them.
        By default they are kept, with a warning.
    progress
        Show progress on stderr.

    Returns
    -------
    CampaignResult
        With the rows as `runs`, and the counts `total`, `new` and `failed`. A run that fails raises nothing.
    """
    if not isinstance(out, str | os.PathLike):
        raise SettingsTypeError(f"out must be a path, not {out!r}")
    path = Path(out).expanduser()
    workers = check_workers(workers, address)
    if on_change is not None:
        checks.choice("on_change", on_change, ON_CHANGE)
    on_ray = workers != 1 or address is not None
    if suite is None and functions is None:
        suite = "paper"
    protocol = Protocol(
        suite,
        max_evals,
        evals_per_variable,
        max_generations,
        target,
        eval_timeout,
        on_error,
        batch,
        rounds,
        digits,
        noise,
    )
    source, selection = _select(suite, functions, dims, instances, bounds, vectorized)
    contenders = parse_contenders(source.algorithms if algorithms is None else algorithms)
    seeds = _numbers("seeds", source.seeds if seeds is None else seeds)
    chosen = list(source.instances(selection))
    setups = [set_up(instance, protocol, contenders, on_ray) for instance in chosen]
    runner = Runner(_by_key(setups), contenders)
    grid = _Grid(runner, seeds)
    if on_ray:
        _require_portable(contenders)

    definitions = {setup.blank.function: setup.definition for setup in setups}
    own = [instance.problem for instance in chosen] if suite is None else []
    revisions = {problem.name: Revisions((fingerprint(problem.objective()),)) for problem in own}
    campaign = Campaign(protocol, definitions, {label: one.definition for label, one in contenders.items()}, revisions)
    with signals.catching(), open_campaign(path, campaign, on_change) as writer, contextlib.ExitStack() as stack:
        shown = stack.enter_context(Progress(progress))
        if on_change == "reevaluate":
            writer.set_old_rows_aside(grid.holds)
        if retry_failed:
            writer.drop_failures(grid.holds)
        stored = {key: failed for key, failed in writer.finished() if grid.holds(key)}
        total = len(grid)
        done = len(stored)
        failed = sum(stored.values())
        shown.say(f"{total:,} runs, of which {done:,} are done already")
        if done:
            job.note_reopened()
        missing = (key for key in grid if key not in stored)
        cluster = None
        if on_ray and done < total:
            objectives = [instance.problem.objective() for instance in chosen]
            cluster = stack.enter_context(connect(workers, address, objectives=objectives))
            results = run_as_tasks(runner, missing, total - done, cluster, runner.crashed)
        else:
            results = run_here(runner, missing)
        if done < total:
            writer.note(Start.now(cluster, DISTRIBUTIONS))
        for rows in stack.enter_context(contextlib.closing(results)):
            with signals.held():
                writer.append(rows)
                job.note_progress()
            done = done + len(rows)
            failed = failed + sum(row.failure is not None for row in rows)
            failures = f", {failed:,} failed" if failed else ""
            shown.update(done / total, f"{done:,} of {total:,} runs{failures}")
    return CampaignResult(path, total, total - len(stored), failed)


class _Grid:
    """The runs that were asked for."""

    def __init__(self, runner: Runner, seeds: Sequence[int]) -> None:
        self._instances = runner.setups
        self._labels = runner.contenders
        self._seeds = dict.fromkeys(seeds)

    def __len__(self) -> int:
        return len(self._instances) * len(self._labels) * len(self._seeds)

    def __iter__(self) -> Iterator[RunKey]:
        """Seed after seed, so that a campaign that is cut short still compares like with like."""
        for seed in self._seeds:
            for instance in sorted(self._instances, key=lambda key: key[2]):
                yield from ((*instance, label, seed) for label in self._labels)

    def holds(self, key: RunKey) -> bool:
        return key[:3] in self._instances and key[3] in self._labels and key[4] in self._seeds


def _select(
    suite: str | None, functions: Any, dims: Any, instances: Any, bounds: Any, vectorized: bool
) -> tuple[Suite, Selection]:
    if isinstance(functions, str):
        functions = [name.strip() for name in functions.split(",")]
    elif functions is not None and not isinstance(functions, Mapping):
        functions = list(functions) if isinstance(functions, Iterable) else [functions]
    if functions is not None and not functions:
        raise SettingsError("functions must name at least one function")
    if suite is None:
        source = own_suite(functions or [], bounds, vectorized)
        functions = None
    else:
        source = SUITES[checks.choice("suite", suite, SUITES)]
        if bounds is not None:
            raise SettingsError(f"the suite {suite} has its own bounds: to change them, give functions without a suite")
    if instances is not None and not source.numbered:
        raise SettingsError("only the suites bbob and shifted have instances")
    if dims is not None:
        dims = _numbers("dims", dims if isinstance(dims, Iterable) else [dims])
    if instances is not None:
        instances = _numbers("instances", instances)
    return source, Selection(functions, dims, instances)


def _numbers(name: str, given: Any) -> list[int]:
    """Distinct whole numbers. A count N stands for 1 to N."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return list(range(1, checks.whole(name, given, 1, MAX_SEEDS) + 1))
    numbers = list(dict.fromkeys(checks.whole(name, number, 0, 2**62) for number in given))
    if not numbers:
        raise SettingsError(f"{name} must not be empty")
    return numbers


def _by_key(setups: Sequence[Setup]) -> dict[InstanceKey, Setup]:
    by_key: dict[InstanceKey, Setup] = {}
    for setup in setups:
        if by_key.setdefault(setup.key, setup) is not setup:
            function, dim, _ = setup.key
            raise SettingsError(f"{function} with {dim} variables is given twice: name it once, or give it two labels")
    return by_key


def _require_portable(contenders: Mapping[str, object]) -> None:
    for label, contender in contenders.items():
        try:
            cloudpickle.dumps(contender)
        except Exception as error:
            raise SettingsTypeError(f"the optimizer {label} cannot be sent to a worker: {error}") from None
