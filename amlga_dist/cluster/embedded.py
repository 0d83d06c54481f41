"""A Ray of our own that stays on this machine. Every use of Ray's private parts for that is here.

A stock start asks the cloud metadata addresses where it runs, connects to a public address to learn its own,
and listens on all interfaces. This one is on loopback alone, needs a token, and reports no usage.
"""

import contextlib
import logging
import os
import secrets
import shutil
import signal
import tempfile
from collections.abc import Iterator
from unittest import mock

from amlga_dist.process import signals
from amlga_dist.process.threads import worker_environment

# Sockets live in Ray's folder, and their paths are limited to about a hundred bytes.
_LONGEST_TEMPORARY_PATH = 20
_OBJECT_STORE_BYTES = 2**29

QUIET_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run` it would build another environment for the workers
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",  # an objective sees the GPUs that it would see in the driver
}


def usable_cpus() -> int:
    """Ray would count the whole machine."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cpus, int(granted)) if granted.isdecimal() else cpus


@contextlib.contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def initialised(**options: object) -> Iterator[None]:
    """`ray.init` and `ray.shutdown`, leaving the signal handlers as they were."""
    import ray
    from ray._private import ray_constants, utils
    from ray._raylet import AuthenticationTokenLoader

    tokens = AuthenticationTokenLoader.instance()
    tokens.reset_cache()  # or the token of an earlier connection is sent
    try:
        with (
            mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
            mock.patch.object(utils, "set_sigterm_handler"),
            signals.held() if options["address"] == "local" else contextlib.nullcontext(),
        ):
            ray.init(logging_level=logging.ERROR, **options)
            with contextlib.suppress(ValueError, TypeError):  # Ray's C++ has just taken SIGTERM over
                signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        yield
    finally:
        with signals.held():
            ray.shutdown()
            tokens.reset_cache()


@contextlib.contextmanager
def embedded_ray(cpus: int, gpus: bool = False) -> Iterator[None]:
    # Ray reads its settings when it is imported. Import it first, so that ours do not outlast this block.
    from ray._private import ray_constants, worker
    from ray._private.node import Node

    local = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    parent = tempfile.gettempdir()
    folder = tempfile.mkdtemp(prefix="ray", dir=parent if len(parent) <= _LONGEST_TEMPORARY_PATH else "/tmp")
    try:
        with (
            environment(QUIET_ENVIRONMENT | worker_environment() | local),
            mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
            mock.patch.object(Node, "start_api_server"),  # the source of the metadata requests
            mock.patch.object(Node, "start_monitor"),  # the autoscaler, which has nothing to scale
            mock.patch.object(worker, "listen_error_messages"),  # reports on stdout of faults that we recover from
            initialised(
                address="local",
                num_cpus=cpus,
                num_gpus=None if gpus else 0,
                include_dashboard=False,
                object_store_memory=_OBJECT_STORE_BYTES,
                _temp_dir=folder,
            ),
        ):
            yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)
