"""Calling the objective in a process of its own, which can be ended and whose crashes are the point's alone."""

import contextlib
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from multiprocessing.connection import Connection
from time import perf_counter
from types import TracebackType
from typing import Any, Literal, Self

from amlga_dist.errors import RunError
from amlga_dist.evaluation.tracebacks import portable
from amlga_dist.executors import guardian
from amlga_dist.process import leftovers, stand_ins
from amlga_dist.process.exits import describe_exit
from amlga_dist.process.streams import forgiving
from amlga_dist.shipping.packing import PackedObjective

_START_ATTEMPTS = 3
_GRACE_SECONDS = 1.0  # for an idle objective to release what it holds
_CLEANUP_SECONDS = 10.0
_WRAP_UP_SECONDS = 10.0  # for a program's files, after its own time-out has ended it
_LONGEST_POLL_SECONDS = 2e6
# A factory may wait for ever for a licence that the ended process held. It gets ten times its first time, or this.
RELOAD_SECONDS = 300.0


class NoAnswer(Exception):
    def __init__(self, status: Literal["crash", "timeout"], message: str) -> None:
        self.status = status
        self.message = message


class SandboxProcess:
    """A process that holds the objective, and is started again after it has ended. `timeout` limits each call."""

    def __init__(self, objective: PackedObjective, timeout: float | None) -> None:
        self._objective = objective
        self._timeout = timeout + _WRAP_UP_SECONDS if timeout and objective.has_own_timeout else timeout
        self._ends: tuple[Connection, socket.socket] | None = None
        self._load_limit: float | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stop(grace=0 if kind else _GRACE_SECONDS)

    def start(self) -> None:
        for attempt in range(1, _START_ATTEMPTS + 1):
            start = perf_counter()
            self._spawn()
            try:
                error = self._load()
            except NoAnswer as lost:
                if lost.status == "timeout":
                    raise RunError(f"loading the objective again took more than {self._load_limit:g} s") from None
                if attempt == _START_ATTEMPTS:
                    raise RunError(f"the objective could not be loaded: {lost.message}") from None
            else:
                if error:
                    self._stop()
                    raise error
                self._load_limit = self._load_limit or max(RELOAD_SECONDS, 10 * (perf_counter() - start))
                return

    def call(self, *arguments: Any) -> Any:
        """What the objective's `evaluate` returns for these arguments. It must be `running`. Raises `NoAnswer`."""
        with self._connected() as connection:
            connection.send(arguments)
            return self._answer(connection, self._timeout)

    @property
    def running(self) -> bool:
        return self._ends is not None

    def _spawn(self) -> None:
        work, far_work = socket.socketpair()
        lifeline, far_lifeline = socket.socketpair()
        self._ends = Connection(work.detach()), lifeline
        with far_work, far_lifeline:
            descriptors = far_work.fileno(), far_lifeline.fileno()
            subprocess.run(
                [sys.executable, "-P", "-u", guardian.__file__, *map(str, descriptors)],
                env=os.environ | self._objective.environment,
                pass_fds=descriptors,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                check=False,
            )

    def _load(self) -> RunError | None:
        with self._connected() as connection:
            connection.send(sys.path)
            self._objective.send(connection)
            error: RunError | None = self._answer(connection, self._load_limit)
            return error

    @contextlib.contextmanager
    def _connected(self) -> Iterator[Connection]:
        assert self._ends is not None
        try:
            yield self._ends[0]
        except (EOFError, OSError):
            raise NoAnswer("crash", f"the objective's process {self._stop(_GRACE_SECONDS)}") from None

    def _answer(self, connection: Connection, timeout: float | None) -> Any:
        if connection.poll(timeout and min(timeout, _LONGEST_POLL_SECONDS)):
            return connection.recv()
        self._stop()
        raise NoAnswer("timeout", f"the evaluation took longer than eval_timeout={timeout:g} s")

    def _stop(self, grace: float = 0) -> str:
        """End the process and all that it started, and say how it ended."""
        if self._ends is None:
            return ""
        connection, lifeline = self._ends
        self._ends = None
        connection.close()
        with lifeline, contextlib.suppress(OSError, ValueError):
            with contextlib.suppress(OSError):
                lifeline.settimeout(grace)
                lifeline.recv(1, socket.MSG_PEEK)
            with contextlib.suppress(OSError):
                lifeline.shutdown(socket.SHUT_WR)
            lifeline.settimeout(_CLEANUP_SECONDS)
            return describe_exit(int(lifeline.recv(16)))
        return "was killed"


def serve(connection: Connection) -> None:
    """The sandboxed side: load the objective, then answer requests until the connection closes."""
    leftovers.enable()
    sys.stdout = forgiving(sys.stdout)
    sys.stderr = forgiving(sys.stderr)
    try:
        objective = PackedObjective.receive(connection).unpack()
    except RunError as error:
        with stand_ins.hidden():
            connection.send(portable(error))
        return
    connection.send(None)
    while True:
        answer = objective.evaluate(*connection.recv())
        if answer.error:
            with stand_ins.hidden():
                answer.error = portable(answer.error)
        connection.send(answer)
