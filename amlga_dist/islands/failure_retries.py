"""Recorded failures that are evaluated again. Their new results take the place of the old."""

from collections.abc import Iterable

from amlga_dist.islands.archipelago import Archipelago
from amlga_dist.record import Evaluations, Request


class FailureRetries:
    """`requests` has one for each failure that is still to do, by island and id."""

    def __init__(self, archipelago: Archipelago, requests: Iterable[Request]) -> None:
        self._archipelago = archipelago
        self.requests = {(request.island, int(request.ids[0])): request for request in requests}
        self.settled = 0

    def add(self, failures: Evaluations) -> list[Request]:
        """Return the requests that are new."""
        new = {
            (failures.island, number): failures.row(row).request(int(failures.attempt[row]) + 1)
            for row, number in enumerate(failures.ids.tolist())
            if (failures.island, number) not in self.requests
        }
        self.requests |= new
        return list(new.values())

    def is_answered_by(self, done: Evaluations) -> bool:
        request = self.requests.get((done.island, int(done.ids[0])))
        return request is not None and len(done) == 1 and done.attempt[0] >= request.attempt

    def settle(self, done: Evaluations) -> None:
        del self.requests[done.island, int(done.ids[0])]
        self._archipelago.replace_failures(done)
        self.settled += 1
