"""CMA-ES that goes on evolving on a model between rounds."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy

from amlga_dist.search.cube import fold, unfold
from amlga_dist.search.gaussian import Gaussian, default_population, parameters_for
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import ranking
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.newton import newton_path

FIRST_SIGMA = 0.15
FEWEST = 8
GENERATIONS = 20
PRIOR = 1.0
USELESS = 0.3
SIZE = 3
DRIFT = 2.0
SHRINK = 0.3
SCREEN = 1
NARROWEST = 4


@dataclass
class ModelledCmaes:
    setting: ClassVar[str] = "cmaes"
    gaussian: Gaussian
    fit: Fit
    results: Archive
    predicted: dict[bytes, float]
    agreement: float = 0.5
    restarts: int = 0

    @classmethod
    def start(cls, context: Context) -> "ModelledCmaes":
        gaussian = Gaussian.around(unfold((context.record + 0.5) / 2), FIRST_SIGMA)
        return cls(gaussian, Fit.first(context.dim, Freedom.NONE), Archive.empty(context.dim), {})

    def weight(self, context: Context) -> float:
        return PRIOR * min(context.width / 8, 2) * (context.width >= NARROWEST)

    def learn(self, context: Context, own: np.ndarray) -> None:
        self.results = self.results.joined(context.archive.take(own))

    def propose(self, context: Context, count: int) -> Points:
        results = self.results
        due = len(results) >= FEWEST
        if due:
            self.results = Archive.empty(context.dim)
            if not self._update(context, results):
                self._restart(context)
                due = False
        gaussian = self.gaussian
        metric = np.linalg.inv(gaussian.factor).T
        self.fit, model = context.model(self.fit.with_metric(metric), fold(gaussian.mean[None])[0])
        if due and not self._evolve(context, model):
            self._restart(context)
        gaussian = self.gaussian
        z = context.rng.standard_normal((count * SCREEN, context.dim))
        points = context.snap(fold(gaussian.mean + gaussian.sigma * gaussian.steps(z)))
        if SCREEN > 1:
            points = points[model.mean(points).argsort()[:count]]
        self.predicted = dict(list(self.predicted.items())[-2 * context.width - FEWEST :])
        self.predicted.update(zip(map(np.ndarray.tobytes, points), model.mean(points).tolist(), strict=True))
        if count >= 6:
            reach = 2 * np.linalg.norm((points - model.centre) @ model.shape, axis=1).mean()
            points[-1] = newton_path(model, fold(gaussian.mean[None])[0], np.array([reach + 1e-300]))[0]
        return points

    def _update(self, context: Context, results: Archive) -> bool:
        gaussian = self.gaussian
        results = results.take(ranking(results.scores))
        known = [self.predicted[key] for key in map(np.ndarray.tobytes, results.points) if key in self.predicted]
        if len(known) >= 4:
            ranks = np.argsort(np.argsort(known))
            self.agreement += 0.5 * (np.corrcoef(ranks, np.arange(len(known)))[0, 1] - self.agreement)
        y = (unfold(results.points) - gaussian.mean) / gaussian.sigma
        z = scipy.linalg.solve_triangular(gaussian.factor, y.T, lower=True, check_finite=False).T
        longest = math.sqrt(context.dim) + 2 * context.dim / (context.dim + 2)
        cut = longest / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), longest)
        given = parameters_for(context.dim, len(results))
        gaussian.update(given, z * cut, y * cut)
        best, middle = results.scores[0], results.scores[len(results) // 2]
        record = context.archive.scores.min()
        with np.errstate(all="ignore"):
            spread = (middle - best).imag
            settled = best.real == middle.real == record.real and spread <= max(
                0.01 * (best - record).imag, 1e-13 * abs(best.imag)
            )
        return gaussian.factorise(given, context.grain) and not gaussian.has_collapsed and not settled

    def _evolve(self, context: Context, model: Posterior) -> bool:
        gaussian = self.gaussian
        size = SIZE * default_population(context.dim)
        given = parameters_for(context.dim, size)
        trust = max(0.0, (self.agreement - USELESS) / (1 - USELESS))
        start = gaussian.mean
        whiten = np.linalg.inv(gaussian.factor) / gaussian.sigma
        volume = math.log(gaussian.sigma) + np.log(gaussian.factor.diagonal()).mean()
        for _ in range(round(GENERATIONS * trust**2)):
            z = context.rng.standard_normal((size, context.dim))
            y = gaussian.steps(z)
            points = context.snap(fold(gaussian.mean + gaussian.sigma * y))
            order = np.lexsort([model.mean(points), context.log_chances(points) < math.log(0.5)])
            gaussian.update(given, z[order], y[order])
            if not gaussian.factorise(given, context.grain) or gaussian.has_collapsed:
                return False
            if np.linalg.norm(whiten @ (gaussian.mean - start)) > DRIFT * math.sqrt(context.dim):
                break
            if math.log(gaussian.sigma) + np.log(gaussian.factor.diagonal()).mean() < volume + math.log(SHRINK):
                break
        return True

    def _restart(self, context: Context) -> None:
        self.restarts += 1
        self.gaussian = Gaussian.around(context.rng.uniform(0.2, 0.8, context.dim), FIRST_SIGMA)
        self.fit = Fit.first(context.dim, Freedom.NONE)
        self.agreement = 0.5
