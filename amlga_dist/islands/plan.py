"""Everything that decides a run's result, the objective aside."""

import math
import secrets
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.islands.topology import Islands, as_islands
from amlga_dist.search.algorithm import Algorithm, as_algorithm, check_fit
from amlga_dist.search.protocol import Points
from amlga_dist.space import Space, Variable

EVALS_PER_VARIABLE = 10_000
EPOCHS_PER_RUN = 20
LONGEST_EPOCH = 250_000  # evaluations; about 0.25 s of the cheapest objective, which keeps messages a small cost


@dataclass(frozen=True)
class Limits:
    max_evals: int | None
    max_generations: int | None

    def within(self, other: "Limits") -> bool:
        pairs = (self.max_evals, other.max_evals), (self.max_generations, other.max_generations)
        return all((mine or math.inf) <= (theirs or math.inf) for mine, theirs in pairs)


@dataclass(frozen=True)
class Plan:
    """A run goes through its `legs` in turn: the limits that it started with, then those of each extension."""

    space: Space
    algorithm: Algorithm
    islands: Islands
    seed: int
    legs: tuple[Limits, ...]
    starts: Points
    target: float | None
    maximize: bool

    @property
    def sign(self) -> float:
        """Turns the user's values into those that are minimised, and back."""
        return -1.0 if self.maximize else 1.0

    def expected_share(self, leg: int) -> int:
        """An island's budget, or what to pace it by where there is none."""
        total = self.legs[leg].max_evals or EVALS_PER_VARIABLE * self.space.box.dim
        return math.ceil(total / self.islands.count)

    def epoch_length(self, leg: int) -> tuple[int | None, int | None]:
        """The generations and the evaluations after which an island ends an epoch, whichever come first."""
        if self.islands.interval or self.islands.interval_evals:
            return self.islands.interval, self.islands.interval_evals
        generations = self.legs[leg].max_generations
        evaluations = min(max(1, self.expected_share(leg) // EPOCHS_PER_RUN), LONGEST_EPOCH)
        return generations and max(1, generations // EPOCHS_PER_RUN), evaluations

    def patience(self) -> int:
        """How many evaluations each island gets before a run in which all have failed is given up."""
        total = min(max(self.expected_share(0) * self.islands.count // 10, 20), 500)
        return math.ceil(total / self.islands.count)

    def streams(self) -> tuple[np.random.SeedSequence, np.random.SeedSequence]:
        """The roots of the islands' random streams and of the coordinator's."""
        islands, coordinator = np.random.SeedSequence(self.seed).spawn(2)
        return islands, coordinator

    def extended(self, max_evals: int | None, max_generations: int | None) -> "Plan":
        last, asked = self.legs[-1], _limits(max_evals, max_generations)
        for name, before in asdict(last).items():
            if before and (getattr(asked, name) or before) < before:
                raise SettingsError(f"{name} counts from the start of the run, so it must be at least {before:,}")
        limits = Limits(asked.max_evals or last.max_evals, asked.max_generations or last.max_generations)
        return self if limits == last else replace(self, legs=(*self.legs, limits))


def make_plan(
    space: Space,
    *,
    algorithm: str | Algorithm,
    islands: int | Islands = 1,
    seed: Any = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    timed: bool = False,
    starts: Points | None = None,
    target: float | None = None,
    maximize: bool = False,
) -> Plan:
    """Check the settings and fill in the defaults. A `timed` run has a time limit, and needs no other."""
    algorithm = as_algorithm(algorithm)
    check_fit(algorithm, space.box)
    if max_evals is None and max_generations is None and not timed:
        max_evals = EVALS_PER_VARIABLE * space.box.dim
    return Plan(
        space,
        algorithm,
        as_islands(islands),
        _seed(seed),
        (_limits(max_evals, max_generations),),
        np.empty((0, space.dim)) if starts is None else starts,
        checks.optional(checks.real, "target", target),
        checks.flag("maximize", maximize),
    )


def plan_to_json(plan: Plan) -> dict[str, Any]:
    return {
        "variables": [asdict(variable) for variable in plan.space.variables],
        "named": plan.space.named,
        "algorithm": {"name": plan.algorithm.name, **plan.algorithm.settings},
        "islands": asdict(plan.islands),
        "seed": plan.seed,
        "limits": [asdict(limits) for limits in plan.legs],
        "x0": plan.starts.tolist(),
        "target": plan.target,
        "maximize": plan.maximize,
    }


def plan_from_json(data: dict[str, Any]) -> Plan:
    space = Space([Variable(**variable) for variable in data["variables"]], data["named"])
    return Plan(
        space,
        Algorithm(**data["algorithm"]),
        Islands(**data["islands"]),
        data["seed"],
        tuple(Limits(**limits) for limits in data["limits"]),
        np.array(data["x0"], float).reshape(-1, space.dim),
        data["target"],
        data["maximize"],
    )


def differences(stored: Plan, given: Plan) -> list[str]:
    """How the problem and the method of two plans differ, in words."""
    ours, theirs = stored.space, given.space
    if ours.names != theirs.names:
        found = [f"the bounds had variables {', '.join(ours.names)}, not {', '.join(theirs.names)}"]
    else:
        pairs = zip(ours.variables, theirs.variables, strict=True)
        found = [f"the bounds of {old.name} were {old}, not {new}" for old, new in pairs if old != new]
    settings = ((name, getattr(stored, name), getattr(given, name)) for name in ("algorithm", "islands", "maximize"))
    return found[:5] + [f"{name} was {old}, not {new}" for name, old, new in settings if old != new]


def _limits(max_evals: int | None, max_generations: int | None) -> Limits:
    return Limits(
        checks.optional(checks.whole, "max_evals", max_evals, 1),
        checks.optional(checks.whole, "max_generations", max_generations, 1),
    )


def _seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(32)
    if isinstance(seed, np.random.Generator | np.random.RandomState | np.random.SeedSequence):
        source = np.random.default_rng(seed) if isinstance(seed, np.random.SeedSequence) else seed
        return int.from_bytes(source.bytes(7), "little")
    return checks.whole("seed", seed, 0)
