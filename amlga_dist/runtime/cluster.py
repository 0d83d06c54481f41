"""Getting a Ray to run on: the caller's, an existing cluster, or an embedded one."""

import contextlib
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from amlga_dist.errors import RunError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.runtime.embedded import QUIET_ENVIRONMENT, embedded_ray, environment, initialised, usable_cpus


@dataclass(frozen=True)
class Cluster:
    workers: int  # as asked for: -1 is all that fit
    needs: Mapping[str, float]  # of each worker
    embedded: bool

    def capacity(self) -> int:
        """How many workers the living nodes can hold."""
        import ray

        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        return sum(min(int(node.get(name, 0) / need + 1e-9) for name, need in self.needs.items()) for node in nodes)

    def size(self) -> int:
        """How many workers to have now."""
        return max(1, self.capacity()) if self.workers == -1 else self.workers

    def shortage(self) -> str:
        import ray

        needs = ", ".join(f"{amount:g} {name}" for name, amount in self.needs.items())
        total, free = ray.cluster_resources(), ray.available_resources()
        has = ", ".join(f"{total.get(name, 0):g} {name} ({free.get(name, 0):g} free)" for name in self.needs)
        return (
            f"each worker needs {needs} on one node, and {'this machine' if self.embedded else 'the cluster'} has {has}"
        )


@contextlib.contextmanager
def connect(
    workers: int,
    address: str | None,
    resources: Mapping[str, float] | None = None,
    objectives: Sequence[Objective] = (),
) -> Iterator[Cluster]:
    """A Ray that the caller started is used and left running."""
    needs = {"CPU": 1.0, **(resources or {})}
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield Cluster(workers, needs, embedded=False)
    elif address in (None, "local"):
        cpus = max(usable_cpus(), needs["CPU"]) if workers == -1 else workers * needs["CPU"]
        with embedded_ray(math.ceil(cpus), gpus="GPU" in needs):
            cluster = Cluster(workers, needs, embedded=True)
            if not cluster.capacity():
                raise RunError(f"missing resources: {cluster.shortage()}")
            yield cluster
    else:
        with contextlib.ExitStack() as stack:
            stack.enter_context(environment(QUIET_ENVIRONMENT))
            try:
                stack.enter_context(initialised(address=address))
            except Exception as error:
                raise RunError(f"cannot join the Ray cluster at {address}: {error}") from None
            yield Cluster(workers, needs, embedded=False)
