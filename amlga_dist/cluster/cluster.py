"""A Ray as a run sees it: its room for workers, how they are placed, and the wait for them."""

import contextlib
import mmap
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

from amlga_dist.cluster import nesting, ray_internals
from amlga_dist.cluster.embedded import INLINE_BYTES, usable_cpus
from amlga_dist.cluster.watch import Watch
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.shipping.archive import RuntimeEnvironment
from amlga_dist.shipping.packing import Packed, pack_any

WAIT_VARIABLE = "AMLGA_RESOURCE_WAIT"
_LONGEST_WAIT_SECONDS = 600.0
_NOTICE_SECONDS = 15.0
_STRAGGLER_SECONDS = 10.0
# Each request that waits costs the head something, so an autoscaler is asked for twice what there is, plus this.
_FIRST_REQUEST = 64
_CHECK_SECONDS = 2.0
_USUAL_INLINE_BYTES = 100_000  # up to about this size, a stock Ray sends an argument with the call


@dataclass
class Cluster:
    workers: int  # as asked for: -1 is all that fit
    needs: Mapping[str, float]  # of each worker
    embedded: bool
    grows: bool = False  # an autoscaler adds nodes for requests that do not fit
    runtime_environment: RuntimeEnvironment = field(default_factory=dict)
    patience: float = _STRAGGLER_SECONDS  # a run starts without the rest when no worker has come for this long
    # In an embedded Ray whose CPUs another run holds: how many this one would have alone. It asks Ray for none.
    unreserved_cpus: int = 0
    watch: Watch = field(default_factory=Watch)
    has_workers: bool = field(init=False, default=False)
    _last_work: float = field(init=False, default_factory=time.monotonic)
    _next_check: float = field(init=False, default=0.0)
    _noticed: bool = field(init=False, default=False)

    def nodes(self) -> list[ray_internals.Node]:
        nodes = self.watch.ask(ray_internals.living_nodes)
        if self.unreserved_cpus:
            cpus = {"CPU": self.unreserved_cpus}
            return [replace(node, resources=node.resources | cpus) for node in nodes]
        return nodes

    def room(self) -> dict[str, int]:
        """How many workers each living node can hold."""
        held = self.watch.ask(nesting.held_by_waiting_actors)
        room = {}
        for node in self.nodes():
            shares = [(node.resources.get(name, 0) - held[node.id, name]) / need for name, need in self.needs.items()]
            room[node.id] = max(0, int(min(shares) + 1e-9))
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
        return usable_cpus() if ray_internals.started_here() else int(self._total("CPU"))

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

        self.has_workers = True
        needs = dict(self.needs)
        cpus = needs.pop("CPU")
        usual = {
            "num_cpus": 0 if self.unreserved_cpus else cpus,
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

    def share(self, value: object) -> Any:
        """An argument for many calls. Only a large one goes to the object store.

        Ray ends a process that has objects there when its own node is found dead.
        """
        import ray

        limit = INLINE_BYTES if self.embedded else _USUAL_INLINE_BYTES
        return value if _fits(value, limit) else ray.put(value)

    def put(self, value: object) -> Any:
        """`share` for something that holds code of the user's."""
        return self.share(_LoadedOnArrival(pack_any(value)))

    def require_workers(self, working: bool) -> None:
        """Call this often, to report a lost Ray, or a wait for resources that is long or cannot end.

        Meanwhile an autoscaler sees what is waiting.
        """
        self.watch.require_ray()
        if time.monotonic() >= self._next_check:
            self.nodes()  # only a question shows that a head elsewhere is gone
            if not working and nesting.in_actor():
                self.require_room()
            self._next_check = time.monotonic() + _CHECK_SECONDS
        now = time.monotonic()
        longest = longest_wait()
        if working:
            self._last_work = now
        elif now - self._last_work >= longest:
            raise RunError(f"missing resources: waited {longest:g} s for a worker; {self.shortage()}")
        elif now - self._last_work >= _NOTICE_SECONDS and not self._noticed:
            message = f"waiting up to {longest:g} s for a worker to start or to get room: {self.shortage()}"
            warnings.warn(message, stacklevel=1)
            self._noticed = True

    def require_room(self) -> None:
        if self.capacity() or self.may_wait():
            return
        message = f"missing resources: {self.shortage()}"
        if self.watch.ask(nesting.held_by_waiting_actors):
            message += (
                ". This run was started inside a Ray worker, and workers keep their resources while they wait. "
                "Use workers=1 inside an objective, or leave CPUs to spare"
            )
        elif self.unreserved_cpus and "GPU" in self.needs:
            message += ". Another run in this process started Ray, which has GPUs only if that run asked for them"
        elif not (self.embedded or ray_internals.started_here()):
            message += f". To wait for nodes, set {WAIT_VARIABLE} to so many seconds"
        raise RunError(message)

    def shortage(self) -> str:
        free = self.watch.ask(ray_internals.free_resources)
        needs = ", ".join(f"{amount:g} {name}" for name, amount in self.needs.items())
        has = ", ".join(
            f"{self._total(name):g} {name} ({sum(node.get(name, 0) for node in free):g} free)" for name in self.needs
        )
        place = "this machine" if self.embedded else "the cluster"
        return f"each worker needs {needs} on one node, and {place} has {has}"

    def _total(self, resource: str) -> float:
        return sum(node.resources.get(resource, 0) for node in self.nodes())


@dataclass(frozen=True)
class _LoadedOnArrival:
    packed: Packed

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed.load, (self.packed,)


def _fits(value: object, size: int) -> bool:
    """Found without a copy of a large value: the pickle stops when its buffer is full."""
    with mmap.mmap(-1, size) as buffer:
        try:
            cloudpickle.dump(value, buffer)
        except ValueError:
            return False
    return True


def longest_wait() -> float:
    text = os.environ.get(WAIT_VARIABLE, _LONGEST_WAIT_SECONDS)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise SettingsError(f"{WAIT_VARIABLE} must be a number of seconds, not {text!r}")
