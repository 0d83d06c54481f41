"""Campaigns under noise. A run is judged by the true value of the point that it recommends at its end."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amlga_dist import checks
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.evaluation.reply import Evaluator, Reply
from amlga_dist.evaluation.seeds import first_place
from amlga_dist.islands.estimate import Estimate
from amlga_dist.record import Evaluations, Request
from amlga_dist.search.protocol import Points
from amlga_dist.spec.outputs import Outputs

KINDS = "relative", "absolute"
# Where the objective has noise of its own, the mean of so many further calls stands for the true value.
JUDGING_CALLS = 30


@dataclass(frozen=True)
class Noise:
    """Normal, with this standard deviation: in the value's units, or as a share of its distance from the minimum."""

    kind: str
    size: float

    @classmethod
    def parse(cls, text: object) -> "Noise":
        kind, _, size = (part.strip() for part in str(text).lower().partition(":"))
        try:
            return cls(checks.choice("kind of noise", kind, KINDS), checks.positive("noise", float(size)))
        except ValueError:
            raise SettingsError(f"noise must be text such as 'relative:0.3' or 'absolute:1', not {text!r}") from None

    def __str__(self) -> str:
        return f"{self.kind}:{self.size!r}"


@dataclass(frozen=True)
class NoisyValues:
    """An evaluator with noise added to its `goal`."""

    evaluator: Evaluator
    goal: str
    noise: Noise
    minimum: float | None
    rng: np.random.Generator

    def evaluate(self, request: Request, seconds: float = math.inf) -> Reply:
        reply = self.evaluator.evaluate(request, seconds)
        done = reply.done
        if done is None or self.goal not in done.names:
            return reply
        outputs = done.outputs.copy()
        values = outputs[:, done.names.index(self.goal)]
        units = values - (self.minimum or 0.0) if self.noise.kind == "relative" else 1.0
        values += np.where(np.isfinite(values), units, 0) * self.noise.size * self.rng.standard_normal(len(values))
        return replace(reply, done=replace(done, outputs=outputs))


def true_outputs(
    point: Points, calls: int, seed: int, evaluator: Evaluator, policy: RetryPolicy, outputs: Outputs
) -> Evaluations:
    """The mean of so many calls, with seeds that the run has not had."""
    request = Request(0, np.arange(calls), np.tile(point, (calls, 1)), seed_place=first_place(seed, 1, 2) - calls)
    done, error = policy.evaluate_all(evaluator, request)
    if error:
        raise error
    assert done is not None
    if estimate := Estimate.of(done, math.nan, outputs):
        return estimate.row
    raise RunError(f"the recommended point gave no value: {done.error_at(int(done.status.argmax()))}")
