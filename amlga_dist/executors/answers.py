"""Messages to and from actors, and what it means when a call to one fails."""

import pickle
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import cloudpickle
from ray.exceptions import OutOfMemoryError, RayTaskError

from amlga_dist.errors import RunError


@dataclass(frozen=True)
class Failure:
    """The actor was lost, unless there is a `fault`: then it raised, which no retry mends."""

    cause: str
    is_out_of_memory: bool = False
    fault: RunError | None = None


def dumps(message: object, has_errors: bool = False) -> bytes:
    """Ray takes several times as long, and hands arrays over read-only. An error's class may be the user's own."""
    return (cloudpickle.dumps if has_errors else pickle.dumps)(message, protocol=5)


def answer_of(call: "Future[Any]") -> Any:
    """What a call that has ended returned, or its `Failure`."""
    error = call.exception()
    if error is None:
        return call.result()
    if isinstance(error, RayTaskError):
        fault = error.cause if isinstance(error.cause, RunError) else RunError(f"a worker failed: {error}")
        return Failure(str(error), fault=fault)
    return Failure(str(error), isinstance(error, OutOfMemoryError) or "running low on memory" in str(error))
