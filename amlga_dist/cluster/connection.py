"""Getting a Ray to run on: the caller's, an existing cluster, or an embedded one."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import replace

from amlga_dist.cluster import joining, ray_internals, sharing, uploading
from amlga_dist.cluster.cluster import Cluster, longest_wait
from amlga_dist.cluster.embedded import NODE_LABEL, embedded_ray, usable_cpus
from amlga_dist.evaluation.objective import Objective
from amlga_dist.process import job

# The runs of an experiment share its connection, and the files that were sent with it.
_outer: ContextVar[Cluster | None] = ContextVar("outer", default=None)


@contextlib.contextmanager
def connect(
    workers: int,
    address: str | None,
    resources: Mapping[str, float] | None = None,
    objectives: Sequence[Objective] = (),
) -> Iterator[Cluster]:
    """A Ray whose nodes can run the `objectives`. One that the caller started is used and left running.

    Threads share a Ray. If it is lost, each call to it within the block raises `RunError`.
    """
    needs = {"CPU": 1.0, **(resources or {})}
    cpus = math.ceil(max(usable_cpus(), needs["CPU"]) if workers == -1 else workers * needs["CPU"])
    longest_wait()
    if outer := _outer.get():
        outer.watch.require_ray()
    address = address or job.address()
    if address is None or address == "local":
        start = sharing.Start(None, lambda: embedded_ray(cpus, gpus="GPU" in needs))
    else:
        start = sharing.Start(address, lambda: joining.joined(address, objectives))

    with sharing.shared_ray(start) as share, share.watch.guarding(), contextlib.ExitStack() as stack:
        cluster = Cluster(workers, needs, share.embedded, watch=share.watch)
        if outer:
            cluster = replace(outer, workers=workers, needs=needs)
            if outer.embedded and outer.has_workers:  # they hold their CPUs while a callback runs this
                cluster.unreserved_cpus = cpus
        elif share.embedded:
            cluster.unreserved_cpus = 0 if share.first else cpus
        elif ray_internals.in_worker() and NODE_LABEL in cluster.nodes()[0].labels:
            cluster.embedded = True
        elif not ray_internals.started_here():
            if not share.first:  # the files of the first went with the job
                cluster.runtime_environment = stack.enter_context(uploading.uploaded(objectives))
            _survey(cluster, objectives)
        cluster.require_room()
        stack.callback(_outer.reset, _outer.set(cluster))
        yield cluster


def _survey(cluster: Cluster, objectives: Sequence[Objective]) -> None:
    """Learn whether the cluster grows, and check the nodes that can hold a worker."""
    cluster.grows = ray_internals.has_autoscaler(cluster.nodes())
    usable = [node for node, room in cluster.room().items() if room]
    uploading.check_nodes(usable, objectives, cluster.runtime_environment)
