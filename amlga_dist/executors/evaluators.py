"""Evaluations mode: the islands stay in the driver and feed one pool of evaluator actors. It suits slow objectives."""

import math
import pickle
import sys
from collections.abc import Callable
from dataclasses import replace

from amlga_dist.cluster.cluster import Cluster
from amlga_dist.errors import RunError
from amlga_dist.evaluation.reply import Reply
from amlga_dist.evaluation.tracebacks import portable
from amlga_dist.executors.answers import Loss, dumps
from amlga_dist.executors.pool import Outcome, Pool
from amlga_dist.executors.sandbox import Sandbox
from amlga_dist.process.machine import Machine, this_machine
from amlga_dist.record import Request, Status
from amlga_dist.shipping.packing import PackedObjective

# Long enough that a message costs little, and short enough that a kill loses little.
_CHUNK_SECONDS = 0.05
# Beside a longer call, the way to the driver and back costs nothing.
_AHEAD_SECONDS = 2.0
# An actor keeps the time-out itself. The driver steps in when it is this much later, as the actor may be frozen.
TIMEOUT_GRACE_SECONDS = 15.0


class EvaluatorActor:
    """Evaluates in a sandbox, so the actor's own death is not a point's fault."""

    def __init__(self) -> None:
        self._sandbox: Sandbox | None = None

    def start(self, objective: PackedObjective, timeout: float | None) -> Machine | RunError:
        self._sandbox = self._sandbox or Sandbox(objective, timeout)
        try:
            self._sandbox.start()
        except RunError as error:
            return portable(error)
        return this_machine()

    def work(self, message: bytes) -> bytes:
        sandbox = self._sandbox
        assert sandbox is not None
        # A job that was queued behind a crash goes back, as the sandbox must be started first.
        reply = sandbox.evaluate(*pickle.loads(message)) if sandbox.running else Reply()
        return dumps((reply, not sandbox.running), has_errors=reply.error is not None)


class EvaluatorPool(Pool[Request]):
    """An `Executor`. An evaluator hands back what a chunk's time did not cover, so the size of chunks may be rough."""

    uses_relays = True

    def __init__(
        self,
        cluster: Cluster,
        objective: PackedObjective,
        timeout: float | None,
        useful: int,
        backlog: Callable[[], int],
    ) -> None:
        super().__init__(cluster, EvaluatorActor, (objective, timeout), useful=useful)
        self._vectorized = objective.vectorized
        self._timeout = timeout
        self._backlog = backlog
        self._call_seconds: float | None = None  # a moving average

    @property
    def idle(self) -> int:
        """A busy worker takes its next job ahead where calls are short, and so many points wait that none is missed."""
        is_short = self._timeout is None and (self._call_seconds or math.inf) < _AHEAD_SECONDS
        if self._idle or not is_short or self._backlog() < len(self.machines):
            return len(self._idle)
        return len(self._with_one)

    def chunk_size(self) -> int:
        if self._vectorized:  # a call may cost the same for one point as for many, so it gets all it fairly can
            return sys.maxsize
        if self._call_seconds is None or self._timeout is not None:
            return 1
        return max(1, int(_CHUNK_SECONDS / max(self._call_seconds, 1e-7)))

    def submit(self, job: Request, seconds: float) -> None:
        self.send(job, (dumps((job, _CHUNK_SECONDS)),), (self._timeout or math.inf) + TIMEOUT_GRACE_SECONDS)

    def collect(self) -> list[tuple[Request, Reply]]:
        return [(outcome.job, self._reply(outcome)) for outcome in self.outcomes()]

    def _reply(self, outcome: Outcome[Request]) -> Reply:
        if outcome.loss:
            return _lost(outcome.job, outcome.loss)
        reply: Reply = outcome.value
        if reply.done is not None:
            latest = float(reply.done.seconds.mean())
            self._call_seconds = 0.8 * (self._call_seconds or latest) + 0.2 * latest
        return reply


def _lost(request: Request, loss: Loss) -> Reply:
    unanswered = Reply(unanswered=0 if loss == "idle" else len(request), node="")
    if loss == "memory":
        return replace(unanswered, status=Status.CRASH, message="the node ran out of memory, and Ray ended the worker")
    return unanswered
