"""A Ray of our own that stays on this machine.

A stock start asks the cloud metadata addresses where it runs, connects to a public address to learn its own,
and listens on all interfaces. This one is on loopback alone, needs a token, and reports no usage.
"""

import contextlib
import os
import secrets
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future

import psutil

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.variables import ray_environment
from amlga_dist.errors import RunError
from amlga_dist.process import signals
from amlga_dist.process.threads import worker_environment

# By this a worker knows that no other node will come.
NODE_LABEL = "amlga-embedded"
# Arguments and replies up to this size bypass the object store.
INLINE_BYTES = 2**23

# Sockets live in Ray's folder, and their paths are limited to about a hundred bytes.
_LONGEST_TEMPORARY_PATH = 20
OBJECT_STORE_BYTES = 2**29
# Ray ends a process that touches the object store of a dead raylet. Two things would do so unasked.
_AWAY_FROM_THE_STORE = {
    "max_direct_call_object_size": INLINE_BYTES,  # dropping a reply that came through the store
    "health_check_failure_threshold": 10**9,  # recovering objects, once the node counts as dead
}


def usable_cpus() -> int:
    """Ray would count the whole machine."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cpus, int(granted)) if granted.isdecimal() else cpus


def place_for_sockets() -> str:
    parent = tempfile.gettempdir()
    return parent if len(parent) <= _LONGEST_TEMPORARY_PATH else "/tmp"


@contextlib.contextmanager
def embedded_ray(cpus: int, gpus: bool = False) -> Iterator[None]:
    """Any thread may end the block. Ray's processes die with the thread that starts them, so they get their own."""
    ray_internals.require_known_ray()
    started: Future[None] = Future()
    released = threading.Event()

    def keep() -> None:
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(_running(cpus, gpus))
            except BaseException as error:
                started.set_exception(error)
            else:
                started.set_result(None)
                released.wait()

    keeper = threading.Thread(target=keep, name="embedded Ray", daemon=True)
    keeper.start()
    try:
        with signals.held():
            error = started.exception()
        if error:
            raise RunError(f"Ray could not start on this machine: {error}") from error
        yield
    finally:
        with signals.held():
            released.set()
            keeper.join()


@contextlib.contextmanager
def _running(cpus: int, gpus: bool) -> Iterator[None]:
    local = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USE_TLS": "0",  # a cluster's certificates would not name this machine
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    with (
        tempfile.TemporaryDirectory(prefix="ray", dir=place_for_sockets(), ignore_cleanup_errors=True) as folder,
        ray_environment(worker_environment() | local),
        ray_internals.kept_on_this_machine(),
        contextlib.ExitStack() as after_shutdown,
        ray_internals.initialised(
            address="local",
            num_cpus=cpus,
            num_gpus=None if gpus else 0,
            labels={NODE_LABEL: "true"},
            include_dashboard=False,
            object_store_memory=OBJECT_STORE_BYTES,
            _system_config=dict(_AWAY_FROM_THE_STORE),
            _temp_dir=folder,
        ),
    ):
        # With the head dead, the raylet's agents would try to reach it for minutes.
        after_shutdown.callback(_kill, psutil.Process(ray_internals.raylet_pid()).children())
        yield


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
