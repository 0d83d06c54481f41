"""Every use of Ray's private parts. Check each of them before allowing another version of Ray."""

import asyncio
import contextlib
import importlib.metadata
import logging
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

from amlga_dist.errors import RunError

# Ray's public questions to the head wait for ever if it is dead. Those here raise `RpcError` after this long.
ANSWER_SECONDS = 5.0
# With these, a trace of system calls has shown that our start stays on the machine.
KNOWN_VERSIONS = "2.59", "2.60", "2.61"


@dataclass(frozen=True)
class Node:
    id: str
    resources: dict[str, float]
    labels: dict[str, str]
    type_name: str


@dataclass(frozen=True)
class Actor:
    id: str
    module: str  # of its class
    remote_class: str  # the same for all actors that come from one call of `ray.remote`
    owner: bytes  # the process that created it
    process: bytes | None  # None until it is placed
    node: str
    resources: dict[str, float]


# Starting and stopping


def require_known_ray() -> None:
    """For starting one. Any version may be tried on a cluster that exists."""
    version = importlib.metadata.version("ray")
    if ".".join(version.split(".")[:2]) not in KNOWN_VERSIONS:
        raise RunError(
            f"Ray {version} is not started here, since it has not been shown to contact no other machine. "
            f"Install Ray {KNOWN_VERSIONS[0]} to {KNOWN_VERSIONS[-1]}, join a cluster by its address, or use one worker"
        )


class StartedNode:
    """A head, or with the address of one a worker node. Its processes are children of this one, for it to end."""

    def __init__(self, head: str | None, own_address: str, **settings: object) -> None:
        from ray._private.node import Node
        from ray._private.parameter import RayParams

        given = RayParams(gcs_address=head, node_ip_address=own_address, include_dashboard=False, **settings)
        with kept_on_this_machine():
            self._node = Node(given, head=head is None, shutdown_at_exit=False, spawn_reaper=False)
        self.head_address: str = self._node.gcs_address

    def is_alive(self) -> bool:
        return not self._node.dead_processes()


@contextlib.contextmanager
def initialised(**options: object) -> Iterator[None]:
    """`ray.init` and `ray.shutdown`, leaving the signal handlers as they were."""
    import ray
    from ray._private import ray_constants, utils

    try:
        with (
            mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
            mock.patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
            mock.patch.object(utils, "set_sigterm_handler"),
        ):
            ray.init(logging_level=logging.ERROR, **options)
        yield
    finally:
        ray.shutdown()


def reread_environment() -> None:
    """Ray keeps the settings that it found at import, and the token of its last connection."""
    from ray._raylet import AuthenticationTokenLoader, Config

    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


@contextlib.contextmanager
def kept_on_this_machine() -> Iterator[None]:
    from ray._private import node, ray_constants, worker

    script = str(Path(__file__).with_name("start_worker.py"))
    if "'" in script:  # Ray would not quote it, and no worker would start
        script = ray_constants.SETUP_WORKER_FILENAME
    with (
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        mock.patch.object(ray_constants, "SETUP_WORKER_FILENAME", script),
        mock.patch.object(node.Node, "start_api_server"),  # the source of the metadata requests
        mock.patch.object(node.Node, "start_monitor"),  # the autoscaler, which has nothing to scale
        mock.patch.object(worker, "listen_error_messages"),  # reports faults that we recover from
    ):
        yield


def few_connection_attempts() -> contextlib.AbstractContextManager[Any]:
    from ray._private import ray_constants

    return mock.patch.object(ray_constants, "NUM_REDIS_GET_RETRIES", 2)


@contextlib.contextmanager
def instead_of_automatic_start(check: Callable[[], None]) -> Iterator[None]:
    """Run `check` where Ray would start itself: before each get, put, wait, kill, cancel and remote call."""
    from ray._private import auto_init_hook

    with (
        mock.patch.object(auto_init_hook, "auto_init_ray", check),
        mock.patch.object(auto_init_hook, "enable_auto_connect", False),  # for those who imported it by name
    ):
        yield


def usual_head() -> str:
    """The address that "auto" stands for."""
    from ray._private import services

    return str(services.get_ray_address_from_environment("auto", None))


