"""The points that an island has asked for, and has no result of."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.record import Request
from amlga_dist.search.scores import Indices, Mask


@dataclass(slots=True)
class _Entry:
    request: Request
    left: int
    is_open: Mask | None = None  # None while all are

    def open_part(self) -> Request:
        return self.request if self.is_open is None else self.request.take(self.is_open)


class Pending:
    """Requests by their first id, in the order in which they were asked."""

    def __init__(self, requests: list[Request]) -> None:
        self._entries: dict[int, _Entry] = {}
        self.count = 0
        for request in requests:
            self.add(request)

    def add(self, request: Request) -> None:
        count = len(request.ids)
        self._entries[request.ids.item(0)] = _Entry(request, count)
        self.count += count

    def remove(self, ids: Indices) -> None:
        """These rising ids are all of one request."""
        first = ids.item(0)
        if first not in self._entries:
            first = next(start for start in reversed(self._entries) if start <= first)
        entry = self._entries[first]
        entry.left -= len(ids)
        self.count -= len(ids)
        if not entry.left:
            del self._entries[first]
            return
        if entry.is_open is None:
            entry.is_open = np.ones(len(entry.request), bool)
        entry.is_open[entry.request.ids.searchsorted(ids)] = False

    def requests(self) -> list[Request]:
        return [entry.open_part() for entry in self._entries.values()]
