"""Choosing how to run, and running to the end."""

import contextlib
import warnings
from collections.abc import Callable
from typing import NoReturn

from amlga_dist.api.execution import Execution
from amlga_dist.cluster.connection import Cluster, connect
from amlga_dist.cluster.embedded import environment
from amlga_dist.engine.backlog import run_here_with_cache
from amlga_dist.engine.cache import Cache, key_of
from amlga_dist.engine.recorder import Recorder
from amlga_dist.engine.run import Run
from amlga_dist.errors import EvaluationWarning, ObjectiveError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.outcomes import Evaluator
from amlga_dist.executors.local import run_here
from amlga_dist.executors.sandbox import Sandbox
from amlga_dist.islands.plan import Plan
from amlga_dist.process import signals
from amlga_dist.process.progress import Progress
from amlga_dist.process.threads import threads_as_in_a_worker, worker_environment
from amlga_dist.result import Interrupted, Result
from amlga_dist.search.algorithm import least_batch
from amlga_dist.shipping.packing import PackedObjective, pack
from amlga_dist.store.journal import known_scores
from amlga_dist.store.run_folder import RunFolder


class Launch:
    """Building one refuses an objective that cannot travel, before any folder or process exists."""

    def __init__(
        self, objective: Objective, execution: Execution, callback: Callable[[Result], bool] | None, progress: bool
    ) -> None:
        self.objective, self.execution, self._callback, self._progress = objective, execution, callback, progress
        self._packed = pack(objective) if execution.on_ray or execution.sandboxed else None

    def carry_out(self, plan: Plan, folder: RunFolder | None) -> Result:
        run, cache = self._open_run(plan, folder), self._open_cache(plan, folder)
        try:
            with signals.catching(), threads_as_in_a_worker(), run.progress, run.running():
                if not run.done:
                    self._dispatch(run, cache)
        except KeyboardInterrupt:
            raise Interrupted(run.result(), signals.received()) from None
        except ObjectiveError as error:
            _raise_the_users_own(error)
        result = run.result()
        if result.failures:
            counted = f"{result.failures:,} of {result.nfev:,} evaluations failed and were ranked last"
            warnings.warn(f"{counted}. The first: {result.first_error}", EvaluationWarning, stacklevel=3)
        return result

    def _open_run(self, plan: Plan, folder: RunFolder | None) -> Run:
        execution = self.execution
        return Run(
            plan,
            folder.checkpoint if folder else None,
            folder.history() if folder else None,
            # A resume fills the cache from the journal.
            recorder=Recorder(folder, execution.journal_all or execution.cache_size > 0) if folder else None,
            callback=self._callback,
            progress=Progress(self._progress),
            max_time=execution.max_time,
        )

    def _open_cache(self, plan: Plan, folder: RunFolder | None) -> Cache | None:
        if not self.execution.cache_size:
            return None
        cache = Cache(self.execution.cache_size)
        for points, scores in known_scores(folder.path, plan) if folder else ():
            for point, score in zip(points, scores, strict=True):
                cache.put(key_of(point), score)
        return cache

    def _dispatch(self, run: Run, cache: Cache | None) -> None:
        execution = self.execution
        if self._packed and execution.on_ray:
            with connect(execution.workers, execution.address, execution.resources, [self.objective]) as cluster:
                self._on_ray(run, cluster, self._packed, cache)
            return
        run.progress.say(f"{_describe(run.plan)} in this process")
        with contextlib.ExitStack() as stack:
            evaluator: Evaluator = self.objective
            if self._packed:
                stack.enter_context(environment(worker_environment()))
                evaluator = stack.enter_context(Sandbox(self._packed, execution.eval_timeout))
            else:
                self.objective.prepare()
                stack.enter_context(signals.passed_on())
            run.begin()
            if cache:
                run_here_with_cache(run, evaluator, cache, self.objective.vectorized)
            else:
                run_here(run, evaluator)

    def _on_ray(self, run: Run, cluster: Cluster, objective: PackedObjective, cache: Cache | None) -> None:
        from amlga_dist.executors.evaluations_mode import run_evaluations
        from amlga_dist.executors.islands_mode import run_islands
        from amlga_dist.executors.pool import WorkersKeepDying

        # An autoscaler is asked for a worker for each island. A single island needs evaluations mode to use more.
        workers = cluster.size(useful=max(2, run.plan.islands.count))
        run.parallel, reason = choose_mode(self.execution, run.plan.islands.count, workers)
        run.progress.say(f"{_describe(run.plan)} on {_count(workers, 'Ray worker')}, {run.parallel} mode ({reason})")
        if advice := idle_advice(run.plan, run.parallel, workers):
            warnings.warn(advice, stacklevel=5)
        if cluster.workers > cluster.capacity() > 0:
            warnings.warn(
                f"only {cluster.capacity()} of {workers} workers fit so far: {cluster.shortage()}", stacklevel=5
            )
        if run.parallel == "islands":
            try:
                run_islands(run, cluster, objective, self.execution.parallel == "auto" and cluster.workers == -1)
                if run.done or run.time_left <= 0:
                    return None
                run.progress.say("there are now more workers than islands: going on in evaluations mode")
            except WorkersKeepDying:
                run.progress.say("island actors keep dying: going on in evaluations mode, which survives crashes")
            run.parallel = "evaluations"
        return run_evaluations(run, cluster, objective, self.execution.eval_timeout, cache)


def _raise_the_users_own(error: ObjectiveError) -> NoReturn:
    """The user's exception, so that their `except` works, with the point. One from a worker has lost its traceback."""
    original = error.original
    if not isinstance(original, Exception):
        raise error
    original.add_note(str(error).partition("\n")[0] if original.__traceback__ else str(error))
    raise original from original.__cause__ or original.__context__


def choose_mode(execution: Execution, islands: int, workers: int) -> tuple[str, str]:
    """The mode and the reason for it. Settings alone decide, never timing."""
    if execution.parallel != "auto":
        return execution.parallel, "as asked"
    if execution.needs_pool:
        return "evaluations", f"for {execution.needs_pool}"
    if workers > islands:
        return "evaluations", "more workers than islands"
    return "islands", "no more workers than islands"


def idle_advice(plan: Plan, mode: str, workers: int) -> str | None:
    """What to raise, if these settings cannot keep the workers busy."""
    islands = plan.islands.count
    if mode == "islands":
        if workers > islands:
            return f"{workers - islands} of {workers} workers will idle: raise islands, or use parallel='evaluations'"
        return None
    batch = least_batch(plan.algorithm, plan.space.box.dim)
    if islands * batch >= workers:
        return None
    # A batch waits for its slowest point, so a full pool needs about two points for each worker.
    return (
        f"{_count(islands, 'island')} with batches of {batch} cannot keep {workers} workers busy: "
        f"raise islands to {-(-2 * workers // batch)}, or population to {-(-2 * workers // islands)}"
    )


def _describe(plan: Plan) -> str:
    variables, islands = _count(plan.space.box.dim, "variable"), _count(plan.islands.count, "island")
    return f"{plan.algorithm.name}, {variables}, seed {plan.seed}: {islands}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
