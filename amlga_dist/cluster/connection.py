"""Getting a Ray to run on: the caller's, an existing cluster, or an embedded one."""

import contextlib
import math
import os
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from amlga_dist.cluster import joining
from amlga_dist.cluster.embedded import embedded_ray, usable_cpus
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.shipping import archive
from amlga_dist.shipping.packing import Packed, pack_any

WAIT_VARIABLE = "AMLGA_RESOURCE_WAIT"
_LONGEST_WAIT_SECONDS = 600.0
_NOTICE_SECONDS = 15.0
_STRAGGLER_SECONDS = 10.0
# Each request that waits costs the head something, so an autoscaler is asked for twice what there is, plus this.
_FIRST_REQUEST = 64

# The runs of an experiment share its connection, and the files that were sent with it.
_outer: ContextVar["Cluster | None"] = ContextVar("outer", default=None)


@dataclass
class Cluster:
    workers: int  # as asked for: -1 is all that fit
    needs: Mapping[str, float]  # of each worker
    embedded: bool
    grows: bool = False  # an autoscaler adds nodes for requests that do not fit
    runtime_environment: archive.RuntimeEnvironment = field(default_factory=dict)
    patience: float = _STRAGGLER_SECONDS  # a run starts without the rest when no worker has come for this long
    _last_work: float = field(init=False, default_factory=time.monotonic)
    _noticed: bool = field(init=False, default=False)

    def room(self) -> dict[str, int]:
        """How many workers each living node can hold."""
        import ray

        context, room = ray.get_runtime_context(), {}
        # An actor that calls us keeps its resources while it waits.
        in_actor = context.worker.mode == ray.WORKER_MODE and context.get_actor_id()
        callers = {context.get_node_id(): context.get_assigned_resources()} if in_actor else {}
        for node in ray.nodes():
            if node["Alive"]:
                has, held = node["Resources"], callers.get(node["NodeID"], {})
                shares = [(has.get(name, 0) - held.get(name, 0)) / need for name, need in self.needs.items()]
                room[node["NodeID"]] = int(min(shares) + 1e-9)
        return room

    def capacity(self) -> int:
        return sum(self.room().values())

    def size(self, useful: int = 1) -> int:
        """How many workers to ask for now, for work that could keep `useful` of them busy."""
        if self.workers != -1:
            return self.workers
        capacity = self.capacity()
        return max(capacity, min(useful, 2 * capacity + _FIRST_REQUEST) if self.grows else 1)

    def cores(self) -> int:
        """A Ray on this machine alone may have been told of more CPUs than there are."""
        import ray

        return usable_cpus() if joining.started_here() else int(ray.cluster_resources().get("CPU", 0))

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """Have room for all workers throughout the block, and let its runs wait for every one, as timing needs."""
        from ray.autoscaler.sdk import request_resources

        with contextlib.ExitStack() as stack:
            if self.grows:
                request_resources(bundles=[dict(self.needs)] * self.workers)
                stack.callback(request_resources, bundles=[])
            while (capacity := self.capacity()) < self.workers:
                if not self.may_wait():
                    raise RunError(f"only {capacity} of {self.workers} workers fit: {self.shortage()}")
                self.require_workers(working=False)
                time.sleep(0.5)
            self.patience = _LONGEST_WAIT_SECONDS
            yield

    def may_wait(self) -> bool:
        """Whether there is reason to expect more nodes."""
        return self.grows or (WAIT_VARIABLE in os.environ and not self.embedded)

    def remote(self, target: Any, **options: Any) -> Any:
        """`ray.remote` for a worker's class or function."""
        import ray

        needs = dict(self.needs)
        usual = {
            "num_cpus": needs.pop("CPU"),
            "num_gpus": needs.pop("GPU", 0),
            "memory": needs.pop("memory", None),
            "resources": needs,
            "scheduling_strategy": "SPREAD",
            "runtime_env": self.runtime_environment,
        }
        return ray.remote(**usual | options)(target)

    def remote_beside_driver(self, target: Any) -> Any:
        """`ray.remote` for something that holds no resources, on the one node whose loss ends the run anyway."""
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        return self.remote(target, num_cpus=0, num_gpus=0, memory=None, resources={}, scheduling_strategy=here)

    def put(self, value: object) -> Any:
        """`ray.put` for something that holds code of the user's."""
        import ray

        return ray.put(_LoadedOnArrival(pack_any(value)))

    def require_workers(self, working: bool) -> None:
        """Call this often, to report a long wait for resources. Meanwhile an autoscaler sees what is waiting."""
        now, longest = time.monotonic(), _longest_wait()
        if working:
            self._last_work = now
        elif now - self._last_work >= longest:
            raise RunError(f"missing resources: waited {longest:g} s for a worker; {self.shortage()}")
        elif now - self._last_work >= _NOTICE_SECONDS and not self._noticed:
            warnings.warn(f"waiting up to {longest:g} s for a worker: {self.shortage()}", stacklevel=1)
            self._noticed = True

    def shortage(self) -> str:
        import ray

        needs = ", ".join(f"{amount:g} {name}" for name, amount in self.needs.items())
        total, free = ray.cluster_resources(), ray.available_resources()
        has = ", ".join(f"{total.get(name, 0):g} {name} ({free.get(name, 0):g} free)" for name in self.needs)
        return (
            f"each worker needs {needs} on one node, and {'this machine' if self.embedded else 'the cluster'} has {has}"
        )


@dataclass(frozen=True)
class _LoadedOnArrival:
    packed: Packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed.load, (self.packed,)


@contextlib.contextmanager
def connect(
    workers: int,
    address: str | None,
    resources: Mapping[str, float] | None = None,
    objectives: Sequence[Objective] = (),
) -> Iterator[Cluster]:
    """A Ray whose nodes can run the `objectives`. One that the caller started is used and left running."""
    needs = {"CPU": 1.0, **(resources or {})}
    _longest_wait()
    with contextlib.ExitStack() as stack:
        if outer := _outer.get():
            cluster = replace(outer, workers=workers, needs=needs)
        else:
            cluster = _open(stack, Cluster(workers, needs, embedded=False), address, objectives)
        if not (cluster.capacity() or cluster.may_wait()):
            advice = "" if joining.started_here() else f". To wait for nodes, set {WAIT_VARIABLE} to so many seconds"
            raise RunError(f"missing resources: {cluster.shortage()}{advice}")
        stack.callback(_outer.reset, _outer.set(cluster))
        yield cluster


def _open(stack: contextlib.ExitStack, asked: Cluster, address: str | None, objectives: Sequence[Objective]) -> Cluster:
    environment: archive.RuntimeEnvironment = {}
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if joining.started_here():
            return asked
        environment = stack.enter_context(archive.uploaded(objectives))
    elif address is None or address == "local":
        each = asked.needs["CPU"]
        cpus = max(usable_cpus(), each) if asked.workers == -1 else asked.workers * each
        stack.enter_context(embedded_ray(math.ceil(cpus), gpus="GPU" in asked.needs))
        return replace(asked, embedded=True)
    else:
        with archive.archived(objectives) as for_the_job:
            stack.enter_context(joining.joined(address, for_the_job))
    archive.check_nodes([node for node, room in asked.room().items() if room], objectives, environment)
    return replace(asked, grows=joining.has_autoscaler(), runtime_environment=environment)


def _longest_wait() -> float:
    text = os.environ.get(WAIT_VARIABLE, _LONGEST_WAIT_SECONDS)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise SettingsError(f"{WAIT_VARIABLE} must be a number of seconds, not {text!r}")
