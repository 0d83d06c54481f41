"""One run of a campaign, from its identity to its row."""

import hashlib
import json
import time
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np

from amlga_dist.engine.in_process import InProcess
from amlga_dist.engine.loop import drive
from amlga_dist.engine.options import RunOptions
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.engine.run import Run
from amlga_dist.errors import RunError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.reply import Evaluator
from amlga_dist.evaluation.tracebacks import user_traceback
from amlga_dist.executors.local import local_executor
from amlga_dist.experiments.baselines.packages import import_package
from amlga_dist.experiments.budgeted import BudgetedFunction, Finished
from amlga_dist.experiments.contenders import Contender, External, Ours
from amlga_dist.experiments.digits import PrintedValues
from amlga_dist.experiments.fronts import FrontMeter
from amlga_dist.experiments.meter import IslandMeter, Meter
from amlga_dist.experiments.noise import JUDGING_CALLS, NoisyValues, true_outputs
from amlga_dist.experiments.rows import InstanceKey, Row, RunKey
from amlga_dist.experiments.setups import Setup
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.tally import leader
from amlga_dist.process import signals
from amlga_dist.process.machine import this_machine
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import RETURNED_NAN, Evaluations
from amlga_dist.result import Result
from amlga_dist.search.protocol import Points
from amlga_dist.shipping.packing import PackedObjective
from amlga_dist.spec.outputs import Outputs
from amlga_dist.spec.space import Space


@dataclass(frozen=True)
class Runner:
    """Everything that a worker needs to do any run of the campaign."""

    setups: Mapping[InstanceKey, Setup]
    contenders: Mapping[str, Contender]

    def __call__(self, key: RunKey) -> Row:
        row = self._blank(key)
        setup = self.setups[key[:3]]
        contender = self.contenders[row.algorithm]
        meter = None
        failure = None
        try:
            if isinstance(contender, External) and contender.package:
                import_package(contender.package)  # not on the run's time, and before BLAS is limited
            objective = setup.objective.unpack() if isinstance(setup.objective, PackedObjective) else setup.objective
            with local_executor(setup.objective if setup.sandboxed else objective, setup.eval_timeout) as executor:
                target = None if row.target is None else row.sign * row.target
                meter = _meter_for(contender, objective.outputs, None if setup.is_noisy else target, setup.batch)
                exact = executor.evaluator
                executor.evaluator = _with_noise_and_digits(exact, setup, objective.outputs.goal.name, row)
                if isinstance(contender, Ours):
                    plan = setup.plan(contender, objective, row.rng_seed)
                    result, recommended = _run_ours(plan, executor, setup.policy, meter)
                    row = _with_result(row, result, setup)
                else:
                    assert row.max_evals is not None
                    fun = BudgetedFunction(
                        objective, executor.evaluator, setup.policy, meter, row.max_evals, row.rng_seed
                    )
                    _run_external(contender, fun, objective, row)
                    recommended = fun.recommended
                if setup.is_noisy and meter.best_point is not None:
                    calls = JUDGING_CALLS if objective.noisy else 1
                    point = meter.best_point if recommended is None else recommended
                    truth = true_outputs(point, calls, row.rng_seed, exact, setup.policy, objective.outputs)
                    meter.judge(truth, target)
        except (Exception, SystemExit) as error:
            failure = _explain(error)
        signals.check()  # an interrupt that the optimizer swallowed must not leave a row
        row = replace(row, failure=failure, **asdict(this_machine()))
        return row if meter is None else _filled(row, meter, objective.space, setup.is_noisy)

    def _blank(self, key: RunKey) -> Row:
        """All algorithms meet the same seeds, and different problems different ones."""
        function, dim, instance, algorithm, seed = key
        digest = hashlib.sha256(json.dumps([function, dim, instance, seed]).encode()).digest()
        rng_seed = 1 + int.from_bytes(digest[:8]) % (2**31 - 2)
        return replace(self.setups[key[:3]].blank, algorithm=algorithm, seed=seed, rng_seed=rng_seed)

    def crashed(self, key: RunKey, reason: str) -> Row:
        return replace(self._blank(key), failure=f"{reason}\nthe run's worker died each time that it was tried")


def _meter_for(contender: Contender, outputs: Outputs, target: float | None, batch: int | None) -> Meter:
    if outputs.has_front:
        return FrontMeter(outputs, batch)
    islands = contender.search.islands.get("count", 1) if isinstance(contender, Ours) else 1
    return Meter(outputs, target, batch) if islands == 1 else IslandMeter(outputs, target, batch, int(islands))


def _with_noise_and_digits(evaluator: Evaluator, setup: Setup, goal: str, row: Row) -> Evaluator:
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
    """The result, and its point in the record's numbers."""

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


def _run_external(contender: External, fun: BudgetedFunction, objective: Objective, row: Row) -> None:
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
        reason = "nothing was evaluated"
        if meter.nfev:
            reason = f"no evaluation gave a value: {meter.first_failure or RETURNED_NAN}"
        return replace(row, failure=row.failure or reason)
    if isinstance(meter, FrontMeter):
        counts, goals = meter.kept()
        violation = float(meter.best.real)
        return replace(row, violation=violation, front_nfev=counts.tolist(), front_goals=goals.ravel().tolist())
    best = row.sign * float(meter.best.imag)
    counts, values = meter.trace(row.dim)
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
