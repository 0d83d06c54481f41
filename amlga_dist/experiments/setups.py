"""A problem under a campaign's rules, checked against each algorithm before any run."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from amlga_dist import checks
from amlga_dist.api.advice import on_migration
from amlga_dist.api.execution import make_execution
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.experiments.baselines import BASELINES, FOR_FRONTS, FOR_FRONTS_ALONE
from amlga_dist.experiments.bounds import bounds_in_words
from amlga_dist.experiments.contenders import Contender, Ours
from amlga_dist.experiments.noise import Noise
from amlga_dist.experiments.protocol import Protocol
from amlga_dist.experiments.rows import InstanceKey, Row
from amlga_dist.experiments.suites import Instance
from amlga_dist.islands.plan import Plan, make_plan
from amlga_dist.islands.sharing.policy import HIDES_MIGRATION, on_sharing, shares_a_search
from amlga_dist.islands.topology import Islands
from amlga_dist.problems import with_bit_widths
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM
from amlga_dist.shipping.packing import PackedObjective, pack

# A problem file's other settings would favour our algorithms, or are the campaign's to decide.
UNUSED_OPTIONS = ("x0", "known", "max_time", "cache", "resources", "stall", "batch", "order")
_RETRY_OPTIONS = "retries", "outage_wait"


@dataclass(frozen=True)
class Setup:
    """An instance under the campaign's rules. `blank` is its row before any run."""

    blank: Row
    objective: Objective | PackedObjective
    max_generations: int | None
    eval_timeout: float | None
    sandboxed: bool
    policy: RetryPolicy
    definition: str
    batch: int | None
    digits: int | None
    noise: Noise | None  # what the campaign adds
    is_noisy: bool  # with that, or with the objective's own

    @property
    def key(self) -> InstanceKey:
        return self.blank.key[:3]

    def plan(self, contender: Ours, objective: Objective, seed: int) -> Plan:
        blank = self.blank
        algorithm, islands, settings = contender.search
        settings = dict(settings)
        if self.batch and settings.setdefault("batch", self.batch) != self.batch:
            raise SettingsError(
                f"its batch must be the campaign's, {self.batch}: give each batch a campaign of its own"
            )
        return make_plan(
            objective.space,
            objective.outputs,
            # The paper's widths only suit the paper's bounds.
            algorithm=with_bit_widths(algorithm, objective.fun) if blank.group else algorithm,
            islands=Islands(**islands),
            seed=seed,
            max_evals=blank.max_evals,
            max_generations=self.max_generations,
            # The run would judge its target on printed values, so with those the meter stops it.
            target=None if self.digits or self.is_noisy else blank.target,
            noisy=self.is_noisy,
            screen=objective.screen(),
            **settings,
        )


def set_up(instance: Instance, protocol: Protocol, contenders: Mapping[str, Contender], on_ray: bool) -> Setup:
    """Refuse, before any run, what cannot work."""
    problem = instance.problem
    space = problem.space()
    options: dict[str, Any] = protocol.options(problem.options, space.box.dim)
    if unused := [name for name in UNUSED_OPTIONS if name in options]:
        warnings.warn(f"a campaign does not use {', '.join(unused)} of {problem.name}", stacklevel=4)
    objective = replace(problem, options=options).objective()
    blank = Row(
        function=problem.name,
        dim=space.dim,
        instance=instance.number,
        algorithm="",
        seed=0,
        rng_seed=0,
        group=instance.group,
        maximize=objective.outputs.maximize or objective.outputs.has_front,
        goals=len(objective.outputs.goals) if objective.outputs.has_front else None,
        minimum=instance.minimum,
        target=checks.optional(checks.real, "target", options.get("target")),
        max_evals=checks.optional(checks.whole, "max_evals", options.get("max_evals"), 1),
    )
    timeout = checks.optional(checks.positive, "eval_timeout", options.get("eval_timeout"))
    sandboxed = timeout is not None or isinstance(problem.fun, Program)
    policy_options = {name: options[name] for name in _RETRY_OPTIONS if name in options}
    setup = Setup(
        blank,
        pack(objective) if on_ray or sandboxed else objective,
        max_generations=options.get("max_generations"),
        eval_timeout=timeout,
        sandboxed=sandboxed,
        policy=make_execution(objective, **policy_options).policy,
        definition=_definition(instance),
        batch=protocol.batch,
        digits=protocol.digits,
        noise=Noise.parse(protocol.noise) if protocol.noise else None,
        is_noisy=bool(protocol.noise or objective.noisy),
    )
    if blank.goals:
        _require_fit_for_a_front(setup)
    for label, contender in contenders.items():
        if isinstance(contender, Ours):
            try:
                plan = setup.plan(contender, objective, 0)
            except SettingsError as error:
                raise type(error)(f"{label} on {problem.name}: {error}") from None
            _advise(label, contender, plan)
        elif blank.max_evals is None:
            raise SettingsError(f"{label} counts no generations, so it needs max_evals")
        elif contender.optimizer is BASELINES.get(contender.label):
            _require_fit_baseline(contender.label, blank)
    return setup


def _require_fit_for_a_front(setup: Setup) -> None:
    given = {"target": setup.blank.target is not None, "digits": setup.digits, "noise": setup.is_noisy}
    for name, is_given in given.items():
        if is_given:
            raise SettingsError(f"{name} cannot serve several goals, which {setup.blank.function} has")


def _require_fit_baseline(name: str, blank: Row) -> None:
    if blank.goals and name not in FOR_FRONTS:
        others = ", ".join([DEFAULT_ALGORITHM, *FOR_FRONTS])
        raise SettingsError(f"{name} cannot serve several goals, which {blank.function} has: choose from {others}")
    if not blank.goals and name in FOR_FRONTS_ALONE:
        raise SettingsError(f"{name} needs several goals, and {blank.function} has one")


def _advise(label: str, contender: Ours, plan: Plan) -> None:
    if advice := on_migration(plan, plan.most_epochs()):
        warnings.warn(f"with {label}, {advice}", stacklevel=5)
    is_swept = bool(contender.search.islands.keys() - {"count"}) and not plan.algorithm.settings.get("shared")
    if is_swept and shares_a_search(plan):
        warnings.warn(HIDES_MIGRATION, stacklevel=5)
    elif advice := on_sharing(plan):
        warnings.warn(advice, stacklevel=5)


def _definition(instance: Instance) -> str:
    """What must stay the same for new rows of a function to stand beside old ones. Its code has revisions instead."""
    problem = instance.problem
    stated = ["maximize", "outputs", "max_evals", "max_generations"]
    if instance.minimum is None:
        stated.append("target")
    options = [f"{name}={problem.options[name]}" for name in stated if name in problem.options]
    return ", ".join([f"in {bounds_in_words(problem.space())}", *options])
