"""Telling an outage from points that fail by themselves, so that an outage spends no budget.

A failure is held back until a later call succeeds. If instead more calls fail in a row than this run is used to,
the control is evaluated again: a point that is known to work. If that fails too, the fault is not the points'.
"""

import time
from dataclasses import dataclass, field

from amlga_dist.record import Evaluations, Request, Status

# After so many successes, a run that has had no failure takes its first for a possible outage.
SETTLED_IN = 10
# While there is other work to hand out, the check waits for this many more failures.
EXTRA_FAILURES = 10
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 1.0, 30.0


@dataclass
class OutageGuard:
    longest_wait: float
    successes: int = 0
    longest_streak: int = 0  # of failures that proved to be the points' own
    streak: int = 0
    held: list[tuple[int, Evaluations]] = field(default_factory=list)  # each with the requests sent by its arrival
    checking: bool = False
    since: float | None = None  # when the control first failed
    gave_up: bool = False
    reason: str = ""
    _next_check: float = 0.0
    _recovered_at: int = 0

    def is_late_victim(self, request: Request) -> bool:
        """Whether a failed request was sent before the last outage was over."""
        return request.sent < self._recovered_at

    def screen(self, request: Request, done: Evaluations, sent: int) -> list[Evaluations]:
        """Take a request's results, when `sent` requests have gone out. Return those that can be accepted now."""
        if not (self.streak or done.errors):
            self.successes += len(done.ids)
            return [done]
        answered = (done.status <= Status.NAN).nonzero()[0]
        if not len(answered):
            self._hold(done, sent)
            return []
        self.successes += len(answered)
        end = int(answered[-1]) + 1
        self.longest_streak = max(self.longest_streak, int(end > len(answered)))
        accepted = [] if self.checking else self._clear(request.sent)
        if end < len(done):
            self._hold(done.take(slice(end, None)), sent)
        return [*accepted, done.take(slice(end))]

    def is_suspicious(self, other_work: bool) -> bool:
        usual = 2 * self.longest_streak + 2 * (self.successes < SETTLED_IN)
        return self.streak > usual + EXTRA_FAILURES * other_work

    def release(self) -> list[Evaluations]:
        """Accept what is held without a check, as the search cannot go on otherwise. The streak goes on."""
        held = [done for _, done in self.held]
        self.held = []
        return held

    def check_is_due(self) -> bool:
        return not self.gave_up and time.monotonic() >= self._next_check

    def control_failed(self, reason: str) -> None:
        now = time.monotonic()
        self.since = self.since or now
        self.reason = reason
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
