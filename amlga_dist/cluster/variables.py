"""Environment variables that are set for a while, by any number of threads."""

import contextlib
import os
import threading
from collections.abc import Iterator, Mapping

from amlga_dist.cluster import ray_internals

HEAD_WAIT_VARIABLE = "RAY_gcs_rpc_server_reconnect_timeout_s"

_FOR_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run` it would build another environment for the workers
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",  # an objective sees the GPUs that it would see in the driver
    HEAD_WAIT_VARIABLE: str(10**8),  # after this Ray ends the process, where we want to raise an error
}

_lock = threading.Lock()
_originals: dict[str, str | None] = {}
_blocks: dict[object, Mapping[str, str]] = {}  # those that are open, oldest first


@contextlib.contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    """Blocks may end in any order. A variable gets its old value back when the last that sets it ends."""
    block = object()
    with _lock:
        _blocks[block] = values
        for name, value in values.items():
            _originals.setdefault(name, os.environ.get(name))
            os.environ[name] = value
    try:
        yield
    finally:
        with _lock:
            del _blocks[block]
            for name in values:
                others = [other[name] for other in _blocks.values() if name in other]
                _assign(name, others[-1] if others else _originals.pop(name))


def users_value(name: str) -> str | None:
    """The variable as it is outside all blocks."""
    with _lock:
        return _originals.get(name, os.environ.get(name))


@contextlib.contextmanager
def ray_environment(values: Mapping[str, str]) -> Iterator[None]:
    """The variables for a connection of ours. Ray follows them within the block, and the user's after it."""
    import_ray()
    # Ray ends a driver that cannot reach its raylet if this process is gone or, without it, if the driver's
    # parent is process 1, as in a container. A raylet gives its workers the true value.
    never_gone = {"RAY_RAYLET_PID": str(os.getpid())}
    try:
        with (
            environment({**_FOR_RAY, **never_gone, **values}),
            _restored("PYTHONBREAKPOINT"),
            _restored("RAY_AUTH_MODE"),  # Ray 2.59 and 2.60 set it when they find a token
        ):
            ray_internals.reread_environment()
            yield
    finally:
        ray_internals.reread_environment()


def import_ray() -> None:
    """Ray freezes some settings at import, so it must come before ours. It also sets a variable."""
    with _restored("RAY_CLIENT_MODE"):
        import ray  # noqa: F401


@contextlib.contextmanager
def _restored(name: str) -> Iterator[None]:
    before = os.environ.get(name)
    try:
        yield
    finally:
        _assign(name, before)


def _assign(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
