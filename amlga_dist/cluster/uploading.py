"""Sending the archive to a cluster's nodes, and checking that they can load the objectives."""

import contextlib
import socket
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import cloudpickle

from amlga_dist.cluster import ray_internals
from amlga_dist.errors import RunError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.shipping.archive import RuntimeEnvironment, archived
from amlga_dist.shipping.packing import pack

_RENEWAL_SECONDS = 60
_CHECK_SECONDS = 60


@contextlib.contextmanager
def uploaded(objectives: Sequence[Objective]) -> Iterator[RuntimeEnvironment]:
    """A runtime environment for the actors and tasks of a Ray that is connected already."""
    with archived(objectives) as environment:
        uri = ray_internals.upload(Path(environment["working_dir"]))
    ended = threading.Event()

    def keep() -> None:
        """Ray soon drops an upload that belongs to no job, and a node may join at any time."""
        while not ended.is_set():
            with contextlib.suppress(Exception):  # the run itself reports a lost Ray
                ray_internals.keep_upload(uri, 10 * _RENEWAL_SECONDS)
            ended.wait(_RENEWAL_SECONDS)

    keeper = threading.Thread(target=keep, daemon=True)
    keeper.start()
    try:
        yield environment | {"working_dir": uri}
    finally:
        ended.set()
        keeper.join(1)


def check_nodes(node_ids: Sequence[str], objectives: Sequence[Objective], environment: RuntimeEnvironment) -> None:
    """Have each node load the objectives. One that is lost or slow is left to fail or to join later."""
    import ray
    from ray.exceptions import RayError, RuntimeEnvSetupError
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    def complaint(pickled: bytes) -> str | None:
        """Local, so that it travels by value and runs even where this package cannot be imported."""
        import pickle

        try:
            for objective in pickle.loads(pickled):
                objective.load()
        except ImportError as error:
            return f"{socket.gethostname()} lacks what amlga-dist needs ({error}): install amlga-dist on every node"
        except RuntimeError as error:
            return str(error)
        return None

    pickled = ray.put(cloudpickle.dumps([pack(objective) for objective in objectives]))
    task = ray.remote(num_cpus=0, max_retries=0, runtime_env=environment)(complaint)
    calls = [
        task.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node_id, soft=False)).remote(pickled)
        for node_id in node_ids
    ]
    for call in ray.wait(calls, num_returns=len(calls), timeout=_CHECK_SECONDS)[0] if calls else ():
        try:
            if found := ray.get(call):
                raise RunError(found)
        except RuntimeEnvSetupError as error:
            raise RunError(f"a node cannot take the objective's files: {error}") from None
        except RayError:
            continue
