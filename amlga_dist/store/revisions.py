"""The states of a simulator that a folder has seen. Each row says which of them gave it."""

from dataclasses import dataclass
from typing import Any

from amlga_dist.evaluation.fingerprint import Fingerprint, changes


@dataclass(frozen=True)
class Revisions:
    fingerprints: tuple[Fingerprint, ...] = ()  # none in a folder of the first release
    current: int = 0

    def changes(self, now: Fingerprint) -> list[str]:
        return changes(self.fingerprints[self.current], now) if self.fingerprints else []

    def after(self, now: Fingerprint) -> "Revisions":
        """An edit that is undone leads back to the revision before it."""
        if self.fingerprints and not self.changes(now):
            return self
        for number, earlier in enumerate(self.fingerprints):
            if not changes(earlier, now):
                return Revisions(self.fingerprints, number)
        return Revisions((*self.fingerprints, now), len(self.fingerprints))

    def with_current(self, fingerprint: Fingerprint) -> "Revisions":
        fingerprints = list(self.fingerprints)
        fingerprints[self.current] = fingerprint
        return Revisions(tuple(fingerprints), self.current)

    @classmethod
    def from_json(cls, data: dict[str, Any] | None) -> "Revisions":
        return cls(tuple(data["fingerprints"]), data["current"]) if data else cls()
