"""One account of a run's evaluations, kept outside the algorithm so that all are measured alike."""

import time
from typing import Any

import numpy as np

from amlga_dist.engine.outage import OutageGuard
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.errors import RunError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.reply import Evaluator
from amlga_dist.experiments.rows import trace_marks
from amlga_dist.record import Evaluations, Request
from amlga_dist.result import MESSAGES
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Floats, Indices, Score, Scores
from amlga_dist.spec.outputs import Outputs

# Other optimizers know one number per point. Infeasible points are sent above this, and failures far above.
HIGHEST_VALUE = 1e120


class Finished(BaseException):
    """The run is over. It is no `Exception`, so that an optimizer that skips failed calls does not go on for ever."""


class Meter:
    """Counts the evaluations that it is shown, and notes every improvement. `target` is a value to minimise."""

    def __init__(self, outputs: Outputs, target: float | None) -> None:
        self.nfev = 0
        self.best = FAILED
        self.best_point: Points | None = None
        self.nfev_to_target: int | None = None
        self.first_failure: str | None = None
        self.start = time.perf_counter()
        self._outputs = outputs
        self._target = target
        self._counts: list[Indices] = [np.empty(0, np.intp)]
        self._improvements: list[Scores] = [np.empty(0, Score)]

    def observe(self, done: Evaluations) -> None:
        scores = self._outputs.scores(done)
        if scores[scores.argmin()] < self.best:
            self._note(done.x, scores)
        if done.errors and self.first_failure is None:
            self.first_failure = next(iter(done.errors.values()))
        self.nfev += len(scores)

    def trace(self, dim: int) -> tuple[Indices, Floats]:
        """When the best feasible value improved, and to what. Only the last improvement before each mark is kept."""
        counts, scores = np.concatenate(self._counts), np.concatenate(self._improvements)
        counts, values = counts[scores.real == 0], scores.imag[scores.real == 0]
        latest = np.searchsorted(counts, trace_marks(dim, max(1, self.nfev)), side="right") - 1
        kept = np.unique(latest[latest >= 0])
        return counts[kept], values[kept]

    def _note(self, points: Points, scores: Scores) -> None:
        running = np.minimum.accumulate(np.append(self.best, scores))
        (rows,) = np.nonzero(running[1:] < running[:-1])
        self._counts.append(self.nfev + rows + 1)
        self._improvements.append(scores[rows])
        self.best, self.best_point = scores[rows[-1]], points[rows[-1]].copy()
        if self._target is not None and self.nfev_to_target is None and self.best <= complex(0, self._target):
            self.nfev_to_target = self.nfev + int(np.argmax(scores <= complex(0, self._target))) + 1


class Rationed:
    """The objective as an outside optimizer gets it: a function of a point or a batch of `space.box`.

    It moves points into the bounds, cuts the last batch to the budget, and then raises `Finished`.
    """

    def __init__(
        self, objective: Objective, evaluator: Evaluator, policy: RetryPolicy, meter: Meter, max_evals: int
    ) -> None:
        self._space = objective.space
        self._outputs = objective.outputs
        self._evaluator = evaluator
        self._policy = policy
        self._meter = meter
        self._max_evals = max_evals
        self._guard = OutageGuard(longest_wait=0)
        self._sent = 0
        self.finished = False
        self.error: Exception | None = None

    def __call__(self, x: Any) -> Any:
        box, meter = self._space.box, self._meter
        points = np.asarray(x, float)
        if points.ndim not in (1, 2) or points.shape[-1] != box.dim:
            raise ValueError(f"fun takes shape ({box.dim},) or (n, {box.dim}), not {points.shape}")
        if np.isnan(points).any():
            raise ValueError("the optimizer asked for a point that holds NaN")
        if not self.finished:
            batch = np.atleast_2d(points)[: self._max_evals - meter.nfev]
            if not len(batch):
                return np.empty(0)
            ids = np.arange(meter.nfev, meter.nfev + len(batch))
            request = Request(0, ids, self._space.expand(batch.clip(box.low, box.high)))
            done, self.error = self._policy.evaluate_all(self._evaluator, request)
            if done is not None:
                meter.observe(done)
                self.error = self.error or self._outage(done)
            self.finished = bool(self.error or meter.nfev >= self._max_evals or meter.nfev_to_target)
        if self.finished or done is None:
            raise Finished
        values = _as_numbers(self._outputs.scores(done))
        return values if points.ndim == 2 else float(values[0])

    def _outage(self, done: Evaluations) -> RunError | None:
        """Another's optimizer cannot be made to wait or to forget, so an outage fails its run."""
        self._sent += 1
        guard = self._guard
        guard.screen(Request(0, done.ids, done.x, sent=self._sent), done, self._sent - 1)
        guard.release()
        if self._meter.best_point is None or not guard.is_suspicious(other_work=True):
            return None
        while not guard.gave_up:
            control = guard.control(Request(0, done.ids[:1], self._meter.best_point[None]), self._space)
            found, error = self._policy.evaluate_all(self._evaluator, control)
            if found and not found.failures:
                guard.control_worked(self._sent)
                return None
            guard.control_failed(found.error_at(0) if found else str(error))
        return RunError(f"{MESSAGES['outage']}. The last error was: {guard.reason}")


def _as_numbers(scores: Scores) -> Floats:
    values = scores.imag.clip(-HIGHEST_VALUE, HIGHEST_VALUE)
    if not scores.real.any():
        return values
    return np.where(scores.real > 0, HIGHEST_VALUE * (2 + scores.real.clip(max=1e20)), values)
