"""Quasi-Newton descent on finite differences: limited-memory BFGS, projected onto the cube.

Where the objective is not smooth its line search soon fails, which ends the attempt.
"""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import Floats
from amlga_dist.store.version1.mamlga.cube import clip
from amlga_dist.store.version1.mamlga.progress import WORST, better, heights, magnitude, settled
from amlga_dist.store.version1.mamlga.stage import Context, probe

CENTRAL_NUDGE = 1e-6
# Progress is judged over this many iterations.
TRAIL = 4
# One batch of a line search spans this ratio of step lengths.
LADDER = 64.0


@dataclass
class Descent:
    point: Floats
    score: complex
    target: Floats  # where the next gradient is taken
    anchor: Floats  # where the last one was
    gradient: Floats
    moves: Points
    changes: Points  # of the gradient, over each move
    trail: list[complex]  # the scores at the latest anchors
    reach: float  # the length of a step with no curvature to go by
    central: bool  # differences are two-sided, which is dearer and more exact
    nudge: float = 1e-8  # the step of a one-sided difference
    stride: float = 1.0  # the expected step, as a multiple of the quasi-Newton step

    @classmethod
    def start(cls, context: Context, point: Floats, reach: float = 0.1) -> "Descent":
        none, level = np.empty((0, context.dim)), np.zeros(context.dim)
        return cls(point, WORST, point, point, level, none, none, [], reach, central=context.width > 2 * context.dim)

    def step(self, context: Context) -> Search[bool]:
        """One gradient and one line search."""
        here = self.target
        score, gradient = yield from self._differentiate(context, here)
        if self.trail and better(self.trail[-1], score) and (here != self.point).any():
            self.target = self.point  # The parabola misled, so go back to the best point on the line.
            return False
        if better(score, self.score):
            self.point, self.score = here, score
        direction = self._direction(context, here, gradient)
        moved = direction is not None and (yield from self._search_line(context, here, score, direction))
        self.trail = [*self.trail[-TRAIL:], score]
        record = context.elites.score
        if moved:
            return len(self.trail) > TRAIL and settled(self.trail[0], self.score, record, 0.05)
        if self.central or (better(record, self.score) and settled(self.trail[0], self.score, record, 1)):
            return True
        self.central, self.target, self.anchor = True, self.point, self.point
        return False

    def _differentiate(self, context: Context, here: Floats) -> Search[tuple[complex, Floats]]:
        """The score and gradient at a point. Integer variables, and those whose probes fail, get no slope."""
        variables = (context.grain == 0).nonzero()[0]
        if self.central:
            nudges = np.repeat([CENTRAL_NUDGE, -CENTRAL_NUDGE], len(variables))
            variables = np.concatenate([variables, variables])
        else:
            nudges = np.copysign(self.nudge, 0.5 - here[variables])
        values = clip(here[variables] + nudges)
        # The point itself goes first, as a probe that changes nothing.
        scores = yield from probe(context, here, np.concatenate([[0], variables]), np.concatenate([here[:1], values]))
        score = complex(scores[0])
        rises, runs = heights(scores[1:], score), values - here[variables]
        known = np.isfinite(rises)
        with np.errstate(all="ignore"):
            rise = np.bincount(variables, np.where(known, rises * np.sign(runs), 0), context.dim)
            return score, rise / (np.bincount(variables, known * np.abs(runs), context.dim) + 1e-300)

    @np.errstate(all="ignore")
    def _direction(self, context: Context, here: Floats, gradient: Floats) -> Floats | None:
        """Learn from a new gradient, and give the step in the variables that no bound holds, if there is one."""
        older = min(4 * context.dim + 4, 100, context.most_rows // 8)
        self.moves = np.concatenate([self.moves[-older:], [here - self.anchor]])
        self.changes = np.concatenate([self.changes[-older:], [gradient - self.gradient]])
        self.anchor, self.gradient = here, gradient
        free = np.where(gradient > 0, here > 0, here < 1) & (gradient != 0)
        # Working in units of the steepest slope keeps the squares below from overflowing.
        unit = np.abs(gradient * free).max()
        slope, moves, changes = gradient * free / unit, self.moves * free, self.changes * (free / unit)
        curvatures = np.vecdot(moves, changes)
        convex = curvatures > 0
        if convex.any():
            moves, changes, curvatures = moves[convex], changes[convex], curvatures[convex]
            direction = _newton_step(slope, moves, changes, curvatures)
            # The nudge at which the errors from rounding and from curvature are about equal.
            sharpest = unit * (np.vecdot(changes, changes) / curvatures).max() / context.dim
            self.nudge = min(1e-7, max(1e-11, math.sqrt(2e-16 * magnitude(self.score) / sharpest)))
        else:
            direction = -self.reach * slope
        longest = np.abs(direction).max()
        return direction / max(longest, 1) if 0 < longest < np.inf else None

    def _search_line(self, context: Context, here: Floats, score: complex, direction: Floats) -> Search[bool]:
        """Bracket the best step along a line, aim at the vertex of a parabola through it, and say if it gained."""
        ladder = LADDER ** (np.arange(context.width) / context.width)
        lengths, scores = np.zeros(1), np.array([score])
        trying = ladder * (self.stride / 8)
        for _ in range(5):
            points = clip(here + trying[:, None] * direction)
            tried = yield points
            best = tried.argmin()
            if tried[best] < self.score:
                self.point, self.score = points[best], complex(tried[best])
            lengths = np.concatenate([lengths, trying])
            order = lengths.argsort()
            lengths, scores = lengths[order], np.concatenate([scores, tried])[order]
            best = scores.argmin()
            if 0 < best < len(lengths) - 1:
                break
            trying = ladder * (lengths[1] / LADDER if best == 0 else lengths[-1] * ladder[1])
        if best == 0:
            return False
        length = float(lengths[best])
        if best < len(lengths) - 1:
            around = slice(best - 1, best + 2)
            length += _vertex(lengths[around] - length, heights(scores[around], complex(scores[best])))
        self.stride = min(length, 1) ** 0.7
        self.target = clip(here + length * direction)
        return True


def _newton_step(slope: Floats, moves: Points, changes: Points, curvatures: Floats) -> Floats:
    """L-BFGS in the compact form of Byrd, Nocedal and Schnabel.

    Unexplored directions are taken to be as flat as the flattest seen: BFGS corrects long steps sooner than short ones.
    """
    flattest = (np.vecdot(moves, moves) / curvatures).max()
    try:
        inverse = np.linalg.inv(np.triu(moves @ changes.T))
    except np.linalg.LinAlgError:
        return np.zeros_like(slope)
    along = inverse @ (moves @ slope)
    rest = flattest * (slope - along @ changes)
    step: Floats = -rest - ((curvatures * along - changes @ rest) @ inverse) @ moves
    return step


def _vertex(offsets: Floats, rises: Floats) -> float:
    """The lowest point of the parabola through three points, of which the middle one is the origin."""
    (left, _, right), (up_left, _, up_right) = offsets.tolist(), rises.tolist()
    bend = up_left * right - up_right * left
    vertex = (up_left * right**2 - up_right * left**2) / (2 * bend) if bend > 0 else 0.0
    return float(vertex) if left < vertex < right else 0.0
