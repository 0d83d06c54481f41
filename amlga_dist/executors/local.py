"""The in-process runner: one island's epoch after another."""

from amlga_dist.engine.run import Run
from amlga_dist.evaluation.outcomes import Evaluator
from amlga_dist.islands.epoch import Epoch
from amlga_dist.islands.plan import Plan
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.result import Result

_SLICE_SECONDS = 0.1


def run_here(run: Run, evaluator: Evaluator) -> None:
    while task := run.take():
        epoch = Epoch(run.plan, task, run.keeping())
        run.absorb(epoch.work(evaluator, min(_SLICE_SECONDS, run.time_left)))
        while not epoch.finished and run.time_left > 0:
            epoch.keeping = run.keeping()
            run.absorb(epoch.work(evaluator, min(_SLICE_SECONDS, run.time_left)))


def solve(plan: Plan, evaluator: Evaluator) -> Result:
    """A whole run, with no folder and no progress."""
    run = Run(plan)
    with threads_as_in_a_worker():
        run_here(run, evaluator)
    return run.result()
