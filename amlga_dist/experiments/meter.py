"""One account of a run's evaluations, kept outside the algorithm so that all are measured alike."""

import time

import numpy as np

from amlga_dist.experiments.digits import with_true_values
from amlga_dist.experiments.rows import round_marks, trace_marks
from amlga_dist.record import Evaluations
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED, Floats, Indices, Score, Scores
from amlga_dist.spec.outputs import Outputs


class Meter:
    """Counts the evaluations that it is shown, and notes every improvement. `target` is a value to minimise.

    In a campaign by rounds, each round spends `batch` evaluations even if workers were idle, and its results count
    from its end. The trace and `nfev_to_target` are then multiples of `batch`.
    """

    def __init__(self, outputs: Outputs, target: float | None, batch: int | None = None) -> None:
        self.target = target
        self.batch = batch
        self.nfev = 0
        self.spent = 0
        self.best = FAILED
        self.best_point: Points | None = None
        self.nfev_to_target: int | None = None
        self.first_failure: str | None = None
        self.start = time.perf_counter()
        self._outputs = outputs
        self._counts: list[Indices] = [np.empty(0, np.intp)]
        self._improvements: list[Scores] = [np.empty(0, Score)]

    def observe(self, done: Evaluations) -> None:
        scores = self._outputs.scores(with_true_values(done, self._outputs.goal.name))
        if scores[scores.argmin()] < self.best:
            self._note(done.x, scores)
        if done.errors and self.first_failure is None:
            self.first_failure = next(iter(done.errors.values()))
        self.nfev += len(scores)
        self.spent += len(scores)

    def judge(self, truth: Evaluations, target: float | None) -> None:
        """Under noise no value seen counts: only this one, from the end of the run."""
        self.target = target
        self.best = FAILED
        del self._counts[1:], self._improvements[1:]
        self.spent -= 1
        self._note(truth.x, self._outputs.scores(truth))
        self.spent += 1

    def end_round(self) -> None:
        """The workers that have no point yet stay idle."""
        self.spent += -self.spent % (self.batch or 1)

    def trace(self, dim: int) -> tuple[Indices, Floats]:
        """When the best feasible value improved, and to what. Only the last improvement before each mark is kept."""
        counts, scores = np.concatenate(self._counts), np.concatenate(self._improvements)
        counts, values = counts[scores.real == 0], scores.imag[scores.real == 0]
        last = max(1, self.spent)
        marks = self.batch * round_marks(-(-last // self.batch)) if self.batch else trace_marks(dim, last)
        latest = np.searchsorted(counts, marks, side="right") - 1
        kept = np.unique(latest[latest >= 0])
        return counts[kept], values[kept]

    def _note(self, points: Points, scores: Scores) -> None:
        running = np.minimum.accumulate(np.append(self.best, scores))
        (rows,) = np.nonzero(running[1:] < running[:-1])
        counts = self.spent + rows + 1
        counts += -counts % (self.batch or 1)
        self._counts.append(counts)
        self._improvements.append(scores[rows])
        self.best, self.best_point = scores[rows[-1]], points[rows[-1]].copy()
        if self.target is not None and self.nfev_to_target is None and self.best <= complex(0, self.target):
            self.nfev_to_target = int(counts[np.argmax(scores[rows] <= complex(0, self.target))])


class RecordingMeter(Meter):
    """Keeps each evaluation too, so that another meter can be shown it later."""

    def __init__(self, outputs: Outputs, target: float | None) -> None:
        super().__init__(outputs, target)
        self.records: list[Evaluations] = []

    def observe(self, done: Evaluations) -> None:
        super().observe(done)
        self.records += map(done.row, range(len(done)))
