"""Many independent jobs, in this process or as Ray tasks."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from amlga_dist.runtime.cluster import Cluster

Job = TypeVar("Job")
Done = TypeVar("Done")

# A task hands its results back after this long, with the jobs that it has not begun. So short jobs share a task,
# a long one holds up no other, and nobody has to guess which is which.
SLICE_SECONDS = 1.0
MAX_GROUP = 256
# A lost machine is not the job's fault, so a job is blamed only after it has crashed alone this often.
CRASHES_ALONE = 2


def run_here(work: Callable[[Job], Done], jobs: Iterable[Job]) -> Generator[list[Done], None, None]:
    """Do the jobs in order, and yield their results a slice of time at once."""
    waiting = iter(jobs)
    while results := _work_a_slice(work, waiting):
        yield results


def run_as_tasks(
    work: Callable[[Job], Done],
    jobs: Iterable[Job],
    count: int,
    cluster: Cluster,
    crashed: Callable[[Job, str], Done],
) -> Generator[list[Done], None, None]:
    """Do `count` jobs on the cluster, with a task in flight for each worker, and yield results as they come.

    `work` must not raise. A job that keeps killing its worker gets the result `crashed(job, reason)`.
    """
    import ray

    task = cluster.remote(_work_a_slice, max_retries=0)
    shared_work = cluster.put(work)
    queue = _Queue(iter(jobs), count)
    flying: dict[Any, _Group] = {}

    def launch() -> None:
        limit = cluster.size(useful=len(flying) + len(queue))
        while len(flying) < limit and (group := queue.take(limit)):
            flying[task.remote(shared_work, group.jobs)] = group

    try:
        launch()
        while flying:
            ready, _ = ray.wait(list(flying), timeout=SLICE_SECONDS)
            cluster.require_workers(working=bool(ready) or cluster.capacity() > 0)
            results: list[Done] = []
            for reference in ready:
                group = flying.pop(reference)
                try:
                    results = ray.get(reference)
                    queue.put_back(group.jobs[len(results) :])
                except ray.exceptions.RayError as error:
                    if not queue.retry(group):
                        results = [crashed(group.jobs[0], str(error))]
            launch()
            if results:
                yield results
    finally:
        for reference in flying:
            ray.cancel(reference, force=True)


def _work_a_slice(work: Callable[[Job], Done], jobs: Iterable[Job]) -> list[Done]:
    deadline = time.monotonic() + SLICE_SECONDS
    results = []
    for job in jobs:
        results.append(work(job))
        if time.monotonic() >= deadline:
            break
    return results


@dataclass(frozen=True)
class _Group:
    jobs: list[Any]
    crashes_alone: int = 0


class _Queue:
    """The jobs that no task holds."""

    def __init__(self, fresh: Iterator[Any], count: int) -> None:
        self._fresh, self._fresh_count = fresh, count
        self._returned: deque[Any] = deque()
        self._suspects: deque[_Group] = deque()

    def __len__(self) -> int:
        return self._fresh_count + len(self._returned) + len(self._suspects)

    def take(self, workers: int) -> _Group | None:
        if self._suspects:
            return self._suspects.popleft()
        # Groups shrink towards the end, so that no worker idles while another holds jobs that it has not begun.
        size = min(MAX_GROUP, 1 + len(self) // (4 * workers))
        jobs = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
        fresh = list(islice(self._fresh, size - len(jobs)))
        self._fresh_count -= len(fresh)
        return _Group(jobs + fresh) if jobs or fresh else None

    def put_back(self, jobs: Sequence[Any]) -> None:
        self._returned.extendleft(reversed(jobs))

    def retry(self, group: _Group) -> bool:
        """Queue a crashed group's jobs one by one. False if it was one job, and has used up its tries."""
        crashes = group.crashes_alone + 1 if len(group.jobs) == 1 else 0
        if crashes >= CRASHES_ALONE:
            return False
        self._suspects.extend(_Group([job], crashes) for job in group.jobs)
        return True
