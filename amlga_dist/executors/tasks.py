"""Many independent jobs, in this process or as Ray tasks."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from amlga_dist.cluster.cluster import Cluster

Job = TypeVar("Job")
Done = TypeVar("Done")

# A task hands its results back after this long, with the jobs that it has not begun. So short jobs share a task,
# a long one holds up no other, and nobody has to guess which is which.
SLICE_SECONDS = 1.0
MAX_GROUP = 256
# A job is blamed only after it has crashed alone this often, and never for a lost node.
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
    from ray.exceptions import LocalRayletDiedError, NodeDiedError, ObjectLostError, RayError

    task = cluster.remote(_name_node_and_work, max_retries=0)
    shared_work = cluster.put(work)
    queue = _Queue(iter(jobs), count)
    running: dict[Any, _Group] = {}
    nodes: dict[Any, str] = {}  # of the tasks that have begun
    next_node_check = 0.0
    room = cluster.room()

    def launch() -> None:
        limit = cluster.size(useful=len(running) + len(queue))
        while len(running) < limit and (group := queue.take(limit)):
            running[task.remote(shared_work, group.jobs)] = group

    def leave_lost_nodes() -> None:
        nonlocal room, task
        before = room
        room = cluster.room()
        cluster.require_workers(working=any(room.values()))
        # Ray waits for minutes for a node that has gone silent, even once it counts as dead. A task that has
        # not begun may be on its way there, and new ones queue behind it unless their options differ.
        if gone := {*before, *nodes.values()} - room.keys():
            elsewhere = {"ray.io/node-id": f"!in({','.join(gone)})"}
            task = cluster.remote(_name_node_and_work, max_retries=0, label_selector=elsewhere)
            for stream in [stream for stream in running if nodes.get(stream) not in room]:
                ray.cancel(stream, force=True)
                queue.put_back(running.pop(stream).jobs)
                nodes.pop(stream, None)

    try:
        launch()
        while running:
            ready, _ = ray.wait(list(running), timeout=SLICE_SECONDS)
            results: list[Done] = []
            for stream in ready:
                group = running[stream]
                try:
                    answer = ray.get(next(stream))
                    if stream not in nodes:
                        nodes[stream] = answer
                        continue
                    results += answer
                    queue.put_back(group.jobs[len(answer) :])
                except (NodeDiedError, LocalRayletDiedError, ObjectLostError):
                    queue.put_back(group.jobs)
                except RayError as error:
                    if not queue.retry(group):
                        results.append(crashed(group.jobs[0], str(error)))
                del running[stream]
                nodes.pop(stream, None)
            try:
                if time.monotonic() >= next_node_check:
                    next_node_check = time.monotonic() + SLICE_SECONDS
                    leave_lost_nodes()
                launch()
            finally:
                if results:  # they are paid for, even if Ray has just been lost
                    yield results
    finally:
        for stream in running:
            ray.cancel(stream, force=True)


def _name_node_and_work(work: Callable[[Job], Done], jobs: Iterable[Job]) -> Iterator[str | list[Done]]:
    import ray

    yield ray.get_runtime_context().get_node_id()
    yield _work_a_slice(work, jobs)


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
        self._fresh = fresh
        self._fresh_count = count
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
