"""Values as a simulator prints them. The algorithm gets those, and the meter gets the true ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.evaluation.reply import Evaluator, Reply
from amlga_dist.record import Evaluations, Request

# The true value travels beside the printed one, through retries and islands, as a side result of this name.
TRUE_VALUE = "(true value)"


@dataclass(frozen=True)
class PrintedValues:
    """An evaluator whose `goal` has `digits` significant digits. With a `minimum`, it is the error that is printed."""

    evaluator: Evaluator
    goal: str
    digits: int
    minimum: float | None

    def evaluate(self, request: Request, seconds: float = math.inf) -> Reply:
        reply = self.evaluator.evaluate(request, seconds)
        done = reply.done
        if done is None or self.goal not in done.names:
            return reply
        column = done.names.index(self.goal)
        values = done.outputs[:, column]
        errors = values - (self.minimum or 0.0)
        outputs = np.column_stack([done.outputs, values])
        outputs[:, column] = [float(f"{error:.{self.digits - 1}e}") for error in errors.tolist()]
        return replace(reply, done=replace(done, names=(*done.names, TRUE_VALUE), outputs=outputs))


def with_true_values(done: Evaluations, goal: str) -> Evaluations:
    if TRUE_VALUE not in done.names:
        return done
    outputs = done.outputs.copy()
    outputs[:, done.names.index(goal)] = outputs[:, done.names.index(TRUE_VALUE)]
    return replace(done, outputs=outputs)
