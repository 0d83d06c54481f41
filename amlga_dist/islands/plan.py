"""Everything that decides a run's result, the objective aside."""

import math
import os
import secrets
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.screen import Screen
from amlga_dist.evaluation.seeds import first_place
from amlga_dist.islands.topology import Islands, as_islands
from amlga_dist.record import Evaluations
from amlga_dist.search.algorithm import (
    DEFAULT_ALGORITHM,
    Algorithm,
    AlgorithmLike,
    as_algorithm,
    check_fit,
    memetic_settings,
    parts,
)
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Points
from amlga_dist.search.scores import Score
from amlga_dist.spec.outputs import Outputs
from amlga_dist.spec.space import Space

EVALS_PER_VARIABLE = 10_000
EPOCHS_PER_RUN = 20
MAX_BATCH = 100_000
ORDERS = "fixed", "arrival"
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
    """A run goes through its `budget_phases` in turn: the limits that it started with, then each extension's."""

    space: Space
    outputs: Outputs
    algorithm: Algorithm
    islands: Islands
    seed: int
    budget_phases: tuple[Limits, ...]
    starts: Points
    target: float | None
    stall: int | None
    batch: int | None  # None leaves the size of each batch to the algorithm
    order: str
    noisy: bool = False
    screen: Screen | None = field(default=None, compare=False)  # it is the user's code, which no plan stores or sends
    known: Evaluations | None = field(default=None, compare=False)  # only the islands' first states need them

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"screen": None, "known": None}

    @property
    def maximize(self) -> bool:
        return self.outputs.maximize

    @property
    def fills_batches(self) -> bool:
        """Whether the search must give as many points as it is asked for."""
        return self.batch is not None or self.order == "arrival"

    def on_island(self, island: int) -> "Plan":
        """With that island's algorithm alone."""
        listed = parts(self.algorithm)
        return self if len(listed) == 1 else replace(self, algorithm=listed[island % len(listed)])

    def starts_of(self, island: int) -> Points:
        return self.starts[island :: self.islands.count]

    def seed_place(self, island: int) -> int:
        return first_place(self.seed, island, self.islands.count)

    def reached_target(self, score: Score) -> bool:
        return self.target is not None and bool(score <= complex(0, self.outputs.sign * self.target))

    def expected_share(self, phase: int) -> int:
        """An island's budget, or what to pace it by where there is none."""
        total = self.budget_phases[phase].max_evals or EVALS_PER_VARIABLE * self.space.box.dim
        return math.ceil(total / self.islands.count)

    def epoch_length(self, phase: int) -> tuple[int | None, int | None]:
        """The generations and the evaluations after which an island ends an epoch, whichever come first."""
        if self.islands.interval or self.islands.interval_evals:
            return self.islands.interval, self.islands.interval_evals
        generations = self.budget_phases[phase].max_generations
        evaluations = min(max(1, self.expected_share(phase) // EPOCHS_PER_RUN), LONGEST_EPOCH)
        return generations and max(1, generations // EPOCHS_PER_RUN), evaluations

    def most_epochs(self) -> float:
        """How many epochs the last limits leave an island, at most."""
        limits = self.budget_phases[-1]
        share = limits.max_evals and self.expected_share(-1)
        pairs = zip((limits.max_generations, share), self.epoch_length(-1), strict=True)
        return sum(math.ceil(limit / length) if limit else math.inf for limit, length in pairs if length)

    def give_up_after(self) -> int:
        """How many evaluations a run gets before it is given up, if all of them have failed."""
        return min(max(self.expected_share(0) * self.islands.count // 10, 20), 500)

    def streams(self) -> tuple[np.random.SeedSequence, np.random.SeedSequence]:
        """The roots of the islands' random streams and of the coordinator's."""
        islands, coordinator = np.random.SeedSequence(self.seed).spawn(2)
        return islands, coordinator

    def extended(self, max_evals: int | None, max_generations: int | None, stall: int | None) -> "Plan":
        last = self.budget_phases[-1]
        asked = _limits(max_evals, max_generations)
        for name, before in asdict(last).items():
            if before and (getattr(asked, name) or before) < before:
                raise SettingsError(f"{name} counts from the start of the run, so it must be at least {before:,}")
        limits = Limits(asked.max_evals or last.max_evals, asked.max_generations or last.max_generations)
        phases = self.budget_phases if limits == last else (*self.budget_phases, limits)
        stall = checks.optional(checks.whole, "stall", stall, 1) or self.stall
        return replace(self, budget_phases=phases, stall=stall)


def make_plan(
    space: Space,
    outputs: Outputs,
    *,
    algorithm: AlgorithmLike,
    islands: int | Islands = 1,
    seed: Any = None,
    max_evals: int | None = None,
    max_generations: int | None = None,
    timed: bool = False,
    starts: Points | None = None,
    target: float | None = None,
    stall: int | None = None,
    batch: int | None = None,
    order: str = "fixed",
    noisy: bool = False,
    screen: Screen | None = None,
    known: Evaluations | None = None,
) -> Plan:
    """Check the settings and fill in the defaults. A `timed` run has a time limit, and needs no other."""
    algorithm = as_algorithm(algorithm)
    islands = as_islands(islands)
    check_fit(algorithm, space.box)
    if outputs.has_front:
        _require_fit_for_a_front(algorithm, islands, target, noisy)
    _require_memory(algorithm, space.box.dim, islands.count)
    if max_evals is None and max_generations is None and not timed:
        max_evals = EVALS_PER_VARIABLE * space.box.dim
    if starts is None:
        starts = np.empty((0, space.dim))
    if (count := len(parts(algorithm))) > islands.count:
        raise SettingsError(f"{algorithm.name} is {count} algorithms, so it needs at least {count} islands")
    if not space.searched:
        islands = Islands()
        starts = space.every_point()
    return Plan(
        space,
        outputs,
        algorithm,
        islands,
        _seed(seed),
        (_limits(max_evals, max_generations),),
        starts,
        checks.optional(checks.real, "target", target),
        checks.optional(checks.whole, "stall", stall, 1),
        checks.optional(checks.whole, "batch", batch, 1, MAX_BATCH),
        checks.choice("order", order, ORDERS),
        checks.flag("noisy", noisy),
        screen,
        known,
    )


def _require_fit_for_a_front(algorithm: Algorithm, islands: Islands, target: float | None, noisy: bool) -> None:
    settings = memetic_settings(algorithm)
    refused = {
        f"the algorithm {algorithm.name}": (settings is None, f"use {DEFAULT_ALGORITHM}, the default"),
        "shared=True": (settings and settings.shared, "the islands share the front instead"),
        "target": (target is not None, "give the goals limits, or stop by stall"),
        "noisy": (noisy, "average several calls in the objective, or keep one goal"),
        "a selection policy": (islands.selection != Islands.selection, "migrants come from all along the front"),
        "a replacement policy": (islands.replacement != Islands.replacement, "dominance decides who stays"),
    }
    for name, (applies, remedy) in refused.items():
        if applies:
            raise SettingsError(f"{name} cannot serve several goals: {remedy}")


def _require_memory(algorithm: Algorithm, dim: int, islands: int) -> None:
    """Each island holds at least a batch, as a search sees it and as the objective does."""
    rows = max(dim if memetic_settings(part) else part.settings["population"] for part in parts(algorithm))
    needed = islands * min(rows * dim, MAX_BATCH_ENTRIES) * 16
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise SettingsError(
            f"{islands:,} islands with {dim:,} variables need at least {needed / 2**30:,.0f} GB, and this machine has "
            f"{memory / 2**30:,.0f}: use fewer islands, and raise batch to keep the workers busy"
        )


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
