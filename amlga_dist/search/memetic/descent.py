"""Quasi-Newton descent on finite differences: limited-memory BFGS, projected onto the cube.

Where the objective is not smooth its line search soon fails, which ends the attempt. Names and equation numbers are
Nocedal and Wright's, "Numerical Optimization". The differences are sized to the objective's measured noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.gaussian import DENSE_LIMIT
from amlga_dist.search.lbfgs import newton_step
from amlga_dist.search.memetic.context import Attempt, Context
from amlga_dist.search.memetic.precision import LONGEST_FD_STEP
from amlga_dist.search.memetic.progress import WORST, better, heights, magnitude
from amlga_dist.search.memetic.sqp import Sqp
from amlga_dist.search.memetic.stage import Stage
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import Floats

LEAST_CENTRAL_STEP = 1e-6
# Progress is judged over this many iterations.
TRAIL = 4
# One batch of a line search spans this ratio of step lengths.
LADDER = 64.0
# Central differences are free of the error from curvature, so their step is this much longer.
CENTRAL_STRETCH = 3.0
# The share of the attempts that start anywhere.
RANDOM_STARTS = 0.25
RANDOM_STARTS_WITH_LIMITS = 0.5
# With limits, so many attempts start at a random integer neighbour, as the slopes' forecast may be wrong.
NEIGHBOURS = 0.6
# With constraints, the other stages close in on an optimum slowly, or on an equality never.
WEIGHT = 0.12
WEIGHT_WITH_LIMITS = 0.6
# With so many times d² evaluations an island descends as far alone, and a shared search only polishes.
FULL_DESCENT = 6


@dataclass
class Descent:
    point: Floats
    score: complex
    target: Floats  # where the next gradient is taken
    anchor: Floats  # where the last one was
    gradient: Floats
    s: Points  # the latest moves
    y: Points  # the change of the gradient over each
    trail: list[complex]  # the scores at the latest anchors
    reach: float  # the length of a step with no curvature to go by
    central: bool  # differences are two-sided, which is dearer and more exact
    fd_step: float = 1e-8  # the step of a one-sided difference
    stride: float = 1.0  # the expected step, as a multiple of the quasi-Newton step
    measured_at: complex = WORST  # the score at which this attempt last measured the noise

    @classmethod
    def start(cls, context: Context, point: Floats, reach: float = 0.1) -> "Descent":
        return cls(
            point,
            WORST,
            target=point,
            anchor=point,
            gradient=np.zeros(context.dim),
            s=np.empty((0, context.dim)),
            y=np.empty((0, context.dim)),
            trail=[],
            reach=reach,
            central=context.width > 2 * context.dim,
        )

    def step(self, context: Context) -> Search[bool]:
        """One gradient and one line search."""
        here = self.target
        precision = context.elites.precision
        if not self.trail and (precision is None or precision.noise):
            yield from self._measure_noise(context)
        score, gradient = yield from self._differentiate(context, here)
        if self.trail and better(self.trail[-1], score) and (here != self.point).any():
            self.target = self.point  # The parabola misled, so go back to the best point on the line.
            return False
        if better(score, self.score):
            self.point = here
            self.score = score
        direction = self._direction(context, here, gradient)
        moved = direction is not None and (yield from self._search_line(context, here, score, direction))
        self.trail = [*self.trail[-TRAIL:], score]
        if moved:
            return len(self.trail) > TRAIL and context.has_settled(self.trail[0], self.score, 0.05)
        if better(context.elites.score, self.score) and context.has_settled(self.trail[0], self.score, 1):
            return True
        self.target = self.anchor = self.point
        if _noise(context, self.score) and magnitude(self.score) < magnitude(self.measured_at) / 10:
            yield from self._measure_noise(context)  # it may not have fallen with the value
            return False
        was_central = self.central
        self.central = True
        return was_central

    def _measure_noise(self, context: Context) -> Search[None]:
        precision = yield from context.measure_noise(self.target, self.score)
        self.measured_at = complex(0, precision.magnitude if precision else 0)
        if precision and precision.noise and not len(self.s):
            self.fd_step = precision.fd_step

    def _differentiate(self, context: Context, here: Floats) -> Search[tuple[complex, Floats]]:
        """The score and gradient at a point. Integer variables, and those whose probes fail, get no slope."""
        variables = (context.grain == 0).nonzero()[0]
        if self.central:
            size = max(LEAST_CENTRAL_STEP, CENTRAL_STRETCH * self.fd_step)
            steps = np.repeat([size, -size], len(variables))
            variables = np.concatenate([variables, variables])
        else:
            steps = np.copysign(self.fd_step, 0.5 - here[variables])
        values = clip(here[variables] + steps)
        # The point itself goes first, as a probe that changes nothing.
        scores = yield from context.probe(here, np.concatenate([[0], variables]), np.concatenate([here[:1], values]))
        score = complex(scores[0])
        rises = heights(scores[1:], score)
        runs = values - here[variables]
        known = np.isfinite(rises)
        with np.errstate(all="ignore"):
            rise = np.bincount(variables, np.where(known, rises * np.sign(runs), 0), context.dim)
            return score, rise / (np.bincount(variables, known * np.abs(runs), context.dim) + 1e-300)

    @np.errstate(all="ignore")
    def _direction(self, context: Context, here: Floats, gradient: Floats) -> Floats | None:
        """Learn from a new gradient, and give the step in the variables that no bound holds, if there is one."""
        pairs_kept = min(4 * context.dim + 4, 100, context.most_rows // 8)
        self.s = np.concatenate([self.s[-pairs_kept:], [here - self.anchor]])
        self.y = np.concatenate([self.y[-pairs_kept:], [gradient - self.gradient]])
        self.anchor = here
        self.gradient = gradient
        free = np.where(gradient > 0, here > 0, here < 1) & (gradient != 0)
        # Working in units of the steepest slope keeps the squares below from overflowing.
        unit = np.abs(gradient * free).max()
        slope = gradient * free / unit
        s = self.s * free
        y = self.y * (free / unit)
        curvatures = np.vecdot(s, y)
        convex = curvatures > 0  # eq. 6.7
        if convex.any():
            # Unexplored directions count as flat as the flattest seen: BFGS corrects long steps sooner than short ones.
            gamma = (np.vecdot(s, s) / curvatures)[convex].max()
            direction = newton_step(slope, s[convex], y[convex], gamma)
            sharpest = unit * (np.vecdot(y, y) / curvatures)[convex].max() / context.dim
            # The step at which the errors from noise and from curvature are about equal (eq. 8.6).
            exact = min(1e-7, max(1e-11, math.sqrt(2e-16 * magnitude(self.score) / sharpest)))
            noisy = min(LONGEST_FD_STEP, 2 * math.sqrt(_noise(context, self.score) / sharpest))
            self.fd_step = max(exact, noisy)
        else:
            direction = -self.reach * slope
        longest = np.abs(direction).max()
        return direction / max(longest, 1) if 0 < longest < np.inf else None

    def _search_line(self, context: Context, here: Floats, score: complex, direction: Floats) -> Search[bool]:
        """Bracket the best step along a line, aim at the vertex of a parabola through it, and say if it gained."""
        ladder = LADDER ** (np.arange(context.width) / context.width)
        lengths = np.zeros(1)
        scores = np.array([score])
        trying = ladder * (self.stride / 8)
        for _ in range(5):
            points = clip(here + trying[:, None] * direction)
            tried = yield points
            best = tried.argmin()
            if tried[best] < self.score:
                self.point = points[best]
                self.score = complex(tried[best])
            lengths = np.concatenate([lengths, trying])
            order = lengths.argsort()
            lengths = lengths[order]
            scores = np.concatenate([scores, tried])[order]
            best = scores.argmin()
            if 0 < best < len(lengths) - 1:
                break
            if best == 0 and abs(heights(scores[1:2], score)[0]) < 4 * _noise(context, score):
                break  # shorter steps would be lost in the noise
            shortest = lengths[1] / LADDER if best == 0 else lengths[-1] * ladder[1]
            trying = ladder * shortest
        if best == 0:
            return False
        length = float(lengths[best])
        if best < len(lengths) - 1:
            around = slice(best - 1, best + 2)
            length += _vertex(lengths[around] - length, heights(scores[around], complex(scores[best])))
        self.stride = min(length, 1) ** 0.7
        self.target = clip(here + length * direction)
        return True


class DescentStage(Stage):
    name = "descent"
    setting = "descent"
    specialists = (0,)

    @property
    def weight(self) -> float:  # type: ignore[override]
        return WEIGHT_WITH_LIMITS if self._follows_limits else WEIGHT

    def is_ready(self, holder: Stage | None) -> bool:
        dim = self.context.dim
        if self.role.duty == "shared" and not self._follows_limits:
            return self.horizon < FULL_DESCENT * dim**2 * self.role.islands
        return self.horizon >= 8 * dim

    def start(self) -> Attempt:
        """From the best point, and then by basin hopping, with a random start now and then."""
        context = self.context
        if not self.account.attempts:
            return self._start(context.elites.point)
        if self._follows_limits and len(context.integers) and context.rng.random() < NEIGHBOURS:
            return self._start(context.neighbour())
        is_random = context.rng.random() < (RANDOM_STARTS_WITH_LIMITS if self._follows_limits else RANDOM_STARTS)
        return self._start(context.rng.random(context.dim) if is_random else context.hop())

    def polish(self, found: Attempt) -> Attempt | None:
        return None if isinstance(found, Descent | Sqp) else self._start(found.point, reach=1e-3)

    @property
    def _follows_limits(self) -> bool:
        context = self.context
        has_limits = context.elites.is_constrained or context.linear is not None
        return has_limits and context.dim <= DENSE_LIMIT and not context.grain.all()

    def _start(self, point: Floats, reach: float = 0.1) -> Attempt:
        return (Sqp if self._follows_limits else Descent).start(self.context, point, reach)


def _noise(context: Context, score: complex) -> float:
    precision = context.elites.precision
    return precision.noise_at(score) if precision else 0.0


def _vertex(offsets: Floats, rises: Floats) -> float:
    """The lowest point of the parabola through three points, of which the middle one is the origin."""
    left, _, right = offsets.tolist()
    up_left, _, up_right = rises.tolist()
    curvature = up_left * right - up_right * left
    vertex = (up_left * right**2 - up_right * left**2) / (2 * curvature) if curvature > 0 else 0.0
    return float(vertex) if left < vertex < right else 0.0
