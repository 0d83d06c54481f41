"""One run of a campaign, from its identity to its row."""

import hashlib
import json
import time
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.api.advice import on_migration
from amlga_dist.api.execution import make_execution
from amlga_dist.engine.in_process import InProcess
from amlga_dist.engine.loop import drive
from amlga_dist.engine.options import RunOptions
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.engine.run import Run
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.evaluation.reply import Evaluator
from amlga_dist.evaluation.tracebacks import user_traceback
from amlga_dist.executors.local import local_executor
from amlga_dist.experiments.baselines import BASELINES, FOR_FRONTS, FOR_FRONTS_ALONE
from amlga_dist.experiments.baselines.packages import import_package
from amlga_dist.experiments.contenders import Contender, Ours, Outsider
from amlga_dist.experiments.digits import PrintedValues
from amlga_dist.experiments.fronts import FrontMeter
from amlga_dist.experiments.meter import IslandMeter, Meter
from amlga_dist.experiments.noise import JUDGING_CALLS, Noise, NoisyValues, true_outputs
from amlga_dist.experiments.protocol import Protocol
from amlga_dist.experiments.rationed import Finished, Rationed
from amlga_dist.experiments.rows import Row, RunKey
from amlga_dist.experiments.suites import Instance
from amlga_dist.islands.plan import Plan, make_plan
from amlga_dist.islands.sharing.policy import HIDES_MIGRATION, on_sharing, shares_a_search
from amlga_dist.islands.tally import leader
from amlga_dist.islands.topology import Islands
from amlga_dist.problems import with_bit_widths
from amlga_dist.process import signals
from amlga_dist.process.machine import this_machine
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import RETURNED_NAN, Evaluations
from amlga_dist.result import Result
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM
from amlga_dist.search.protocol import Points
from amlga_dist.shipping.packing import PackedObjective, pack
from amlga_dist.spec.outputs import Outputs
from amlga_dist.spec.space import Space

