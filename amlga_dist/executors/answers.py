"""Messages to and from actors, and what it means when a call to one fails."""

import pickle
import re
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import cloudpickle
from ray.exceptions import OutOfMemoryError, RayActorError, RayTaskError

from amlga_dist.errors import RunError

# How an actor was lost: before it began the job, for want of memory, or for an unknown cause.
Loss = Literal["idle", "memory", "unknown"]


@dataclass(frozen=True)
class Failure:
    """The actor was lost, unless there is a `fault`: then it raised, which no retry mends."""

    cause: str
    loss: Loss = "unknown"
    fault: RunError | None = None


class Sent(NamedTuple):
    answer: "Future[Any]"
    reference: Any = None  # Ray drops an answer once nothing refers to it
    ping: "Sent | None" = None  # answered if the actor was alive when the call was sent

    @classmethod
    def of(cls, reference: Any) -> "Sent":
        return cls(reference.future(), reference)

    @classmethod
    def job(cls, actor: Any, arguments: tuple[Any, ...], pings: bool) -> "Sent":
        ping = cls.of(actor.__ray_ready__.remote()) if pings else None
        return cls.of(actor.work.remote(*arguments))._replace(ping=ping)

    def result(self) -> Any:
        """What a call that has ended returned, or its `Failure`."""
        error = self.answer.exception()
        if error is None:
            return self.answer.result()
        if isinstance(error, RayTaskError):
            text = re.sub(r"\x1b\[[\d;]*m", "", str(error))  # Ray colours it
            fault = error.cause if isinstance(error.cause, RunError) else RunError(f"a worker failed: {text}")
            return Failure(text, fault=fault)
        if isinstance(error, OutOfMemoryError) or "running low on memory" in str(error):
            return Failure(str(error), "memory")
        was_dead = self.ping and self.ping.answer.done() and isinstance(self.ping.answer.exception(), RayActorError)
        return Failure(str(error), "idle" if was_dead else "unknown")


class Unanswered:
    """Calls whose answers matter only if they fail."""

    def __init__(self) -> None:
        self._calls: deque[Sent] = deque()

    def add(self, reference: Any) -> None:
        self._calls.append(Sent.of(reference))

    def failure(self) -> Failure | None:
        while self._calls and self._calls[0].answer.done():
            if isinstance(answer := self._calls.popleft().result(), Failure):
                return answer
        return None


def dumps(message: object, has_errors: bool = False) -> bytes:
    """Ray takes several times as long, and hands arrays over read-only. An error's class may be the user's own."""
    return (cloudpickle.dumps if has_errors else pickle.dumps)(message, protocol=5)
