"""The executor that calls an evaluator in this process."""

import sys
import time

import numpy as np

from amlga_dist.evaluation.reply import Evaluator, Reply
from amlga_dist.record import Request
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES

_PAUSE_SECONDS = 0.05


class InProcess:
    def __init__(self, evaluator: Evaluator, chunk_size: int = sys.maxsize) -> None:
        # Once it has freed a block this large, glibc keeps freed batches instead of faulting their pages in again.
        np.empty(MAX_BATCH_ENTRIES)
        self.evaluator = evaluator
        self._chunk_size = chunk_size
        self.idle = 1
        self.busy = 0

    def chunk_size(self) -> int:
        return self._chunk_size

    def submit(self, job: Request, seconds: float) -> None:
        self._job = job
        self._seconds = seconds
        self.idle = 0
        self.busy = 1

    def collect(self) -> list[tuple[Request, Reply]]:
        if not self.busy:
            time.sleep(_PAUSE_SECONDS)  # the source waits out an outage
            return []
        self.idle = 1
        self.busy = 0
        return [(self._job, self.evaluator.evaluate(self._job, self._seconds))]
