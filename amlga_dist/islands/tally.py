"""An island's account of its evaluations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from amlga_dist.islands.estimate import Estimate
from amlga_dist.islands.front.candidates import Candidates
from amlga_dist.islands.front.front import Front
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.repeats import differ
from amlga_dist.record import Evaluations
from amlga_dist.search.scores import FAILED, Score, Scores


@dataclass(slots=True)
class Tally:
    """Ties go to the lower id, so the order in which results are added does not matter."""

    spent: int = 0  # of the budget: calls and cache hits
    failures: int = 0  # among those
    cache_hits: int = 0
    cached_failures: int = 0
    score: Score = FAILED
    best: Evaluations | None = None  # one row
    first_error: str | None = None
    first_error_id: int = -1
    generation: int = 0
    estimate: Estimate | None = None  # in a noisy run, it gives `score` and `best` once there is one
    two_values: tuple[float, float] | None = None  # that one point has given
    candidates: Candidates | None = None  # with several goals. `best` is then the best in the first

    @property
    def rank(self) -> Score:
        return self.estimate.rank if self.estimate else self.score

    def has_reached_target(self, plan: Plan) -> bool:
        """Under noise, by two standard errors."""
        if not plan.noisy:
            return plan.reached_target(self.score)
        error = self.estimate.standard_error if self.estimate else math.nan
        return math.isfinite(error) and plan.reached_target(self.score + 2j * error)

    def front(self, plan: Plan) -> Evaluations | None:
        """The island's own, if there are several goals."""
        return self.candidates.front(plan.outputs) if self.candidates else None

    def copy(self) -> "Tally":
        return Tally(
            self.spent,
            self.failures,
            self.cache_hits,
            self.cached_failures,
            self.score,
            self.best,
            self.first_error,
            self.first_error_id,
            self.generation,
            self.estimate,
            self.two_values,
            self.candidates,
        )

    def believe(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.score = estimate.score
        self.best = estimate.row

    def add(self, done: Evaluations, scores: Scores) -> None:
        """Count results with rising ids, which all come from calls or all from the cache."""
        self.spent += len(scores)
        self.add_candidates(done)
        self.note_best(done, scores)
        failures = done.failures
        if done.from_cache:
            self.cache_hits += len(scores)
            self.cached_failures += failures
        if failures:
            self.failures += failures
            row = int(done.status.nonzero()[0][0])
            if self.first_error is None or done.ids[row] < self.first_error_id:
                self.first_error = done.error_at(row)
                self.first_error_id = int(done.ids[row])

    def replace_failures(self, done: Evaluations, scores: Scores) -> None:
        """Take the new results of failures that were tried again."""
        self.add_candidates(done)
        self.note_best(done, scores)
        self.failures -= len(done) - done.failures
        if self.failures <= self.cached_failures:
            self.first_error = None

    def add_candidates(self, done: Evaluations) -> None:
        if self.candidates and len(done):
            self.candidates = self.candidates.with_results(done)

    def note_best(self, done: Evaluations, scores: Scores) -> None:
        row = scores.argmin()
        score = scores[row]
        if score > self.score or self.estimate:
            return
        if self.best and done.x[row].tobytes() == self.best.x.tobytes() and differ(self.score, score):
            self.two_values = float(self.score.imag), float(score.imag)
        if score < self.score or (self.best and done.ids.item(row) < self.best.ids.item(0)):
            self.score = score
            self.best = done.row(int(row))


def total_spent(tallies: Sequence[Tally]) -> int:
    return sum(tally.spent for tally in tallies)


def leader(tallies: Sequence[Tally]) -> Tally:
    """The one with the best point. A tie goes to the first. Under noise, any estimate beats a single value."""
    tallies = [tally for tally in tallies if tally.estimate] or tallies
    return tallies[int(np.argmin([tally.rank for tally in tallies]))]


def front_of(plan: Plan, tallies: Sequence[Tally]) -> Front | None:
    """None with one goal."""
    return Front.of([tally.candidates for tally in tallies], plan.outputs) if plan.outputs.has_front else None


def chosen(front: Front | None, tallies: Sequence[Tally]) -> Evaluations | None:
    """The point that a result gives: the front's compromise, or else the best."""
    return front.compromise if front else leader(tallies).best
