"""CMA-ES that goes on evolving on a model between rounds, for as long as the model has lately ranked points well."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
import scipy

from amlga_dist.search.cube import fold, unfold
from amlga_dist.search.gaussian import Gaussian, default_population, parameters_for
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices, ranking
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.failures import risks
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.newton import newton_path
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.repair import repaired

# Its weight grows with the batch, up to this at so many points. Narrow batches give it no generation in time.
WEIGHT = 1.3
WIDE = 40
NARROWEST = 4
FIRST_SIGMA = 0.1
# It draws so many samples for each point, to pass over those that would fail.
DRAWS = 3
# A generation has at least so many results, and so large a share of the points that it has had under way.
FEWEST = 8
ANSWERED = 0.5
# The most generations on the model, and the rank correlation at which it gets none.
GENERATIONS = 10
USELESS = 0.3
# Those generations have this multiple of the usual population.
SIZE = 3
# They end when the mean has moved so many standard deviations in each variable, or the spread has shrunk so far.
DRIFT = 2.0
SHRINK = 0.3


@dataclass
class ModelledCmaes:
    setting: ClassVar[str] = "cmaes"
    gaussian: Gaussian
    fit: Fit
    results: Archive  # since the last generation
    asked: Points  # and not yet part of a generation
    predicted: Floats  # for each of those
    agreement: float = 0.5  # the rank correlation of predictions and results

    @classmethod
    def start(cls, context: Context) -> "ModelledCmaes":
        return cls._around(unfold((context.best_point + 0.5) / 2))

    @classmethod
    def _around(cls, mean: Floats) -> "ModelledCmaes":
        dim = len(mean)
        fit = Fit.first(dim, Freedom.NONE)
        return cls(Gaussian.around(mean, FIRST_SIGMA), fit, Archive.empty(dim), np.empty((0, dim)), np.empty(0))

    def learn(self, context: Context, own: Indices) -> None:
        self.results = self.results.joined(context.archive.take(own))

    def weight(self, context: Context) -> float:
        if context.width < NARROWEST:
            return 0.0
        return WEIGHT * min(context.width / WIDE, 1)

    def propose(self, context: Context, count: int) -> Points:
        is_due = len(self.results) >= max(FEWEST, ANSWERED * len(self.asked))
        if is_due and not self._learn_generation(context):
            self._restart(context)
            is_due = False
        metric = scipy.linalg.solve_triangular(self.gaussian.factor, np.eye(context.dim), lower=True).T
        self.fit, model = context.model(self.fit.with_metric(metric), self._centre)
        if is_due and not self._evolve_on(model, context):
            self._restart(context)

        points = self._sample(context, context.rng.standard_normal((DRAWS * count, context.dim)))
        if count >= 6:
            reach = 2 * np.linalg.norm((points - model.centre) @ model.unit_metric, axis=1).mean()
            newton_point = newton_path(model, self._centre, np.array([reach + 1e-300]), ~context.domain.is_choice)
            points[:1] = context.domain.snap(newton_point)
        safest_first = risks(context.failure_model.log_chances(points)).argsort(kind="stable")
        points = repaired(context.domain, points[safest_first[:count]])
        kept = slice(-context.width - FEWEST, None)
        self.asked = np.concatenate([self.asked, points])[kept]
        self.predicted = np.concatenate([self.predicted, model.mean(points)])[kept]
        return points

    @property
    def _centre(self) -> Floats:
        centre: Floats = fold(self.gaussian.mean[None])[0]
        return centre

    def _sample(self, context: Context, z: Points) -> Points:
        return context.domain.snap(fold(self.gaussian.mean + self.gaussian.sigma * self.gaussian.steps(z)))

    def _learn_generation(self, context: Context) -> bool:
        """Update the distribution with real results, and say whether it is worth going on with."""
        gaussian = self.gaussian
        results = self.results.take(ranking(self.results.scores))
        self.results = Archive.empty(context.dim)
        self._judge_predictions(results.points)

        y = (unfold(results.points) - gaussian.mean) / gaussian.sigma
        z = scipy.linalg.solve_triangular(gaussian.factor, y.T, lower=True, check_finite=False).T
        # Points that it did not sample as they are must be shortened (Hansen, "Injecting External Solutions").
        longest = math.sqrt(context.dim) + 2 * context.dim / (context.dim + 2)
        cut = longest / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), longest)
        params = parameters_for(context.dim, len(results))
        gaussian.update(params, z * cut, y * cut)
        is_sound = gaussian.factorise(params, context.domain.grain) and not gaussian.has_collapsed
        return is_sound and not _has_settled(results, context)

    def _judge_predictions(self, best_first: Points) -> None:
        rows = {point.tobytes(): row for row, point in enumerate(self.asked)}
        answered = [rows[key] for key in map(np.ndarray.tobytes, best_first) if key in rows]
        if len(answered) >= 4:
            ranks = self.predicted[answered].argsort().argsort()
            self.agreement += (float(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) - self.agreement) / 2
        self.asked = np.delete(self.asked, answered, axis=0)
        self.predicted = np.delete(self.predicted, answered)

    def _evolve_on(self, model: Posterior, context: Context) -> bool:
        gaussian = self.gaussian
        size = SIZE * default_population(context.dim)
        params = parameters_for(context.dim, size)
        trust = max(0.0, (self.agreement - USELESS) / (1 - USELESS))
        start = gaussian.mean
        whiten = np.linalg.inv(gaussian.factor) / gaussian.sigma
        least_spread = _log_spread(gaussian) + math.log(SHRINK)
        for _ in range(round(GENERATIONS * trust**2)):
            z = context.rng.standard_normal((size, context.dim))
            points = self._sample(context, z)
            would_fail = context.failure_model.log_chances(points) < math.log(0.5)
            z = z[np.lexsort([model.mean(points), would_fail])]
            gaussian.update(params, z, gaussian.steps(z))
            if not gaussian.factorise(params, context.domain.grain) or gaussian.has_collapsed:
                return False
            drift = np.linalg.norm(whiten @ (gaussian.mean - start)) / math.sqrt(context.dim)
            if drift > DRIFT or _log_spread(gaussian) < least_spread:
                break
        return True

    def _restart(self, context: Context) -> None:
        fresh = self._around(context.rng.uniform(0.2, 0.8, context.dim))
        for field in fields(self):
            setattr(self, field.name, getattr(fresh, field.name))


def _log_spread(gaussian: Gaussian) -> float:
    return math.log(gaussian.sigma) + float(np.log(gaussian.factor.diagonal()).mean())


@np.errstate(all="ignore")
def _has_settled(results: Archive, context: Context) -> bool:
    """Whether a generation's values differ far less from each other than from the best of the run."""
    best = results.scores[0]
    middle = results.scores[len(results) // 2]
    best_of_run = context.archive.scores.min()
    negligible = max(0.01 * (best - best_of_run).imag, 1e-13 * abs(best.imag))
    return bool(best.real == middle.real == best_of_run.real and (middle - best).imag <= negligible)
