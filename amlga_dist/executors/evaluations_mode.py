"""Evaluations mode: the islands stay in the driver and feed one pool of evaluators. It suits slow objectives."""

import math

from amlga_dist.cluster.connection import Cluster
from amlga_dist.engine.backlog import Backlog, Chunk
from amlga_dist.engine.cache import Cache
from amlga_dist.engine.run import Run
from amlga_dist.evaluation.outcomes import Outcomes, nothing
from amlga_dist.executors.actors import EvaluatorActor
from amlga_dist.executors.pool import Pool
from amlga_dist.search.algorithm import least_batch
from amlga_dist.shipping.packing import PackedObjective

# Long enough that a message costs little, and short enough that a kill loses little.
_CHUNK_SECONDS = 0.05


def run_evaluations(
    run: Run, cluster: Cluster, objective: PackedObjective, timeout: float | None, cache: Cache | None
) -> None:
    backlog, pace = Backlog(run, cache), _Pace()
    useful = run.plan.islands.count * least_batch(run.plan.algorithm, run.plan.space.box.dim)
    pool: Pool[Chunk] = Pool(cluster, EvaluatorActor, (objective, timeout), useful=useful)
    in_flight = 0
    with pool:
        pool.wait_for_workers()
        run.begin()
        while not run.done and (pool.busy or run.time_left > 0):
            backlog.open_epochs()
            while pool.idle:
                # A vectorized call may cost the same for one point as for many, so it gets all it fairly can.
                fair_share = math.ceil(backlog.waiting / len(pool.idle)) or 1
                chunk = backlog.take(fair_share if objective.vectorized else min(fair_share, pace.chunk_size()))
                if chunk is None:
                    break
                pool.submit(pool.idle.pop(), "evaluate", chunk, chunk.points, _CHUNK_SECONDS)
                in_flight += len(chunk.rows)
            for reply in pool.collect() if pool.busy or not run.done else ():
                in_flight -= len(reply.job.rows)
                if reply.value is None:
                    backlog.settle(reply.job, nothing(repeated=len(reply.job.rows)))
                else:
                    pool.idle.append(reply.actor)
                    pace.measure(reply.value[0])
                    backlog.settle(reply.job, *reply.value)
            run.tick()
        run.made += in_flight


class _Pace:
    """The recent cost of a call. An evaluator hands back what a chunk's time did not cover, so it may be rough."""

    def __init__(self) -> None:
        self._seconds: float | None = None

    def measure(self, outcomes: Outcomes) -> None:
        if len(outcomes.seconds):
            latest = float(outcomes.seconds.mean())
            self._seconds = latest if self._seconds is None else 0.8 * self._seconds + 0.2 * latest

    def chunk_size(self) -> int:
        return 1 if self._seconds is None else max(1, int(_CHUNK_SECONDS / max(self._seconds, 1e-7)))
