"""An epoch under way: it says which points it waits for, and takes their results in any order and any pieces."""

import copy
import math
import socket
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from amlga_dist.errors import ObjectiveError
from amlga_dist.evaluation.outcomes import Evaluator, Failure, Outcomes
from amlga_dist.islands.answers import Answers, Calls, keys_of
from amlga_dist.islands.island import Island, Report, Task
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.tally import Tally
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Points
from amlga_dist.search.scores import Indices, Score, Scores

SLOW_CALL_SECONDS = 1e-3
THIS_NODE = socket.gethostname()


@dataclass(frozen=True)
class Keeping:
    """Which evaluations to hand to the driver."""

    slower_than: float = math.inf  # in full, where calls take this many seconds on average
    others: bool = False  # as bare answers


@dataclass
class Update:
    """What an epoch has done since its last update."""

    island: int
    epoch: int
    tally: Tally
    calls: list[Calls] = field(default_factory=list)
    answers: list[Answers] = field(default_factory=list)
    made: int = 0  # calls of the objective, repeats included
    objective_seconds: float = 0.0
    search_seconds: float = 0.0
    error: ObjectiveError | None = None
    report: Report | None = None


class Epoch:
    """`points` are the user's points that the current batch lacks. They stay put until all have been told."""

    points: Points

    def __init__(self, plan: Plan, task: Task, keeping: Keeping) -> None:
        start = perf_counter()
        # Once it has freed a block this large, glibc keeps freed batches instead of faulting their pages in again.
        np.empty(MAX_BATCH_ENTRIES)
        self.task, self.keeping, self._space = task, keeping, plan.space
        island = Island(plan, task)
        self.tally, self._search = island.state.tally, island.evolve()
        self.finished, self.batches = False, 0
        self._update = Update(task.island, task.epoch, self.tally, search_seconds=perf_counter() - start)
        self._advance(None)

    def update(self) -> Update:
        update, self._update = self._update, Update(self.task.island, self.task.epoch, self.tally)
        update.tally = copy.copy(self.tally)
        return update

    def tell(self, rows: Indices, outcomes: Outcomes, node: str = THIS_NODE) -> None:
        """Take the results of these rows of `points`, given in rising order."""
        update, tally, count = self._update, self.tally, len(rows)
        update.made += count + outcomes.repeated
        update.error = update.error or outcomes.error
        if not count:
            return
        seconds = float(np.add.reduce(outcomes.seconds))
        update.objective_seconds += seconds
        tally.seconds += seconds
        tally.timed_calls += count
        places = self._places[rows] if count < len(self._places) else self._places
        # One very slow call is worth keeping even among many quick ones.
        in_full = max(tally.seconds / tally.timed_calls, outcomes.seconds[-1] / 100) >= self.keeping.slower_than
        if in_full or self.keeping.others:
            points, numbers = self.points[rows], self.first_number + places
            answers = Answers(self.task.island, numbers, keys_of(points, numbers), outcomes.scores, outcomes.failures)
            if in_full:
                update.calls.append(Calls(answers, points, outcomes.seconds, node))
            else:
                update.answers.append(answers)
        self._count(places, outcomes.scores, outcomes.failures)
        if not self._missing:
            self._advance(self._scores)

    def tell_cached(self, rows: Indices, scores: Scores) -> None:
        self.tally.cache_hits += len(rows)
        self._count(self._places[rows], scores, None)
        if not self._missing:
            self._advance(self._scores)

    def work(self, evaluator: Evaluator, seconds: float, hold: float = 0.0) -> Update:
        """Evaluate in order for about `seconds`, or until there are calls to journal and `hold` seconds have passed."""
        start, update = perf_counter(), self._update
        stint = seconds if self.keeping.slower_than == math.inf else min(seconds, SLOW_CALL_SECONDS)
        while not self.finished and not update.error:
            told = len(self.points) - self._missing
            outcomes = evaluator.evaluate(self.points[told:], stint)
            self.tell(np.arange(told, told + len(outcomes.scores)), outcomes)
            if perf_counter() - start >= (min(hold, seconds) if update.calls else seconds):
                break
        return self.update()

    def _count(self, places: Indices, scores: Scores, failures: list[Failure] | None) -> None:
        self._scores[places if len(places) < len(self._scores) else ...] = scores
        self._missing -= len(places)
        self.tally.add(self._batch, self.first_number, places, scores)
        if failures is not None:
            self.tally.add_failures(self.first_number, places, scores, failures)

    def _advance(self, scores: Scores | None) -> None:
        """Go on to the next batch that is not wholly paid for."""
        start = perf_counter()
        try:
            self._open(next(self._search) if scores is None else self._search.send(scores))
            while not self._missing:
                self._open(self._search.send(self._scores))
        except StopIteration as end:
            self.finished, self._update.report = True, end.value
        self.batches += 1
        self._update.search_seconds += perf_counter() - start

    def _open(self, batch: Points) -> None:
        self._batch, self.first_number, self._missing = batch, self.tally.spent, len(batch)
        self._scores, self._places = np.empty(len(batch), Score), np.arange(len(batch))
        self.points = self._space.expand(batch)
        if answers := self.task.answers:
            keys = keys_of(self.points, self.first_number + self._places)
            at = np.searchsorted(answers.keys, keys) % len(answers.keys)
            known = answers.keys[at] == keys
            if known.any():
                replayed = answers.pick(at[known])
                self._count(self._places[known], replayed.scores, replayed.failures)
                self._places, self.points = self._places[~known], self.points[~known]
