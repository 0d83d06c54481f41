"""A process can have one Ray. The first run starts or joins it, and the last to finish ends it, unless it is kept."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.variables import import_ray
from amlga_dist.cluster.watch import Watch, check_before_call
from amlga_dist.errors import RunError
from amlga_dist.process import signals

_LEAVING_SECONDS = 120.0


@dataclass(frozen=True)
class Start:
    """How a run would get its Ray if there were none."""

    address: str | None  # None for an embedded one
    open: Callable[[], contextlib.AbstractContextManager[None]]


@dataclass(frozen=True)
class Share:
    watch: Watch
    embedded: bool
    first: bool  # this run's `Start` was used


class _Connection:
    def __init__(self, start: Start) -> None:
        import ray

        self.users = 0
        self.pid = os.getpid()
        self.start = None if ray.is_initialized() else start  # None for the caller's own Ray
        with contextlib.ExitStack() as stack:
            stack.enter_context(ray_internals.instead_of_automatic_start(check_before_call))
            if self.start:
                stack.enter_context(start.open())
            self.watch = stack.enter_context(contextlib.closing(Watch()))
            self.close = stack.pop_all().close

    @property
    def embedded(self) -> bool:
        return self.start is not None and self.start.address is None

    def serves(self, address: str | None) -> bool:
        """Whether a run would get just this Ray if it were the first."""
        return self.start is not None and self.start.address == address and self.watch.loss() is None

    def require_address(self, address: str | None) -> None:
        """The caller's own Ray serves any run. One of ours must not stand in for another cluster."""
        if address is None or self.start is None:
            return
        if self.embedded or address not in ("auto", self.start.address, self.watch.link.head_address):
            raise RunError(
                f"cannot join the Ray cluster at {address}: a process can have one Ray, "
                f"and another run in this one is using {self.start.address or 'a local one'}"
            )


_change = threading.Condition()
_connection: _Connection | None = None
_keepers = 0


@contextlib.contextmanager
def shared_ray(start: Start) -> Iterator[Share]:
    global _connection
    with _change:
        import_ray()
        if _connection and _connection.pid != os.getpid():
            raise RunError(
                'a forked process cannot use the Ray of its parent: start it with "spawn", or give workers=1'
            )
        if _connection and not (_connection.users or _connection.serves(start.address)):
            _close()
        # A lost Ray can be replaced only when all its runs have noticed.
        if not _change.wait_for(_is_usable, _LEAVING_SECONDS):
            raise RunError("Ray was lost, and cannot start again while another run in this process holds it")
        connection = _connection = _connection or _Connection(start)
        connection.require_address(start.address)
        connection.users += 1
    try:
        yield Share(connection.watch, connection.embedded, first=connection.start is start)
    finally:
        with signals.held(), _change:
            connection.users -= 1
            _close_if_unwanted()


@contextlib.contextmanager
def keep_ray() -> Iterator[None]:
    """Let the runs within this block share one Ray, which saves each later one the seconds that a start takes.

    The first run that has workers starts Ray or joins its cluster, as it would anyway. The end of the block ends it.
    Workers have the environment variables of that first start. Until the end, this process also has those that Ray
    needs, such as `OMP_NUM_THREADS=1` unless you had set it, and your own subprocesses inherit them.
    """
    global _keepers
    with _change:
        _keepers += 1
    try:
        yield
    finally:
        with signals.held(), _change:
            _keepers -= 1
            _close_if_unwanted()


def _close_if_unwanted() -> None:
    if _connection and not (_connection.users or (_keepers and _connection.start and _is_usable())):
        _close()


def _close() -> None:
    global _connection
    assert _connection
    connection, _connection = _connection, None
    _change.notify_all()
    connection.close()


def _is_usable() -> bool:
    return _connection is None or _connection.watch.loss() is None
