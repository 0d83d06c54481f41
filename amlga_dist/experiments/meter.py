"""One account of a run's evaluations, kept outside the algorithm so that all are measured alike."""

import math
import time
from typing import Any

import numpy as np

from amlga_dist.evaluation.outcomes import Evaluator, Outcomes
from amlga_dist.experiments.rows import trace_marks
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Floats, Indices, Score, Scores
from amlga_dist.space import Space

# Other optimizers know one number per point. Infeasible points are sent above this, and failures far above.
HIGHEST_VALUE = 1e120


class Finished(BaseException):
    """The run is over. It is no `Exception`, so that an optimizer that skips failed calls does not go on for ever."""


class Meter:
    """An `Evaluator` that counts another's evaluations and notes every improvement. `target` is a value to minimise."""

    def __init__(self, evaluator: Evaluator, target: float | None) -> None:
        self._evaluator, self._target = evaluator, target
        self.nfev, self.best, self.start = 0, FAILED, time.perf_counter()
        self.best_point: Points | None = None
        self.nfev_to_target: int | None = None
        self.first_failure: str | None = None
        self._counts: list[Indices] = [np.empty(0, np.intp)]
        self._improvements: list[Scores] = [np.empty(0, Score)]

    def evaluate(self, points: Points, seconds: float = math.inf) -> Outcomes:
        outcomes = self._evaluator.evaluate(points, seconds)
        scores = outcomes.scores
        if len(scores) and scores[scores.argmin()] < self.best:
            self._note(points, scores)
        if outcomes.failures and self.first_failure is None:
            self.first_failure = outcomes.failures[0].message
        self.nfev += len(scores)
        return outcomes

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

    def __init__(self, meter: Meter, space: Space, max_evals: int) -> None:
        self._meter, self._space, self._max_evals = meter, space, max_evals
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
            outcomes = meter.evaluate(self._space.expand(batch.clip(box.low, box.high)))
            self.error = outcomes.error
            self.finished = bool(self.error or meter.nfev >= self._max_evals or meter.nfev_to_target)
        if self.finished:
            raise Finished
        values = _as_numbers(outcomes.scores)
        return values if points.ndim == 2 else float(values[0])


def _as_numbers(scores: Scores) -> Floats:
    values = scores.imag.clip(-HIGHEST_VALUE, HIGHEST_VALUE)
    if not scores.real.any():
        return values
    return np.where(scores.real > 0, HIGHEST_VALUE * (2 + scores.real.clip(max=1e20)), values)
