"""The points that all open epochs wait for, dealt out in chunks, with the cache in front."""

import heapq
import itertools
from dataclasses import dataclass, field

import numpy as np

from amlga_dist.engine.cache import Cache, key_of
from amlga_dist.engine.run import Run
from amlga_dist.evaluation.outcomes import Evaluator, Outcomes
from amlga_dist.islands.epoch import THIS_NODE, Epoch
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices, Score


@dataclass
class Chunk:
    epoch: Epoch
    rows: Indices  # of the epoch's points
    keys: list[bytes] = field(default_factory=list)

    @property
    def points(self) -> Points:
        return self.epoch.points[self.rows]


class Backlog:
    """The island that is furthest behind goes first, so that all finish together and none holds up an epoch."""

    def __init__(self, run: Run, cache: Cache | None) -> None:
        self._run, self._cache = run, cache
        self._queue: list[tuple[int, int, int, Chunk]] = []
        self._serial = itertools.count()
        self._twins: dict[bytes, list[Chunk]] = {}  # for each point in flight, the others who wait for it
        self.waiting = 0

    def open_epochs(self) -> None:
        while task := self._run.take():
            self._report(Epoch(self._run.plan, task, self._run.keeping()), 0)

    def take(self, size: int) -> Chunk | None:
        """Up to `size` points that need a call."""
        self.open_epochs()
        while self._queue and not self._run.done and self._run.time_left > 0:
            *_, first = heapq.heappop(self._queue)
            self.waiting -= len(first.rows)
            self._enqueue(first.epoch, first.rows[size:])
            chunk = Chunk(first.epoch, first.rows[:size])
            if self._cache:
                chunk = self._misses(chunk, self._cache)
            if len(chunk.rows):
                return chunk
            self.open_epochs()
        return None

    def settle(self, chunk: Chunk, outcomes: Outcomes, node: str = THIS_NODE) -> None:
        """Take the results of a chunk's first points. The rest wait again."""
        epoch, count, batches = chunk.epoch, len(outcomes.scores), chunk.epoch.batches
        epoch.keeping = self._run.keeping()
        epoch.tell(chunk.rows[:count], outcomes, node)
        self._enqueue(epoch, chunk.rows[count:])
        self._report(epoch, batches)
        for key, score in itertools.zip_longest(chunk.keys, outcomes.scores if self._cache else ()):
            if self._cache and score is not None:
                self._cache.put(key, score)
            for twin in self._twins.pop(key):
                self._enqueue(twin.epoch, twin.rows)

    def _misses(self, chunk: Chunk, cache: Cache) -> Chunk:
        epoch, hits, misses = chunk.epoch, dict[int, Score](), dict[int, bytes]()
        for row in chunk.rows.tolist():
            key = key_of(epoch.points[row])
            if (score := cache.get(key)) is not None:
                hits[row] = score
            elif key in self._twins:
                self._twins[key].append(Chunk(epoch, np.array([row])))
            else:
                self._twins[key], misses[row] = [], key
        if hits:
            batches = epoch.batches
            epoch.tell_cached(np.array(list(hits)), np.array(list(hits.values())))
            self._report(epoch, batches)
        return Chunk(epoch, np.array(list(misses), np.intp), list(misses.values()))

    def _report(self, epoch: Epoch, batches_before: int) -> None:
        if epoch.batches > batches_before and not epoch.finished:
            self._enqueue(epoch, np.arange(len(epoch.points)))
        self._run.absorb(epoch.update())

    def _enqueue(self, epoch: Epoch, rows: Indices) -> None:
        if len(rows):
            heapq.heappush(self._queue, (epoch.task.epoch, epoch.first_number, next(self._serial), Chunk(epoch, rows)))
            self.waiting += len(rows)


def run_here_with_cache(run: Run, evaluator: Evaluator, cache: Cache, vectorized: bool) -> None:
    backlog = Backlog(run, cache)
    while chunk := backlog.take(2**20 if vectorized else 1):
        backlog.settle(chunk, evaluator.evaluate(chunk.points))
