"""Restarted CMA-ES: with growing populations and long steps, and with small ones and short steps (Hansen's BIPOP)."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import fold, unfold
from amlga_dist.search.gaussian import Gaussian, default_population, parameters_for
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.progress import WORST, better, improves
from amlga_dist.search.memetic.stage import Stage
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import FAILED, Floats, Scores, ranking

# Convergence is checked once in this many generations.
CHECK_EVERY = 5
# The generations without progress, beyond the window of recent ones, that end an attempt.
PATIENCE = 120
# With a first step as long as this, all choices start out equally likely.
WIDE = 0.05
# The first population is at most so many times the usual one, and grows with the budget up to that.
LARGEST_FIRST = 4
# A shared search leaves the easy problems to the islands' own, and gets there with so much less budget.
SHARED_GROWTH = 2.5


@dataclass
class Cmaes:
    point: Floats
    score: complex
    size: int
    mirrored: bool  # samples come in opposite pairs, which steadies the mean on rugged ground
    gaussian: Gaussian
    bests: Scores  # of the latest generations, in a ring
    level: complex = WORST  # the lowest median of `bests` so far
    stale: int = 0  # generations since `level` fell
    chances: Floats | None = None  # of the choices of unordered genes, which the Gaussian leaves alone

    @classmethod
    def start(cls, point: Floats, sigma: float, size: int, mirrored: bool = False) -> "Cmaes":
        window = 10 + 30 * len(point) // size
        return cls(point, WORST, size, mirrored, Gaussian.around(unfold(point), sigma), np.full(window, FAILED))

    def step(self, context: Context) -> Search[bool]:
        """One generation."""
        gaussian = self.gaussian
        pairs = self.size // 2 if self.mirrored else 0
        z = context.rng.standard_normal((self.size - pairs, context.dim))
        if pairs:
            z = np.concatenate([z, -z[:pairs]])
        y = gaussian.steps(z)
        points = fold(gaussian.mean + gaussian.sigma * y)
        if context.choices:
            self._draw_choices(points, context)
        scores = yield points

        order = ranking(scores)
        if self.chances is not None:
            self._learn_choices(points[order], context)
        best = complex(scores[order[0]])
        if better(best, self.score):
            self.point = points[order[0]].copy()
            self.score = best
        self.bests[gaussian.generation % len(self.bests)] = best
        params = parameters_for(context.dim, self.size)
        gaussian.update(params, z.take(order, axis=0), y.take(order, axis=0))
        if gaussian.generation % params.factor_every == 0 and not gaussian.factorise(params, context.grain):
            return True
        return gaussian.generation % CHECK_EVERY == 0 and self._has_converged(context)

    def _draw_choices(self, points: Points, context: Context) -> None:
        choices = context.choices
        if self.chances is None:
            self.chances = choices.even_chances() if self.gaussian.sigma >= WIDE else choices.chances_near(self.point)
        points[:, choices.variables] = choices.sample(self.chances, self.size, context.rng)

    def _learn_choices(self, best_first: Points, context: Context) -> None:
        assert self.chances is not None
        params = parameters_for(context.dim, self.size)
        weights = np.log(params.mu + 0.5) - np.log(np.arange(1, params.mu + 1))
        rate = min(params.mu_eff / (params.mu_eff + context.choices.counts.sum()), 0.3)
        self.chances = context.choices.learnt(self.chances, best_first[: params.mu], weights, rate)

    def _has_converged(self, context: Context) -> bool:
        window = len(self.bests)
        if self.gaussian.has_collapsed:
            return True
        if self.gaussian.generation < window:
            return False
        recent = np.sort(self.bests).tolist()
        median = recent[window // 2]
        self.stale += CHECK_EVERY
        if better(median, self.level):
            self.level = median
            self.stale = 0
        return self.stale > PATIENCE + window or context.has_settled(recent[-1], recent[0], 0.03)


class CmaesStage(Stage):
    setting = "cmaes"

    @property
    def least_size(self) -> int:
        context = self.context
        width = self.role.width if self.role.duty == "shared" else context.width  # it should fill an epoch
        return min(max(default_population(context.dim), context.width, width), context.most_rows)

    def finish(self) -> None:
        attempt = self.account.attempt
        if isinstance(attempt, Cmaes):
            self.account.size = attempt.size
            self.account.generations = attempt.gaussian.generation
            if self.holds_best_point:
                self.ledger.refined = attempt.score


class WideCmaesStage(CmaesStage):
    name = "wide"
    weight = 0.45
    specialists = 1, 3
    is_global = True
    runs_on_the_side = False

    def start(self) -> Cmaes:
        dim = self.context.dim
        usual = default_population(dim)
        if not self.account.attempts:
            growth = self.role.budget / dim / 400
            if self.role.duty == "shared":
                growth *= SHARED_GROWTH
            factor = 2 if self.speciality == self.specialists[-1] else 1  # more where other islands take the usual
            return self._start(self.ledger.home, 0.1, usual * factor * min(growth, LARGEST_FIRST))
        # Three times the last population, if as many generations again fit well within what is left.
        size = min(3 * self.account.size, 0.35 * self.left / max(self.account.generations, 150), 300 * usual)
        rng = self.context.rng
        return self._start(rng.uniform(0.25, 0.75, dim), 0.1 * 2 ** rng.uniform(-1, 1), size)

    def _start(self, point: Floats, sigma: float, size: float) -> Cmaes:
        size = max(self.least_size, min(int(size), self.context.most_rows))
        # Mirroring shrinks the step, which a small population cannot afford.
        return Cmaes.start(point, sigma, size, mirrored=size >= 1.5 * default_population(self.context.dim))


class NarrowCmaesStage(CmaesStage):
    name = "narrow"
    weight = 0.2
    specialists = (0,)

    @property
    def _is_unrefined(self) -> bool:
        return improves(self.context.elites.score, self.ledger.refined, digits=9)

    def is_ready(self, holder: Stage | None) -> bool:
        wide = self.account_of(WideCmaesStage)
        if holder and holder.is_global:
            return False
        return self.is_special or not wide or wide.attempts > 1 or self.ledger.spent >= 0.3 * self.role.budget

    def start(self) -> Cmaes:
        context = self.context
        rng = context.rng
        if self._is_unrefined:  # a close search, for the kinks and constraints at which descent stops
            self.ledger.refined = context.elites.score
            return Cmaes.start(context.elites.point, 0.003, self.least_size)
        if rng.random() < 0.5:
            return Cmaes.start(context.hop(), 10 ** rng.uniform(-2.3, -1.3), self.least_size)
        size = max(self.least_size, 2 * default_population(context.dim))
        return Cmaes.start(rng.uniform(0.1, 0.9, context.dim), 10 ** rng.uniform(-2, -1), size, mirrored=True)

    def claim_endgame(self) -> bool:
        if self._is_unrefined:
            self.account.attempt = None
        return self._is_unrefined