def has_autoscaler(nodes: list[Node]) -> bool:
    """A head runs a monitor, which scales if it has a configuration. KubeRay's autoscaler has a container of its own.

    Away from the monitor, only the nodes' types tell, and those that were started by hand have none.
    """
    import psutil

    head = f"--gcs-address={_worker().node.gcs_address}"
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or ()
        if head in words and any("/autoscaler/" in word and word.endswith("/monitor.py") for word in words):
            return any(word.startswith("--autoscaling-config") for word in words)
    return any(node.type_name for node in nodes)


def machine_is_a_node() -> bool:
    from ray._private import services

    services.find_gcs_addresses.cache_clear()
    return bool(services.find_node_ids())


# This process's connection


class Link:
    """The connection as it is now. It does not follow a later `ray.init`."""

    def __init__(self) -> None:
        from ray._private import ray_constants

        self._worker = _worker()
        self._node = self._worker.node
        self._heads = list(self._node.all_processes.get(ray_constants.PROCESS_TYPE_GCS_SERVER, ()))
        self.head_address: str = self._node.gcs_address
        self.raylet_socket: str = self._node.raylet_socket_name

    def is_closed(self) -> bool:
        return self._worker.node is not self._node

    def head_has_exited(self) -> bool:
        """Known only of a head that this process started."""
        return any(head.process.poll() is not None for head in self._heads)


def started_here() -> bool:
    """Whether the connected Ray is one that this process started for itself, and so has no other machine."""
    node = _worker().node
    return bool(node and node.head)


def raylet_pid() -> int:
    """Of a Ray that was started here."""
    from ray._private import ray_constants

    return int(_worker().node.all_processes[ray_constants.PROCESS_TYPE_RAYLET][0].process.pid)


def in_worker() -> bool:
    import ray

    return bool(_worker().mode == ray.WORKER_MODE)


def _worker() -> Any:
    from ray._private.worker import global_worker

    return global_worker


# Questions to the head


def living_nodes() -> list[Node]:
    nodes = _worker().gcs_client.get_all_node_info(timeout=ANSWER_SECONDS).values()
    return [
        Node(node.node_id.hex(), dict(node.resources_total), dict(node.labels), node.node_type_name)
        for node in nodes
        if node.state == node.ALIVE
    ]


def free_resources() -> list[dict[str, float]]:
    """Of each node."""
    usage = _worker().gcs_client.get_all_resource_usage(timeout=ANSWER_SECONDS)
    return [dict(node.resources_available) for node in usage.resource_usage_data.batch]


def living_actors() -> list[Actor]:
    """Those that wait for resources too."""
    rows = _actor_table(actor_state_name="PENDING_CREATION") | _actor_table(actor_state_name="ALIVE")
    return [
        Actor(
            id=row.actor_id.hex(),
            module=row.function_descriptor.python_function_descriptor.module_name,
            remote_class=row.function_descriptor.python_function_descriptor.function_hash,
            owner=row.owner_address.worker_id,
            process=row.address.worker_id if row.state == row.ALIVE else None,
            node=row.node_id.hex(),
            resources=dict(row.required_resources),
        )
        for row in rows.values()
    ]


def actor_is_placed(actor: Any) -> bool:
    """Whether the actor has its resources and its process. False if the head does not say."""
    from ray.exceptions import RpcError

    if not _worker().connected:
        return False
    try:
        rows = _actor_table(actor_id=actor._actor_id)
    except RpcError:
        return False
    return any(row.state == row.ALIVE for row in rows.values())


def _actor_table(**filters: object) -> dict[Any, Any]:
    head = _worker().gcs_client
    return dict(_awaited(lambda: head.async_get_all_actor_info(timeout=ANSWER_SECONDS, **filters)))


def _awaited(question: Callable[[], Awaitable[Any]]) -> Any:
    """In a thread of its own, since this one may have an event loop already, as in a notebook."""
    answer: Future[Any] = Future()

    async def ask() -> None:
        try:
            answer.set_result(await question())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=asyncio.run, args=[ask()], daemon=True).start()
    return answer.result()


# Files for the nodes


def upload(archive: Path) -> str:
    """Gives the address by which a runtime environment names it."""
    from ray._private.runtime_env import packaging

    uri: str = packaging.get_uri_for_package(archive)
    packaging.upload_package_to_gcs(uri, archive.read_bytes())
    return uri


def keep_upload(uri: str, seconds: int) -> None:
    from ray._private.runtime_env import packaging

    packaging.pin_runtime_env_uri(uri, expiration_s=seconds)
