"""Noticing that Ray is gone before a call to it hangs, ends this process or starts a stock Ray."""

import contextlib
import socket
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.variables import HEAD_WAIT_VARIABLE, users_value
from amlga_dist.errors import RunError
from amlga_dist.process import signals

Answer = TypeVar("Answer")

_HEAD_WAIT_SECONDS = 60  # as long as Ray's nodes wait for a head to come back

_guard: ContextVar["Watch | None"] = ContextVar("guard", default=None)


class RayLost(RunError):
    """Its argument is the cause."""

    def __str__(self) -> str:
        return f"Ray was lost during the run: {self.args[0]}"


class Watch:
    """Over the Ray that is connected when it is made."""

    def __init__(self) -> None:
        self.link = ray_internals.Link()
        self._silence: str | None = None
        # Nothing is ever sent. The socket closes at the instant that the raylet dies, whoever started it.
        self._raylet = socket.socket(socket.AF_UNIX)
        with contextlib.suppress(OSError):  # it then reads as closed
            self._raylet.connect(self.link.raylet_socket)
        self._raylet.setblocking(False)

    def close(self) -> None:
        self._raylet.close()

    def loss(self) -> str | None:
        """Why Ray is gone, if it is. Cheap enough to precede every call."""
        if self.link.is_closed():
            return "ray.shutdown() was called"
        if self.link.head_has_exited():
            return "its head process (the GCS) died"
        if not self._raylet_lives():
            return "the raylet on this machine died"
        return self._silence

    def require_ray(self) -> None:
        if cause := self.loss():
            raise RayLost(cause)

    def ask(self, question: Callable[[], Answer]) -> Answer:
        """Repeat a question to the head until it is answered, since a head may be busy or restarting."""
        from ray.exceptions import RpcError

        asked = time.monotonic()
        while True:
            self.require_ray()
            try:
                return question()
            except RpcError:
                longest = int(users_value(HEAD_WAIT_VARIABLE) or _HEAD_WAIT_SECONDS)
                if time.monotonic() - asked >= longest:
                    self._silence = f"its head at {self.link.head_address} gave no answer for {longest} s"
                time.sleep(0.1)

    @contextlib.contextmanager
    def guarding(self) -> Iterator[None]:
        """Make `check_before_call` heed this watch in this thread, and report a loss as a `RunError`."""
        from ray.exceptions import LocalRayletDiedError, RaySystemError, RpcError

        token = _guard.set(self)
        try:
            yield
        except RayLost:
            signals.check()  # a signal to the whole job ends Ray too, and is the better explanation
            raise
        except RunError:
            raise
        except (LocalRayletDiedError, RaySystemError, RpcError) as error:
            raise RayLost(self.loss() or str(error)) from error
        except Exception as error:
            if cause := self.loss():
                raise RayLost(cause) from error
            raise
        finally:
            _guard.reset(token)

    def _raylet_lives(self) -> bool:
        try:
            return bool(self._raylet.recv(1))
        except OSError as error:
            return isinstance(error, BlockingIOError)


def check_before_call() -> None:
    if watch := _guard.get():
        watch.require_ray()
