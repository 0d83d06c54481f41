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
        self._count(done, self._outputs.scores(with_true_values(done, self._outputs.goal.name)))

    def judge(self, truth: Evaluations, target: float | None) -> None:
        """Under noise no value seen counts: only this one, from the end of the run."""
        self.target = target
        self.best = FAILED
        del self._counts[1:], self._improvements[1:]
        self.spent -= 1  # so that it is dated at the run's last evaluation
        self._note(truth.x, self._outputs.scores(truth))
        self.spent += 1

    def end_round(self) -> None:
        """The workers that have no point yet stay idle."""
        self.spent += -self.spent % (self.batch or 1)

    def trace(self, dim: int) -> tuple[Indices, Floats]:
        """When the best feasible value improved, and to what. Only the last improvement before each mark is kept."""
        counts = np.concatenate(self._counts)
        scores = np.concatenate(self._improvements)
        is_feasible = scores.real == 0
        counts, values = counts[is_feasible], scores.imag[is_feasible]
        last = max(1, self.spent)
        marks = self.batch * round_marks(-(-last // self.batch)) if self.batch else trace_marks(dim, last)
        latest = np.searchsorted(counts, marks, side="right") - 1
        kept = np.unique(latest[latest >= 0])
        return counts[kept], values[kept]

    def _count(self, done: Evaluations, scores: Scores) -> None:
        if scores[scores.argmin()] < self.best:
            self._note(done.x, scores)
        if done.errors and self.first_failure is None:
            self.first_failure = next(iter(done.errors.values()))
        self.nfev += len(scores)
        self.spent += len(scores)

    def _at_end_of_round(self, counts: Indices) -> Indices:
        """Each count, rounded up to a multiple of `batch`."""
        return counts + -counts % (self.batch or 1)

    def _note(self, points: Points, scores: Scores) -> None:
        rows = _gains(self.best, scores)
        self.best_point = points[rows[-1]].copy()
        self._add_gains(self.spent + rows + 1, scores[rows])

    def _add_gains(self, counts: Indices, scores: Scores) -> None:
        counts = self._at_end_of_round(counts)
        self._counts.append(counts)
        self._improvements.append(scores)
        self.best = scores[-1]
        if self.target is not None and self.nfev_to_target is None and self.best <= complex(0, self.target):
            self.nfev_to_target = int(counts[np.argmax(scores <= complex(0, self.target))])


class IslandMeter(Meter):
    """Counts islands as running side by side, an evaluation of each in turn, in whatever order they took turns."""

    def __init__(self, outputs: Outputs, target: float | None, batch: int | None, islands: int) -> None:
        super().__init__(outputs, target, batch)
        self._islands = [Meter(outputs, None) for _ in range(islands)]

    def interleave(self) -> None:
        """At the end of the run, date each improvement again."""
        if self.best_point is None:
            return
        spent = np.array([island.spent for island in self._islands])
        places = []
        for index, island in enumerate(self._islands):
            own = np.concatenate(island._counts)[:, None]
            # By an island's nth evaluation, those before it have made n and those after it n - 1, or all of theirs.
            places.append(np.minimum(spent, own - (np.arange(len(spent)) > index)).sum(axis=1))
        counts = np.concatenate(places)
        order = counts.argsort()
        scores = np.concatenate([part for island in self._islands for part in island._improvements])[order]
        rows = _gains(FAILED, scores)
        del self._counts[1:], self._improvements[1:]
        self.nfev_to_target = None
        self._add_gains(counts[order][rows], scores[rows])

    def _count(self, done: Evaluations, scores: Scores) -> None:
        super()._count(done, scores)
        self._islands[done.island]._count(done, scores)


class RecordingMeter(Meter):
    """Keeps each evaluation too, so that another meter can be shown it later."""

    def __init__(self, outputs: Outputs, target: float | None) -> None:
        super().__init__(outputs, target)
        self.records: list[Evaluations] = []

    def observe(self, done: Evaluations) -> None:
        super().observe(done)
        self.records += map(done.row, range(len(done)))


def _gains(best: Score | complex, scores: Scores) -> Indices:
    """The rows that beat `best` and all before them."""
    running = np.minimum.accumulate(np.append(best, scores))
    return np.flatnonzero(running[1:] < running[:-1])
