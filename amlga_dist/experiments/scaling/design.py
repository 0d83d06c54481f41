"""Which runs a scaling experiment has, and the arguments of `minimize` for each."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from amlga_dist import checks
from amlga_dist.api.execution import MAX_WORKERS, make_execution
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.objective import Function
from amlga_dist.experiments.bounds import bounds_in_words
from amlga_dist.islands.plan import EVALS_PER_VARIABLE, make_plan
from amlga_dist.islands.topology import MAX_ISLANDS, Islands, as_islands, with_settings
from amlga_dist.problems import Problem, load_problem, parse_algorithm, with_bit_widths
from amlga_dist.problems.settings_text import with_policies
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM, as_algorithm

Counts = int | Iterable[int]

KINDS = "strong", "weak"
MIGRATION_OPTIONS = [one.name for one in fields(Islands) if one.name != "count"]
PLACEMENT_OPTIONS = "parallel", "resources", "eval_timeout", "cache", "max_time", "retries", "outage_wait"
OPTIONS = (
    *("algorithm", "max_evals", "max_generations", "target", "seed", "x0", "batch", "order", "stall"),
    *("args", "vectorized", "maximize", "integrality", "constraints", "outputs", "on_error"),
    *PLACEMENT_OPTIONS,
    *MIGRATION_OPTIONS,
)
_SEARCH_OPTIONS = "algorithm", "islands", "max_evals", "max_generations", "batch", "order", "stall", "noisy"
_DECIDED_BY_THE_EXPERIMENT = "workers", "islands", "target", "seed", "address", "journal_all"
# Those that the folder records, and that must stay the same for new runs.
_RECORDED_OPTIONS = (
    *("algorithm", "max_evals", "max_generations", "vectorized", "maximize"),
    *PLACEMENT_OPTIONS,
    *("batch", "order", "stall", "outputs"),
)


@dataclass(frozen=True)
class PlannedRun:
    """`islands_per_worker` is None in a series whose number of islands is fixed."""

    scaling: str
    islands: int
    islands_per_worker: int | None
    workers: int
    repeat: int


@dataclass(frozen=True)
class Design:
    problem: Problem  # its options are those that all runs share
    migration: Islands
    seed: int
    target: float | None
    address: str | None
    sleep: float

    def arguments(self, run: PlannedRun) -> dict[str, Any]:
        options = dict(self.problem.options)
        if run.scaling == "weak" and options.get("max_evals"):
            options["max_evals"] *= run.workers
        if self.sleep:
            given = options.get("constraints") or ()
            options["constraints"] = [*(given if isinstance(given, list | tuple) else [given]), _Sleep(self.sleep)]
        islands = replace(self.migration, count=run.islands)
        seed = self.seed + run.repeat - 1
        return options | {"islands": islands, "seed": seed, "workers": run.workers, "address": self.address}

    def on_ray(self, run: PlannedRun) -> bool:
        """Also refuses a run that cannot work, before any has been timed."""
        given = self.arguments(run)
        search: dict[str, Any] = {name: given[name] for name in _SEARCH_OPTIONS if name in given}
        objective = self.problem.objective()
        plan = make_plan(objective.space, objective.outputs, **search)
        placement = {name: given[name] for name in (*PLACEMENT_OPTIONS, "workers", "address") if name in given}
        execution = make_execution(objective, **placement)
        execution.require_fit(plan)
        return execution.on_ray

    def in_words(self) -> dict[str, str]:
        """The objective's code and arguments are not looked at."""
        options = self.problem.options
        space = self.problem.space()
        usual = asdict(Islands())
        settings = {
            "objective": self.problem.name,
            "variables": f"{len(space.variables)} in {bounds_in_words(space)}",
            **{name: options[name] for name in _RECORDED_OPTIONS if options.get(name) is not None},
            **{name: value for name in MIGRATION_OPTIONS if (value := getattr(self.migration, name)) != usual[name]},
            **({"sleep": f"{self.sleep:g} s"} if self.sleep else {}),
            "seed": self.seed,
        }
        return {name: str(value) for name, value in settings.items()}


