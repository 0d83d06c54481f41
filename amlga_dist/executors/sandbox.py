"""An evaluator that survives an objective which hangs or crashes."""

import math
import sys
from time import perf_counter

from amlga_dist.evaluation.reply import Reply
from amlga_dist.executors.sandbox_process import NoAnswer, SandboxProcess
from amlga_dist.record import Request, Status
from amlga_dist.shipping.packing import PackedObjective


class Sandbox(SandboxProcess):
    def evaluate(self, request: Request, seconds: float = math.inf) -> Reply:
        if self._timeout is not None and not self._objective.vectorized:
            seconds = 0  # the time-out is each call's own, so there is only one
        if not self.running:
            self.start()
        start = perf_counter()
        try:
            reply: Reply = self.call(request, seconds)
        except NoAnswer as lost:
            unanswered = len(request) if seconds or self._objective.vectorized else 1
            return Reply(None, unanswered, Status[lost.status.upper()], lost.message, perf_counter() - start)
        return reply


def sandbox_chunk(objective: PackedObjective) -> int:
    """Beside the driver, a sandbox gets one call at a time, so that a signal or a crash takes no other with it."""
    return sys.maxsize if objective.vectorized else 1
