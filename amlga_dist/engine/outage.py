"""Telling an outage from points that fail by themselves, so that an outage spends no budget.

A failure is held back until a later call succeeds. If instead more calls fail in a row than this run is used to,
two controls are evaluated: the best point again, and a random one. If both fail, the fault is not the points'.
"""

import time
from dataclasses import dataclass, field

import numpy as np

from amlga_dist.evaluation.screen import Screen
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Request, Status
from amlga_dist.spec.space import Space

# After so many successes, a run that has had no failure takes its first for a possible outage.
SETTLED_IN = 10
# While there is other work to hand out, the check waits for this many more failures.
EXTRA_FAILURES = 10
# However used a run is to failures, so many in a row are checked.
LONGEST_UNCHECKED = 20
FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 30.0


def longest_unchecked(plan: Plan) -> int:
    """An outage must neither spend much of a small budget nor pass for a stall."""
    budget = plan.expected_share(len(plan.budget_phases) - 1) * plan.islands.count
    return min(LONGEST_UNCHECKED, max(2, budget // 10), (plan.stall or budget) // 2)


@dataclass
class OutageGuard:
    longest_wait: float
    longest_unchecked: int = LONGEST_UNCHECKED
    successes: int = 0
    longest_streak: int = 0  # of failures that proved to be the points' own
    streak: int = 0
    held: list[tuple[int, Evaluations]] = field(default_factory=list)  # each with the requests sent by its arrival
    checking: bool = False
    since: float | None = None  # when the controls first failed
    gave_up: bool = False
    reason: str = ""
    _next_check: float = 0.0
    _best_failed: bool = False
    _recovered_at: int = 0

    def was_sent_in_outage(self, request: Request) -> bool:
        """Whether a failed request was sent before the last outage was over."""
        return request.sent < self._recovered_at

    def note_successes(self, done: Evaluations) -> None:
        self.successes += len(done.ids)

    def learn_from(self, island: "OutageGuard") -> None:
        """Take over what an island's guard knows, in case the run goes on in evaluations mode."""
        self.successes = max(self.successes, island.successes)
        self.longest_streak = max(self.longest_streak, island.longest_streak)

    def accept(self, request: Request, done: Evaluations, sent: int) -> list[Evaluations]:
        """Take a request's results, when `sent` requests have gone out. Return those that can be accepted now."""
        answered = (done.status <= Status.NAN).nonzero()[0]
        if not len(answered):
            self._hold(done, sent)
            return []
        self.successes += len(answered)
        end = int(answered[-1]) + 1
        if end > len(answered):  # a failure came before a success
            self.longest_streak = max(self.longest_streak, 1)
        accepted = [] if self.checking else self._clear(request.sent)
        if end < len(done):
            self._hold(done.take(slice(end, None)), sent)
        return [*accepted, done.take(slice(end))]

    def is_suspicious(self, other_work: bool) -> bool:
        usual = 2 * self.longest_streak
        if self.successes < SETTLED_IN:
            usual += 2
        extra = EXTRA_FAILURES if other_work else 0
        return self.streak > min(usual, self.longest_unchecked) + extra

    def release(self) -> list[Evaluations]:
        """Accept what is held without a check, as the search cannot go on otherwise. The streak goes on."""
        held = [done for _, done in self.held]
        self.held = []
        return held

    def begin_check(self) -> None:
        self.checking = True

    def control(self, best: Request, space: Space, screen: Screen | None) -> Request:
        """The random point is for an objective that has changed around the best one, or that refuses a repeat."""
        if not self._best_failed:
            return best
        x = space.expand(np.random.default_rng().uniform(space.box.low, space.box.high, (1, space.box.dim)))
        return Request(best.island, best.ids, x) if screen is None or screen.admits(x)[0] else best

    def check_is_due(self) -> bool:
        return not self.gave_up and time.monotonic() >= self._next_check

    def control_failed(self, reason: str) -> None:
        self._best_failed = not self._best_failed
        if self._best_failed:
            self.reason = reason
            return
        now = time.monotonic()
        self.since = self.since or now
        waited = now - self.since
        self.gave_up = waited >= self.longest_wait
        pause = min(max(waited, FIRST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS, self.longest_wait - waited)
        self._next_check = now + pause

    def control_worked(self, sent: int) -> tuple[list[Evaluations], list[Evaluations]]:
        """The held failures: those that are the points' own, and those to evaluate again after an outage."""
        held = self.release()
        was_outage = self.since is not None
        if was_outage:
            self._recovered_at = sent
        else:
            self.longest_streak = max(self.longest_streak, self.streak)
        self.streak = 0
        self.checking = False
        self._best_failed = False
        self.since = None
        return ([], held) if was_outage else (held, [])

    def _hold(self, done: Evaluations, sent: int) -> None:
        self.held.append((sent, done))
        self.streak += len(done)

    def _clear(self, sent: int) -> list[Evaluations]:
        """A success speaks only for the failures that had come back before it was sent."""
        cleared = [done for arrival, done in self.held if arrival < sent]
        self.held = [(arrival, done) for arrival, done in self.held if arrival >= sent]
        still_held = sum(len(done) for _, done in self.held)
        self.longest_streak = max(self.longest_streak, self.streak - still_held)
        self.streak = still_held
        return cleared