@dataclass(frozen=True)
class _Sleep:
    """A constraint that always holds. So it slows any kind of objective, point by point, and changes no result."""

    seconds: float

    def __call__(self, _point: object, /) -> float:
        time.sleep(self.seconds)
        return 0.0


def make_design(
    objective: str | Function, bounds: Any, dim: int | None, address: str | None, sleep: float, given: Mapping[str, Any]
) -> Design:
    checks.known_keys("option", given, OPTIONS)
    problem = _problem(objective, bounds, dim)
    options = problem.options | {name: value for name, value in given.items() if value is not None}
    migration = {name: options.pop(name) for name in MIGRATION_OPTIONS if name in options}
    algorithm = options.get("algorithm", DEFAULT_ALGORITHM)
    algorithm = parse_algorithm(algorithm) if isinstance(algorithm, str) else as_algorithm(algorithm)
    shared = {name: value for name, value in options.items() if name not in _DECIDED_BY_THE_EXPERIMENT}
    shared["algorithm"] = with_bit_widths(algorithm, problem.fun) if bounds is None else algorithm
    if not shared.keys() & {"max_evals", "max_generations", "max_time"}:
        shared["max_evals"] = EVALS_PER_VARIABLE * replace(problem, options=shared).space().box.dim
    shared["max_evals"] = checks.optional(checks.whole, "max_evals", shared.get("max_evals"), 1)
    return Design(
        replace(problem, options=shared),
        with_settings(as_islands(options.get("islands", 1)), with_policies(migration)),
        checks.whole("seed", options.get("seed", 1), 0, 2**62),
        checks.optional(checks.real, "target", options.get("target")),
        options.get("address") if address is None else address,
        checks.real("sleep", sleep, 0),
    )


def plan_runs(
    scaling: str | Iterable[str], workers: Counts, islands: Counts | None, per_worker: Counts | None, repeats: int
) -> list[PlannedRun]:
    """Repeat after repeat, so that a machine whose speed drifts favours no size."""
    kinds = scaling.split(",") if isinstance(scaling, str) else list(scaling)
    sizes = _counts("workers", workers, MAX_WORKERS)
    runs: list[tuple[str, int, int | None, int]] = []
    for kind in dict.fromkeys(checks.choice("scaling", kind, KINDS) for kind in kinds or [""]):
        fixed = [] if islands is None else _counts("islands", islands, MAX_ISLANDS)
        growing = [] if per_worker is None else _counts("islands_per_worker", per_worker, MAX_ISLANDS)
        if not fixed and not growing:
            fixed, growing = ([sizes[-1]], []) if kind == "strong" else ([], [1])
        runs += [(kind, count, None, size) for count in fixed for size in sizes]
        runs += [(kind, each * size, each, size) for each in growing for size in sizes]
    repeats = checks.whole("repeats", repeats, 1, 10_000)
    return [PlannedRun(*run, repeat) for repeat in range(1, repeats + 1) for run in runs]


def _counts(name: str, given: Counts, most: int) -> list[int]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not (counts := sorted({checks.whole(name, count, 1, most) for count in listed})):
        raise SettingsError(f"{name} must not be empty")
    return counts


def _problem(objective: str | Function, bounds: Any, dim: int | None) -> Problem:
    if isinstance(objective, str):
        pairs = () if bounds is None else bounds
        ranges = [pair if isinstance(pair, str) else ":".join(map(str, pair)) for pair in pairs]
        return load_problem(objective, dim, ranges)
    if bounds is None or dim is not None:
        raise SettingsTypeError("an objective that is not a name needs bounds as for minimize, and no dim")
    name = getattr(objective, "__name__", type(objective).__name__)
    return Problem(name, name, objective, bounds)