# A problem file's other settings would favour our algorithms, or are the campaign's to decide.
UNUSED_OPTIONS = ("x0", "known", "max_time", "cache", "resources", "stall", "batch", "order")
_POLICY = "retries", "outage_wait"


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
    def key(self) -> tuple[str, int, int]:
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
    problem, space = instance.problem, instance.problem.space()
    options: dict[str, Any] = protocol.options(problem.options, space.box.dim)
    if unused := [name for name in UNUSED_OPTIONS if name in options]:
        warnings.warn(f"a campaign does not use {', '.join(unused)} of {problem.name}", stacklevel=4)
    objective = replace(problem, options=options).objective()
    blank = Row(
        *(problem.name, space.dim, instance.number, "", 0, 0),
        group=instance.group,
        maximize=objective.outputs.maximize or objective.outputs.has_front,
        goals=len(objective.outputs.goals) if objective.outputs.has_front else None,
        minimum=instance.minimum,
        target=checks.optional(checks.real, "target", options.get("target")),
        max_evals=checks.optional(checks.whole, "max_evals", options.get("max_evals"), 1),
    )
    timeout = checks.optional(checks.positive, "eval_timeout", options.get("eval_timeout"))
    sandboxed = timeout is not None or isinstance(problem.fun, Program)
    travelling = pack(objective) if on_ray or sandboxed else objective
    policy = make_execution(objective, **{name: options[name] for name in _POLICY if name in options}).policy
    setup = Setup(
        blank,
        travelling,
        max_generations=options.get("max_generations"),
        eval_timeout=timeout,
        sandboxed=sandboxed,
        policy=policy,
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
    if name := next((name for name, is_given in given.items() if is_given), None):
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
    if advice := HIDES_MIGRATION if is_swept and shares_a_search(plan) else on_sharing(plan):
        warnings.warn(advice, stacklevel=5)


@dataclass(frozen=True)
class Trials:
    """Everything that a worker needs to do any run of the campaign."""

    setups: Mapping[tuple[str, int, int], Setup]
    contenders: Mapping[str, Contender]

    def __call__(self, key: RunKey) -> Row:
        setup, contender, row = self.setups[key[:3]], self.contenders[key[3]], self.blank(key)
        meter, failure = None, None
        try:
            if isinstance(contender, Outsider) and contender.package:
                import_package(contender.package)  # not on the run's time, and before BLAS is limited
            objective = setup.objective.unpack() if isinstance(setup.objective, PackedObjective) else setup.objective
            with local_executor(setup.objective if setup.sandboxed else objective, setup.eval_timeout) as executor:
                target = None if row.target is None else row.sign * row.target
                meter = _meter_for(contender, objective.outputs, None if setup.is_noisy else target, setup.batch)
                plain = executor.evaluator
                executor.evaluator = _as_seen(plain, setup, objective.outputs.goal.name, row)
                if isinstance(contender, Ours):
                    result, chosen = _run_ours(
                        setup.plan(contender, objective, row.rng_seed), executor, setup.policy, meter
                    )
                    row = _with_result(row, result, setup)
                else:
                    assert row.max_evals is not None
                    fun = Rationed(objective, executor.evaluator, setup.policy, meter, row.max_evals, row.rng_seed)
                    _run_outsider(contender, fun, objective, row)
                    chosen = fun.recommended
                if setup.is_noisy and meter.best_point is not None:
                    calls = JUDGING_CALLS if objective.noisy else 1
                    point = meter.best_point if chosen is None else chosen
                    meter.judge(
                        true_outputs(point, calls, row.rng_seed, plain, setup.policy, objective.outputs), target
                    )
        except (Exception, SystemExit) as error:
            failure = _explain(error)
        signals.check()  # an interrupt that the optimizer swallowed must not leave a row
        row = replace(row, failure=failure, **asdict(this_machine()))
        return row if meter is None else _filled(row, meter, objective.space, setup.is_noisy)

    def blank(self, key: RunKey) -> Row:
        """All algorithms meet the same seeds, and different problems different ones."""
        function, dim, instance, algorithm, seed = key
        digest = hashlib.sha256(json.dumps([function, dim, instance, seed]).encode()).digest()
        rng_seed = 1 + int.from_bytes(digest[:8]) % (2**31 - 2)
        return replace(self.setups[key[:3]].blank, algorithm=algorithm, seed=seed, rng_seed=rng_seed)

    def crashed(self, key: RunKey, reason: str) -> Row:
        return replace(self.blank(key), failure=f"{reason}\nthe run's worker died each time that it was tried")


def _meter_for(contender: Contender, outputs: Outputs, target: float | None, batch: int | None) -> Meter:
    if outputs.has_front:
        return FrontMeter(outputs, batch)
    islands = contender.search.islands.get("count", 1) if isinstance(contender, Ours) else 1
    return Meter(outputs, target, batch) if islands == 1 else IslandMeter(outputs, target, batch, int(islands))


def _as_seen(evaluator: Evaluator, setup: Setup, goal: str, row: Row) -> Evaluator:
    if setup.noise:
        rng = np.random.default_rng([row.rng_seed, zlib.crc32(b"noise")])
        evaluator = NoisyValues(evaluator, goal, setup.noise, row.minimum, rng)
    return PrintedValues(evaluator, goal, setup.digits, row.minimum) if setup.digits else evaluator


def _with_result(row: Row, result: Result, setup: Setup) -> Row:
    if not setup.is_noisy:
        return replace(row, nit=result.nit)
    offset = (row.minimum or 0.0) if setup.digits else 0.0
    return replace(row, nit=result.nit, estimate=result.fun + offset, standard_error=result.standard_error)


def _run_ours(plan: Plan, executor: InProcess, policy: RetryPolicy, meter: Meter) -> tuple[Result, Points | None]:
    """With the result's point as numbers."""

    def observe(done: Evaluations) -> None:
        meter.observe(done)
        if meter.nfev_to_target and plan.target is None:
            run.stopped = "target"

    run = Run(plan, RunOptions(policy, observer=observe))
    with threads_as_in_a_worker(), run.running():
        drive(run, executor)
    if isinstance(meter, IslandMeter):
        meter.interleave()
    result = run.result()
    if result.stopped == "outage":
        raise RunError(result.message)
    best = leader(run.archipelago.tallies(run.stopped)).best
    return result, best.x[0] if best else None


def _run_outsider(contender: Outsider, fun: Rationed, objective: Objective, row: Row) -> None:
    assert row.max_evals is not None
    box = objective.space.box
    try:
        with threads_as_in_a_worker():
            contender.optimizer(fun, np.column_stack([box.low, box.high]), row.max_evals, row.rng_seed)
    except (Finished, Exception):
        # An optimizer written in C turns `Finished` into an exception of its own.
        if not fun.finished:
            raise
    if fun.error:
        raise fun.error


def _filled(row: Row, meter: Meter, space: Space, is_noisy: bool) -> Row:
    row = replace(row, nfev=meter.nfev, seconds=time.perf_counter() - meter.start)
    if is_noisy and row.failure:
        return row  # its point was not judged, and the best value seen is only the luckiest
    if meter.best_point is None:
        reason = (
            f"no evaluation gave a value: {meter.first_failure or RETURNED_NAN}"
            if meter.nfev
            else "nothing was evaluated"
        )
        return replace(row, failure=row.failure or reason)
    if isinstance(meter, FrontMeter):
        counts, goals = meter.kept()
        found: dict[str, Any] = {"front_nfev": counts.tolist(), "front_goals": goals.ravel().tolist()}
        return replace(row, violation=float(meter.best.real), **found)
    best, (counts, values) = row.sign * float(meter.best.imag), meter.trace(row.dim)
    return replace(
        row,
        best=best,
        violation=float(meter.best.real),
        error=None if row.minimum is None else best - row.minimum,
        success=meter.nfev_to_target is not None and row.failure is None,
        nfev_to_target=meter.nfev_to_target,
        x=meter.best_point.tolist(),
        variables=space.as_json(meter.best_point),
        trace_nfev=counts.tolist(),
        trace_best=(row.sign * values).tolist(),
    )


def _explain(error: BaseException) -> str:
    text = str(error) if isinstance(error, RunError) else user_traceback(error)
    return text.encode(errors="backslashreplace").decode()


def _definition(instance: Instance) -> str:
    """What must stay the same for new rows of a function to stand beside old ones. Its code has revisions instead."""
    problem = instance.problem
    ranges = [str(variable) for variable in problem.space().variables]
    parts = [f"in {ranges[0]}" if len(set(ranges)) == 1 else f"in bounds {zlib.crc32(' '.join(ranges).encode()):08x}"]
    stated = ("maximize", "outputs", "max_evals", "max_generations", *(["target"] if instance.minimum is None else []))
    return ", ".join(parts + [f"{name}={problem.options[name]}" for name in stated if name in problem.options])
