"""Putting a run and an executor together, and driving them to the end."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterable
from typing import NoReturn

from amlga_dist.api.advice import Advisor, choose_mode, on_migration
from amlga_dist.api.execution import Execution
from amlga_dist.cluster.cluster import Cluster
from amlga_dist.cluster.connection import connect
from amlga_dist.engine.cache import Cache
from amlga_dist.engine.heartbeat import Heartbeat
from amlga_dist.engine.hosting.placement import Placement
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.keep_policy import KeepPolicy
from amlga_dist.engine.loop import drive
from amlga_dist.engine.options import RunOptions
from amlga_dist.engine.recorder import Recorder
from amlga_dist.engine.run import Run
from amlga_dist.errors import EvaluationWarning, ObjectiveError, RunError, SettingsTypeError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.executors.local import local_executor
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.sharing.policy import on_sharing
from amlga_dist.process import signals
from amlga_dist.process.progress import Progress
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import Evaluations, cause_of
from amlga_dist.result import Interrupted, Result
from amlga_dist.shipping.packing import PackedObjective, pack, pack_any
from amlga_dist.store.journal import stored_evaluations, stored_failures
from amlga_dist.store.known import read_known
from amlga_dist.store.run_folder import RunFolder
from amlga_dist.text import counted


class Launch:
    """Building one refuses what cannot work, before any folder or process exists."""

    def __init__(
        self,
        plan: Plan,
        objective: Objective,
        execution: Execution,
        callback: Callable[[Result], bool] | None,
        progress: bool,
    ) -> None:
        execution.require_fit(plan)
        self._objective = objective
        self._execution = execution
        self._options = RunOptions(
            execution.policy, callback=callback, progress=Progress(progress), max_time=execution.max_time
        )
        if objective.runner:
            objective.runner.timeout = execution.eval_timeout
        if execution.on_ray:
            _require_portable(plan)
        is_sent = execution.on_ray or execution.sandboxed
        self._packed = pack(objective, execution.resources.get("CPU", 1)) if is_sent else None

    def carry_out(self, plan: Plan, folder: RunFolder | None, visit: int = 0, retry_failed: bool = False) -> Result:
        heartbeat = Heartbeat(folder.path, visit) if folder else None
        self._options.heartbeat = heartbeat
        with threads_as_in_a_worker(), heartbeat.beating() if heartbeat else contextlib.nullcontext():
            run = self._open(plan, folder, retry_failed) if folder else self._start(plan)
            self._drive(run)
        result = run.result()
        # With an interval in generations and a budget in evaluations, only now are the epochs known.
        may_warn = result.stopped in ("max_evals", "max_generations") and not on_migration(plan, plan.most_epochs())
        if may_warn and (advice := on_migration(plan, run.archipelago.timeline.epoch)):
            warnings.warn(advice, stacklevel=3)
        if result.stopped == "outage":
            remedy = "resume the run when it works again" if folder else "give run_dir to resume such a run"
            warnings.warn(f"{remedy}: {result.message}", EvaluationWarning, stacklevel=3)
        elif result.failures:
            count = f"{result.failures:,} of {result.nfev:,} evaluations failed and were ranked last"
            first = result.first_error
            if first and self._options.keep_policy and (kept := self._options.keep_policy.first_failure()):
                first = f"{cause_of(first)}. The first failures' files are kept, as in {kept}"
            warnings.warn(f"{count}. The first: {first}", EvaluationWarning, stacklevel=3)
        return result

    def _drive(self, run: Run) -> None:
        try:
            with signals.catching(), self._options.progress, run.running():
                if run.active:
                    self._dispatch(run)
        except KeyboardInterrupt:
            raise Interrupted(run.result(), signals.received()) from None
        except RunError as error:
            error.result = run.result()
            _raise_the_users_own(error)

    def _start(self, plan: Plan) -> Run:
        if self._execution.keep not in (None, "none"):
            warnings.warn("no files are kept without a folder for them: give run_dir, or --out", stacklevel=4)
        self._fill_cache([plan.known])
        return Run(plan, self._options)

    def _open(self, plan: Plan, folder: RunFolder, retry_failed: bool) -> Run:
        execution = self._execution
        options = self._options
        everything = execution.journal_all or execution.cache_size  # a resume fills the cache from the journal
        options.recorder = Recorder(folder, JournalPolicy(0) if everything else JournalPolicy())
        if execution.program and execution.keep != "none":
            options.keep_policy = KeepPolicy(
                folder.path, plan, folder.revision, execution.keep or "best", execution.keep_mb
            )
        self._fill_cache(itertools.chain([read_known(folder.path, plan)], stored_evaluations(folder.path, plan)))
        run = Run(plan, options, folder.restored)
        if run.stopped == "stall" and not retry_failed:
            warnings.warn(f"the run has stalled, so it goes on only with a stall above {plan.stall:,}", stacklevel=4)
        # Where nothing has succeeded, the points were hardly the cause.
        if retry_failed or not any(tally.best for tally in run.archipelago.accounts()):
            for failures in stored_failures(folder.path, plan):
                run.retry(failures)
        failed = sum(tally.failures - tally.cached_failures for tally in run.archipelago.accounts())
        if retry_failed and (missed := failed - len(run.failure_retries.requests)) > 0:
            warnings.warn(
                f"{missed:,} of {failed:,} failures cannot be tried again: their calls were too quick to be "
                "journaled. Give journal_all to a run to keep them all",
                stacklevel=4,
            )
        return run

    def _fill_cache(self, paid_for: Iterable[Evaluations | None]) -> None:
        if size := self._execution.cache_size:
            cache = self._options.cache = Cache(size)
            for done in filter(None, paid_for):
                cache.add(done)

    def _dispatch(self, run: Run) -> None:
        execution = self._execution
        alone = Advisor(run.plan, run.archipelago.has_models, workers=1)
        for advice in (
            alone.on_pace(execution.max_time),
            on_migration(run.plan, run.plan.most_epochs()),
            on_sharing(run.plan),
        ):
            if advice:
                warnings.warn(advice, stacklevel=5)
        if self._packed and execution.on_ray:
            with connect(execution.workers, execution.address, execution.resources, [self._objective]) as cluster:
                self._on_ray(run, cluster, self._packed)
            return
        self._announce(alone, "in this process")
        with local_executor(self._packed or self._objective, execution.eval_timeout) as executor:
            run.begin()
            drive(run, executor)

    def _announce(self, advisor: Advisor, place: str) -> None:
        self._options.progress.say(f"{advisor.describe()} {place}")

    def _on_ray(self, run: Run, cluster: Cluster, objective: PackedObjective) -> None:
        from amlga_dist.executors.evaluators import EvaluatorPool

        plan = run.plan
        # An autoscaler is asked for a worker for each island. A single island needs evaluations mode to use more.
        workers = cluster.size(useful=plan.batch or max(2, plan.islands.count))
        run.parallel, reason = choose_mode(plan, self._execution, workers)
        if run.failure_retries.requests:
            run.parallel = "evaluations"
            reason = "to try failures again"
        advisor = Advisor(plan, run.archipelago.has_models, workers)
        self._announce(advisor, f"on {counted(workers, 'Ray worker')}, {run.parallel} mode ({reason})")
        if advice := advisor.on_idling(run.parallel):
            warnings.warn(advice, stacklevel=6)
        if cluster.workers > (fit := cluster.capacity()) > 0:
            warnings.warn(f"only {fit} of {workers} workers fit so far: {cluster.shortage()}", stacklevel=6)

        conditions = self._options.conditions(plan, workers, in_actors=run.parallel == "islands")
        run.change_conditions(conditions)
        if run.parallel == "islands":
            trouble = self._run_islands(run, cluster, objective)
            if not run.active:
                return
            self._options.progress.say(f"{trouble}: going on in evaluations mode")
            run.parallel = "evaluations"
            run.change_conditions(conditions)
        timeout = self._execution.eval_timeout
        with EvaluatorPool(cluster, objective, timeout, advisor.useful_workers, lambda: run.dispatcher.backlog) as pool:
            pool.wait_for_workers()
            run.begin(pool.size, pool.machines.values())
            drive(run, pool)

    def _run_islands(self, run: Run, cluster: Cluster, objective: PackedObjective) -> str | None:
        """Says why, if the run should go on in evaluations mode."""
        from amlga_dist.executors.island_actors import IslandPool
        from amlga_dist.executors.pool import WorkersKeepDying

        with IslandPool(cluster, run.plan, objective) as pool:
            may_grow = self._execution.parallel == "auto" and cluster.workers == -1
            placement = Placement(run, pool, is_outgrown=lambda: may_grow and pool.capacity > run.plan.islands.count)
            try:
                pool.wait_for_workers()
                run.begin(pool.size, pool.machines.values())
                drive(placement, pool)
            except WorkersKeepDying:
                return "island actors keep dying"
        if placement.traceback:  # the driver may not meet it, and then nobody would know
            warnings.warn(f"{placement.trouble}, so the driver takes over:\n{placement.traceback}", stacklevel=7)
        return placement.trouble


def _require_portable(plan: Plan) -> None:
    try:
        pack_any([plan.algorithm, plan.islands])
    except Exception as error:
        raise SettingsTypeError(f"the algorithm or a policy cannot be sent to a worker: {error}") from None


def _raise_the_users_own(error: RunError) -> NoReturn:
    """The user's exception, so that their `except` works, with the point. One from a worker has lost its traceback."""
    original = error.original if isinstance(error, ObjectiveError) else None
    if not isinstance(original, Exception):
        raise error
    original.add_note(str(error).partition("\n")[0] if original.__traceback__ else str(error))
    raise original from original.__cause__ or original.__context__
