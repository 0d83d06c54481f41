"""An evaluator that survives an objective which hangs or crashes."""

import math
from time import perf_counter

from amlga_dist.evaluation.outcomes import ATTEMPTS, Outcomes, failure, in_halves, joined, nothing
from amlga_dist.executors.sandbox_process import NoAnswer, SandboxProcess
from amlga_dist.search.protocol import Points


class Sandbox(SandboxProcess):
    def evaluate(self, points: Points, seconds: float = math.inf) -> Outcomes:
        if self._timeout is None or self._objective.vectorized:
            return self._call(points, seconds)
        start, parts = perf_counter(), []
        for row in range(len(points)):
            parts.append(self._call(points[row : row + 1], seconds))
            if parts[-1].error or perf_counter() - start >= seconds:
                break
        return joined(parts)

    def _call(self, points: Points, seconds: float, attempt: int = 1) -> Outcomes:
        start = perf_counter()
        try:
            outcomes: Outcomes = self.call(points, seconds)
        except NoAnswer as lost:
            if len(points) > 1:
                return in_halves(self, points)
            if lost.status == "timeout" or attempt == ATTEMPTS:
                return failure(lost.status, lost.message, perf_counter() - start)
            return joined([nothing(repeated=1), self._call(points, seconds, attempt + 1)])
        return outcomes
