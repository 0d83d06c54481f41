"""The one retry policy: what becomes of a call that gave no value."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from amlga_dist.errors import ObjectiveError
from amlga_dist.evaluation.reply import Evaluator, Reply
from amlga_dist.record import Evaluations, Request, Status, failed_evaluations, join_by_id

# Unless the user chooses, only a crash is tried again: a signal may be a pre-emption, and not the point's doing.
CRASH_RETRIES = 2
# A point is not blamed for a lost worker, until it has outlived this many.
MOST_LOSSES = 6
OUTAGE_WAIT_SECONDS = 120.0


@dataclass(slots=True)
class Decision:
    final: list[Evaluations] = field(default_factory=list)
    again: list[Request] = field(default_factory=list)
    wasted: int = 0  # calls whose results do not count
    error: ObjectiveError | None = None


@dataclass(frozen=True)
class RetryPolicy:
    retries: int | None = None  # of any failure but a NaN, which is an answer
    outage_wait: float = OUTAGE_WAIT_SECONDS

    def decide(self, request: Request, reply: Reply) -> Decision:
        decision = Decision()
        begun = 0
        if reply.done is not None:
            begun = len(reply.done.ids)
            self._decide_on_results(request, reply.done, decision)
        if reply.unanswered:
            self._decide_on_unanswered(request.take(slice(begun, begun + reply.unanswered)), reply, decision)
            begun += reply.unanswered
        if begun < len(request.ids):
            decision.again.append(request.take(slice(begun, None)))
        return decision

    def evaluate_all(self, evaluator: Evaluator, request: Request) -> tuple[Evaluations | None, ObjectiveError | None]:
        """The final results of a request, for callers that have no run. An exception ends them early."""
        waiting = [request]
        final = []
        error = None
        while waiting and not error:
            part = waiting.pop()
            reply = evaluator.evaluate(part)
            if reply.interrupt:
                raise reply.interrupt
            decision = self.decide(part, reply)
            waiting += reversed(decision.again)
            final += decision.final
            error = decision.error
        return join_by_id(final) if final else None, error

    def _allows(self, status: Status, attempt: int) -> bool:
        default = CRASH_RETRIES if status == Status.CRASH else 0
        return status > Status.NAN and attempt <= (default if self.retries is None else self.retries)

    def _decide_on_results(self, request: Request, done: Evaluations, decision: Decision) -> None:
        if not done.errors:
            decision.final.append(done)
            return
        again = np.isin(done.status, [status for status in Status if self._allows(status, request.attempt)])
        if again.any():
            failures = request.take(again.nonzero()[0])
            decision.again.append(replace(failures, attempt=request.attempt + 1, losses=0, sent=0))
            decision.wasted += int(again.sum())
        if not again.all():
            decision.final.append(done.take(~again))

    def _decide_on_unanswered(self, unanswered: Request, reply: Reply, decision: Decision) -> None:
        count = len(unanswered)
        decision.wasted += count
        if reply.error:
            if self._allows(Status.ERROR, unanswered.attempt):
                decision.again.append(replace(unanswered, attempt=unanswered.attempt + 1))
            else:
                decision.error = reply.error
        elif count > 1:  # in halves, so that in the end only the points that cause it fail
            decision.again += [unanswered.take(slice(count // 2)), unanswered.take(slice(count // 2, None))]
        elif reply.status is None and unanswered.losses < MOST_LOSSES:
            decision.again.append(replace(unanswered, losses=unanswered.losses + 1))
        elif reply.status and self._allows(reply.status, unanswered.attempt):
            decision.again.append(replace(unanswered, attempt=unanswered.attempt + 1))
        else:
            message = reply.message or f"the workers that held this point were lost, {MOST_LOSSES + 1} in a row"
            failure = failed_evaluations(unanswered, reply.status or Status.CRASH, message, reply.seconds)
            failure.node = reply.node
            failure.started = time.time() - reply.seconds
            decision.final.append(failure)
            decision.wasted -= 1
