"""Quasi-Newton descent on finite differences: limited-memory BFGS, projected onto the cube.

It is the only stage that does arithmetic on values. Where they are not smooth it fails within a few batches.
"""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.cube import clip
from amlga_dist.search.memetic.stage import Context, better, gain, settled
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import FAILED, Floats, Scores

FORWARD_STEP = 1e-8
CENTRAL_STEP = 1e-7


def heights(scores: Scores, base: complex) -> Floats:
    """How far each score lies above `base`: in violation while that is infeasible. NaN where they do not compare."""
    with np.errstate(all="ignore"):
        if base.real > 0:
            return scores.real - base.real
        return np.where(scores.real == 0, scores.imag - base.imag, np.nan)


@dataclass
class Descent:
    point: Floats
    score: complex
    target: Floats  # where the next gradient is taken
    anchor: Floats  # where the last one was
    gradient: Floats
    moves: Points
    changes: Points  # of the gradient, over each move
    trail: Scores  # the score after each of the latest iterations
    reach: float  # the length of a step without curvature to go by
    central: bool

    @classmethod
    def start(cls, point: Floats, reach: float = 0.1) -> "Descent":
        none = np.empty((0, len(point)))
        return cls(
            point, complex(FAILED), point, point, np.zeros(len(point)), none, none, np.empty(0, complex), reach, False
        )

    def step(self, context: Context) -> Search[bool]:
        here = self.target
        score, gradient = yield from self._differentiate(context, here)
        if len(self.trail) and not better(score, complex(self.trail[-1])) and better(self.score, score):
            self.target = self.point  # the interpolated step was a mistake
            self.trail = np.append(self.trail, FAILED)
            return False
        if better(score, self.score):
            self.point, self.score = here, score
        direction = self._direction(here, gradient)
        moved = direction is not None and (yield from self._search_line(context, here, score, gradient, direction))
        self.trail = np.append(self.trail[-4:], score)
        if (
            len(self.trail) > 4
            and self.trail[0] != FAILED
            and settled(complex(self.trail[0]), self.score, context.elites.score, 0.02)
        ):
            return True
        if moved:
            return False
        if self.central or (
            better(context.elites.score, self.score) and gain(self.score, context.elites.score) > 1e-6 * abs(self.score)
        ):
            return True
        self.central, self.target = True, self.point
        self.anchor = self.point
        return False

    def _differentiate(self, context: Context, here: Floats) -> Search[tuple[complex, Floats]]:
        """The score and gradient at a point. Integer variables, and those whose probes fail, get no slope."""
        variables = (context.grain == 0).nonzero()[0]
        if self.central:
            variables = np.concatenate([variables, variables])
            values = clip(here[variables] + np.repeat([CENTRAL_STEP, -CENTRAL_STEP], len(variables) // 2))
        else:
            values = here[variables]
            values = values + np.copysign(FORWARD_STEP, 0.5 - values)
        # The point itself goes first, as a probe that changes nothing.
        scores = yield from probe(context, here, np.append(0, variables), np.append(here[0], values))
        score = complex(scores[0])
        rises, runs = heights(scores[1:], score), values - here[variables]
        known = np.isfinite(rises)
        with np.errstate(all="ignore"):
            rise = np.bincount(variables, np.where(known, rises * np.sign(runs), 0), context.dim)
            gradient = rise / (np.bincount(variables, known * np.abs(runs), context.dim) + 1e-300)
        return score, gradient

    def _direction(self, here: Floats, gradient: Floats) -> Floats | None:
        """The quasi-Newton step in the variables that no bound holds (Byrd, Nocedal and Schnabel's compact form)."""
        with np.errstate(all="ignore"):
            depth = min(2 * len(here) + 5, 60)
            self.moves = np.concatenate([self.moves[1 - depth :], [here - self.anchor]])
            self.changes = np.concatenate([self.changes[1 - depth :], [gradient - self.gradient]])
            self.anchor, self.gradient = here, gradient
            free = np.where(gradient > 0, here > 0, here < 1) & (gradient != 0)
            slope, moves, changes = gradient * free, self.moves * free, self.changes * free
            curvatures = np.vecdot(moves, changes)
            convex = curvatures > 0
            if convex.any():
                moves, changes, curvatures = moves[convex], changes[convex], curvatures[convex]
                scale = curvatures[-1] / (changes[-1] @ changes[-1])
                try:
                    inverse = np.linalg.inv(np.triu(moves @ changes.T))
                except np.linalg.LinAlgError:
                    return None
                along = inverse @ (moves @ slope)
                rest = scale * (slope - along @ changes)
                direction = -rest - ((curvatures * along - changes @ rest) @ inverse) @ moves
            else:
                direction = slope / -np.abs(slope).max() * self.reach
            longest = np.abs(direction).max()
            return direction / max(longest, 1) if 0 < longest < np.inf else None

    def _search_line(
        self, context: Context, here: Floats, score: complex, gradient: Floats, direction: Floats
    ) -> Search[bool]:
        """Bracket the best step along a line, aim at the vertex of a parabola through it, and say if it gained."""
        count = context.width
        ladder = 64.0 ** (np.arange(count) / count)
        lengths, scores = np.zeros(1), np.array([score])
        trying = ladder * 0.125
        for _ in range(5):
            points = clip(here + trying[:, None] * direction)
            tried = yield points
            best = tried.argmin()
            if tried[best] < self.score:
                self.point, self.score = points[best], complex(tried[best])
            lengths, scores = np.concatenate([lengths, trying]), np.concatenate([scores, tried])
            order = lengths.argsort()
            lengths, scores = lengths[order], scores[order]
            best = scores.argmin()
            if 0 < best < len(lengths) - 1:
                break
            trying = ladder * (lengths[1] / 64 if best == 0 else lengths[-1] * ladder[1])
        if best == 0:
            return False
        length = float(lengths[best])
        if best < len(lengths) - 1:
            left, _, right = (lengths[best - 1 : best + 2] - length).tolist()
            up_left, _, up_right = heights(scores[best - 1 : best + 2], complex(scores[best])).tolist()
            bend = up_left * right - up_right * left
            vertex = (up_left * right**2 - up_right * left**2) / (2 * bend) if bend > 0 else 0.0
            length += vertex if math.isfinite(vertex) else 0.0
        self.target = clip(here + length * direction)
        return True


def probe(context: Context, point: Floats, variables: np.ndarray, values: Floats) -> Search[Scores]:
    """Score copies of a point that each have one variable set to another value."""
    parts = []
    for start in range(0, len(variables), context.most_rows):
        chosen = slice(start, start + context.most_rows)
        probes = np.repeat(point[None], len(values[chosen]), axis=0)
        probes[np.arange(len(probes)), variables[chosen]] = values[chosen]
        parts.append((yield probes))
    return np.concatenate(parts)
