"""Which evaluations are worth writing down as they come. The others are covered by the next snapshot."""

from dataclasses import dataclass

from amlga_dist.record import Evaluations, Status

SLOW_CALL_SECONDS = 1e-3
# Until so many calls are in, nobody knows whether the next will take an hour.
FIRST_CALLS = 100


@dataclass
class JournalPolicy:
    slower_than: float = SLOW_CALL_SECONDS  # on average
    first_calls: int = FIRST_CALLS
    _calls: int = 0
    _seconds: float = 0.0

    def longest_job(self) -> float:
        """A job reports after this long, so that a slow call holds back no quick ones."""
        return 0.0 if self._calls < self.first_calls else SLOW_CALL_SECONDS

    def choose(self, done: Evaluations) -> Evaluations | None:
        """The rows to keep. Failures are kept to be tried again."""
        is_early = self._calls < self.first_calls
        count = len(done.ids)
        last = done.seconds.item(-1)
        self._calls += count
        self._seconds += last + (count - 1) * done.seconds.item(0)  # a slow call ends its job, and so comes last
        # One very slow call is worth keeping even among many quick ones.
        if is_early or max(self._seconds / self._calls, last / 100) >= self.slower_than:
            return done
        return done.take(done.status > Status.NAN) if done.errors else None
