"""What comes back for a request."""

import math
import socket
from dataclasses import dataclass, field
from typing import Protocol

from amlga_dist.errors import ObjectiveError
from amlga_dist.evaluation.programs.files import CallFiles
from amlga_dist.record import Evaluations, Request, Status

THIS_NODE = socket.gethostname()


@dataclass(slots=True)
class Reply:
    """The request's first points are `done`. The next few may be `unanswered`, and the rest were not begun.

    An unanswered point was in a call that gave no result. The retry policy decides what becomes of it.
    """

    done: Evaluations | None = None
    unanswered: int = 0
    status: Status | None = None  # of that call, or None if its worker vanished
    message: str = ""
    seconds: float = 0.0  # of all its calls
    node: str = THIS_NODE
    error: ObjectiveError | None = None  # it raised, and the user wants to see the exception
    interrupt: KeyboardInterrupt | None = None
    files: dict[int, CallFiles] = field(default_factory=dict)  # by id, for the calls that the request wanted them of


class Evaluator(Protocol):
    def evaluate(self, request: Request, seconds: float = math.inf) -> Reply:
        """Call the objective at the points in order, at least one, and start no further call after `seconds`."""
