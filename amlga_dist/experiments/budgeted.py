"""The objective as a baseline or a user's own optimizer gets it."""

import contextlib
import itertools
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from amlga_dist.engine.outage import OutageGuard
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.engine.summary import MESSAGES
from amlga_dist.errors import RunError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.reply import Evaluator
from amlga_dist.evaluation.seeds import first_place
from amlga_dist.experiments.meter import Meter, RecordingMeter
from amlga_dist.islands.island import MOST_SCREENED_OUT
from amlga_dist.record import Evaluations, Request, join
from amlga_dist.result import LAST_ERROR
from amlga_dist.search.residuals import violations
from amlga_dist.search.scores import Floats, Indices, Mask, Scores, make_scores

# Other optimizers know one number per point. Infeasible points are sent above this, and failures far above.
HIGHEST_VALUE = 1e120


class Finished(BaseException):
    """The run is over. It is no `Exception`, so that an optimizer that skips failed calls does not go on for ever."""


class Detail(NamedTuple):
    value: float
    inequalities: Floats | None  # at most 0 where they are met
    equalities: Floats | None
    number: float  # all in one, as `fun` gives it


class BudgetedFunction:
    """The `fun` of a campaign's `optimizer(fun, bounds, max_evals, seed)`. Lower values are better.

    It moves points into the bounds, cuts the last batch to the budget, and then raises `Finished`. A point that fails
    a cheap constraint costs nothing.

    Attributes
    ----------
    batch
        The workers of a campaign by rounds, and otherwise 1. A call with n points takes n / `batch` rounds, rounded up.
    goals
        How many there are. With several, each point gets a row of values.
    kinds
        "real", "integer" or "choice" for each variable.
    """

    def __init__(
        self,
        objective: Objective,
        evaluator: Evaluator,
        policy: RetryPolicy,
        meter: Meter,
        max_evals: int,
        seed: int = 0,
    ) -> None:
        self._objective = objective
        self._space = objective.space
        self._screen = objective.screen()
        self._evaluator = evaluator
        self._policy = policy
        self._meter = meter
        self._max_evals = max_evals
        self._guard = OutageGuard(longest_wait=0)
        self._seed = seed
        self._sent = 0
        self._recommendations: list[tuple[float, Floats]] = []  # the best of the earlier restarts, and the latest
        self._screened_out = 0
        self.batch = meter.batch or 1
        self.goals = len(objective.outputs.goals)
        self.kinds = self._space.kinds()
        self.has_conditions = bool(self._space.conditions)
        self.parents_first = self._space.parents_first()
        self.finished = False
        self.error: Exception | None = None

    def __call__(self, x: Any) -> Any:
        """The value of the point `x`, or of each row of the batch `x`. An infeasible or failed one's is above 1e120."""
        if self.goals > 1:
            goals, misses = self.goals_and_violations(x)
            goals = np.where(misses[:, None] > 0, HIGHEST_VALUE * (2 + misses[:, None]), goals)
            return goals if np.ndim(x) == 2 else goals[0]
        values = _as_numbers(self._evaluate(x)[0])
        return values if np.ndim(x) == 2 else float(values[0])

    def goals_and_violations(self, x: Any) -> tuple[Floats, Floats]:
        """A row of goals to minimise for each point. One without finite goals gets zeros, and a violation."""
        scores, done, rows = self._evaluate(x)
        goals = np.full((len(scores), self.goals), np.nan)
        if done:
            goals[rows] = self._objective.outputs.goal_values(done)
        has_goals = np.isfinite(goals).all(axis=1)
        misses = np.where(has_goals | (scores.real > 0), scores.real, np.inf).clip(max=1e20)
        return np.where(has_goals[:, None], goals, 0.0), misses

    def in_detail(self, point: Floats) -> Detail:
        """One call's value and constraints. Those of a call that failed, or was not made, are None."""
        scores, done, _ = self._evaluate(point)
        number = float(_as_numbers(scores)[0])
        if done is None or done.failures:
            return Detail(number, None, None, number)
        values, low, high = self._objective.outputs.limited(done)
        is_equality = high - low <= 2.001 * self._objective.tolerance
        with np.errstate(invalid="ignore"):
            sides = np.concatenate([values - high, low - values])
            equalities = (values - (low + high) / 2)[is_equality]
        is_inequality = np.isfinite(np.concatenate([high, low])) & ~np.tile(is_equality, 2)
        value = float(scores.imag.clip(-HIGHEST_VALUE, HIGHEST_VALUE)[0])
        return Detail(value, sides[is_inequality], equalities, number)

    def recommend(self, point: Floats, value: float, restarted: bool = False) -> None:
        """Name the `point` to be judged by under noise, in the place of the one with the best value seen.

        It replaces the last one, unless the optimizer has `restarted` since. Among restarts, the lowest `value` wins.
        """
        earlier = self._recommendations if restarted else self._recommendations[:-1]
        self._recommendations = [min(earlier, key=itemgetter(0))] if earlier else []
        self._recommendations.append((value, point))

    @property
    def recommended(self) -> Floats | None:
        if not self._recommendations:
            return None
        _, best = min(self._recommendations, key=itemgetter(0))
        box = self._space.box
        point: Floats = self._space.expand(np.clip([best], box.low, box.high))[0]
        return point if not self._screen or self._screen.admits(point[None])[0] else None

    def applies(self, point: Floats) -> Mask:
        """For each variable, whether its conditions hold at this point."""
        active: Mask = self._space.active(point[None])[0]
        return active

    def _evaluate(self, x: Any) -> tuple[Scores, Evaluations | None, Indices]:
        """The points' scores, and the record and the rows of those that met the cheap constraints."""
        box = self._space.box
        meter = self._meter
        points = np.asarray(x, float)
        if points.ndim not in (1, 2) or points.shape[-1] != box.dim:
            raise ValueError(f"fun takes shape ({box.dim},) or (n, {box.dim}), not {points.shape}")
        if np.isnan(points).any():
            raise ValueError("the optimizer asked for a point that holds NaN")
        if self.finished:
            raise Finished
        batch = self._space.expand(np.atleast_2d(points).clip(box.low, box.high))
        misses = violations(self._screen.residuals(batch)) if self._screen else np.zeros(len(batch))
        rows = np.flatnonzero(misses == 0)[: self._max_evals - meter.spent]
        done = None
        self._screened_out = 0 if len(rows) else self._screened_out + len(batch)
        if len(rows):
            request = Request(0, np.arange(meter.nfev, meter.nfev + len(rows)), batch[rows])
            request.seed_place = first_place(self._seed, 0, 1)
            done, self.error = self._policy.evaluate_all(self._evaluator, request)
        if done is not None:
            meter.observe(done)
            meter.end_round()
            self.error = self.error or self._outage(done)
        is_spent = meter.spent >= self._max_evals or self._screened_out > MOST_SCREENED_OUT
        self.finished = bool(self.error or is_spent or meter.nfev_to_target)
        if self.finished:
            raise Finished
        if done is not None and len(done) == len(batch):
            return self._objective.outputs.scores(done), done, rows
        scores = make_scores(np.full(len(batch), np.inf), misses)
        scores[rows] = self._objective.outputs.scores(done) if done else ()
        return scores, done, rows

    def side_by_side(self, search: Callable[["BudgetedFunction"], object]) -> None:
        """Spend the whole budget on one copy of a serial `search(fun)` for each worker.

        The copies run one after another, and the meter then gets their calls round by round.
        """
        if self.batch == 1:
            search(self)
            return
        rounds = self._max_evals // self.batch
        records: list[list[Evaluations]] = []
        try:
            while len(records) < self.batch and not self.error:
                meter = RecordingMeter(self._objective.outputs, self._meter.target)
                records.append(meter.records)
                seed = self._seed + len(records) * 2**31
                copy = BudgetedFunction(self._objective, self._evaluator, self._policy, meter, rounds, seed)
                with contextlib.suppress(Finished):
                    search(copy)
                self.error = copy.error
                rounds = meter.nfev_to_target or rounds
        finally:
            for calls in itertools.islice(itertools.zip_longest(*records), rounds):
                self._meter.observe(join([call for call in calls if call is not None]))
                self._meter.end_round()
        self.finished = True

    def _outage(self, done: Evaluations) -> RunError | None:
        """Another's optimizer cannot be made to wait or to forget, so an outage fails its run."""
        self._sent += 1
        guard = self._guard
        guard.accept(Request(0, done.ids, done.x, sent=self._sent), done, self._sent - 1)
        guard.release()
        if self._meter.best_point is None or not guard.is_suspicious(other_work=True):
            return None
        while not guard.gave_up:
            control = guard.control(Request(0, done.ids[:1], self._meter.best_point[None]), self._space, self._screen)
            found, error = self._policy.evaluate_all(self._evaluator, control)
            if found and not found.failures:
                guard.control_worked(self._sent)
                return None
            guard.control_failed(found.error_at(0) if found else str(error))
        return RunError(f"{MESSAGES['outage']}. {LAST_ERROR}{guard.reason}")


def _as_numbers(scores: Scores) -> Floats:
    values = scores.imag.clip(-HIGHEST_VALUE, HIGHEST_VALUE)
    if not scores.real.any():
        return values
    return np.where(scores.real > 0, HIGHEST_VALUE * (2 + scores.real.clip(max=1e20)), values)
