"""Descent along the active constraints: sequential quadratic programming on finite differences.

Each probe gives the slopes of all the constraints at once. Equation numbers are Nocedal and Wright's, "Numerical
Optimization".
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.neighbours import Expansion, most_promising, single_steps
from amlga_dist.search.memetic.progress import WORST, better
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.quadratic import Rows, Step, convex_axes, solve_qp
from amlga_dist.search.residuals import padded
from amlga_dist.search.scores import Floats, Indices, Mask

FD_STEP = 2e-8
CENTRAL_STEP = 1e-6
LONGEST_STEP = 0.5
# A penalty is at least this multiple of its multiplier (eq. 18.32), and this share of what balances the slope.
PENALTY = 1.5
LEAST_PENALTY = 0.01
# Multipliers beyond this multiple of that balance say that the linear constraints contradict each other.
CONTRADICTION = 1e7
# BFGS is slow to unlearn a steep start. So where a step finds less curvature, all of it shrinks, at most to this share.
LEAST_SCALING = 0.3
# Progress is judged over this many iterations.
TRAIL = 6
# A probe has met a wall if it fails, or if the value rises this many times more steeply than on the other sides.
JUMP = 1e3
# With contradicting limits, a step that leaves this share of the violation says that other integers are needed.
STUCK = 0.99


class Sample(NamedTuple):
    """Points with their values and residuals. What is not known is NaN."""

    points: Points
    values: Floats
    residuals: Floats

    def take(self, row: int) -> "Sample":
        return Sample(*(part[row : row + 1] for part in self))


class Slopes(NamedTuple):
    table: Floats  # a row for the value, and one for each residual
    walls: Mask  # a row for each direction, up and then down: the variables that cannot go on that way


@dataclass
class Sqp:
    point: Floats
    score: complex
    here: Floats  # the iterate, which may break constraints that the best point meets
    value: float
    residuals: Floats
    reach: float  # the length of a step with no curvature to go by
    trail: list[float]  # how much the merit fell in the latest iterations
    hessian: Floats | None = None  # of the Lagrangian
    anchor: Floats | None = None  # where the last slopes were taken
    slopes: Floats | None = None  # a row for the value, and one for each residual
    multipliers: Floats | None = None
    penalties: Floats | None = None
    fd_step: float = FD_STEP
    central: bool = False
    is_wary: bool = False  # probes have failed cheap constraints, so it keeps further inside

    @classmethod
    def start(cls, context: Context, point: Floats, reach: float = 0.1) -> "Sqp":
        point = context.as_evaluated(point)
        return cls(point, WORST, point, math.nan, np.empty(0), reach, [], central=context.width > 2 * context.dim)

    def step(self, context: Context) -> Search[bool]:
        """One set of slopes and one line search."""
        real = np.flatnonzero(context.grain == 0)
        if self.anchor is None and (context.elites.precision is None or context.elites.precision.noise):
            precision = yield from context.measure_noise(self.here, WORST)
            if precision and precision.noise:
                self.fd_step = precision.fd_step
        slopes = yield from self._differentiate(context, real)
        with np.errstate(all="ignore"):
            self._learn_curvature(slopes.table, real)
            subproblem = _Subproblem(self, context, slopes, real)
        violation = np.fmax(self.residuals, 0).sum()
        fall = yield from self._search_line(context, subproblem)
        is_stuck = self.multipliers is None and np.fmax(self.residuals, 0).sum() > STUCK * violation
        if is_stuck and len(context.integers):
            return not (yield from self._step_integers(context))
        self.trail = [*self.trail[1 - TRAIL :], fall]

        lag = self.value - context.elites.score.imag if context.elites.score.real == 0 else 0.0
        negligible = max(1e-13 * abs(self.value), 1e-3 * lag) if math.isfinite(self.value) else 0.0
        if fall > 0 and (len(self.trail) < TRAIL or sum(self.trail) > negligible):
            return False
        if fall == 0 and not self.central and subproblem.predicted_fall > negligible:
            self.central = True
            self.hessian = None
            return False
        if (self.residuals > 0).any():
            yield from self._evaluate(context, subproblem.points_inside())
        return not (yield from self._step_integers(context))

    def _step_integers(self, context: Context) -> Search[bool]:
        """Begin again at a neighbour that promises more, and say whether there is one."""
        if not (len(context.integers) and self._leads(context)):
            return False
        assert self.slopes is not None and self.hessian is not None
        points = single_steps(context, self.here)
        if not len(points):
            return False
        found = yield from self._evaluate(context, points)
        count = len(self.slopes) - 1
        around = Expansion(self.here, self.residuals[:count], self.slopes, self.hessian)
        with np.errstate(all="ignore"):
            rises = np.column_stack([found.values - self.value, found.residuals[:, :count] - around.residuals])
            start = most_promising(context, around, points, rises)
        if start is None:
            return False
        self.here = context.as_evaluated(start)
        self.anchor = None
        self.hessian = None
        self.trail = []
        self.central = context.width > 2 * context.dim
        return True

    def _leads(self, context: Context) -> bool:
        """Whether these integers gave the attempt's best point, and no other attempt has a better feasible one."""
        distances = np.abs(context.as_evaluated(self.point) - self.here)
        has_same_integers = (distances < context.grain / 2)[context.integers].all()
        is_behind = context.elites.score.real == 0 and better(context.elites.score, self.score)
        return bool(has_same_integers) and not is_behind

    def _evaluate(self, context: Context, points: Points) -> Search[Sample]:
        points = clip(np.nan_to_num(points, nan=0.5))
        scores = yield points
        best = scores.argmin()
        if better(scores[best], self.score):
            self.point = points[best]
            self.score = complex(scores[best])
        if context.residuals.shape[1] > len(self.residuals):
            self.residuals = padded(self.residuals[None], context.residuals.shape[1])[0]
        residuals = padded(context.residuals, len(self.residuals))
        # A repeated point has a value, but no residuals to weigh it by.
        is_known = np.isfinite(scores.imag) & ~np.isnan(residuals).any(axis=1)
        return Sample(points, np.where(is_known, scores.imag, np.nan), residuals)

    def _differentiate(self, context: Context, real: Indices) -> Search[Slopes]:
        size = max(CENTRAL_STEP, 3 * self.fd_step) if self.central else self.fd_step
        base = _with_room(context, self.here, size, real)
        variables = np.concatenate([real, real]) if self.central else real
        steps = np.repeat([size, -size], len(real)) if self.central else np.copysign(size, 0.5 - base[real])
        probes = np.tile(base, (1 + len(variables), 1))
        probes[1 + np.arange(len(variables)), variables] += steps
        found = yield from self._evaluate(context, probes)
        if self.anchor is None:
            self._move_to(found.take(0))
        self.is_wary |= bool((np.isnan(found.values) & (found.residuals > 0).any(axis=1)).any())

        with np.errstate(all="ignore"):
            table = np.column_stack([found.values, found.residuals])
            runs = (found.points[1:] - found.points[0]).sum(axis=1)[:, None]
            rises = (table[1:] - table[0]) * np.sign(runs)
            walls = _walls(found, size) if self.central else np.zeros((2, len(real)), bool)
            sides = 2 if self.central else 1
            known = np.isfinite(rises) & ~walls[:sides].reshape(-1, 1)
            shape = sides, len(real), table.shape[1]
            rise = np.where(known, rises, 0).reshape(shape).sum(axis=0)
            run = (known * np.abs(runs)).reshape(shape).sum(axis=0)
            slopes: Floats = np.nan_to_num(rise / run, posinf=0, neginf=0).T
        return Slopes(slopes, walls)

    def _learn_curvature(self, slopes: Floats, real: Indices) -> None:
        """Damped BFGS (procedure 18.2), with Oren and Luenberger's scaling."""
        hessian = self.hessian
        multipliers = self.multipliers
        before = self.slopes
        if hessian is None or before is None or before.shape != slopes.shape:
            self.hessian = np.eye(len(real)) * (np.linalg.norm(slopes[0]) or 1.0) / self.reach
        elif multipliers is not None and self.anchor is not None:
            s = (self.here - self.anchor)[real]
            y = np.append(1, multipliers) @ (slopes - before)
            if s @ y > 0:
                hessian = hessian * np.clip((s @ y) / (s @ hessian @ s), LEAST_SCALING, 1)
            bs = hessian @ s
            theta = 1.0 if s @ y >= 0.2 * s @ bs else 0.8 * (s @ bs) / (s @ bs - s @ y)
            r = theta * y + (1 - theta) * bs
            updated = hessian - np.outer(bs, bs) / (s @ bs) + np.outer(r, r) / (s @ r)
            self.hessian = updated if np.isfinite(updated).all() else hessian
        self.anchor = self.here
        self.slopes = slopes

    def _search_line(self, context: Context, subproblem: "_Subproblem") -> Search[float]:
        """Move to the point of lowest merit on the step or on its corrected arc, and say how far the merit fell."""
        if not np.abs(subproblem.step).max() > 1e-14:
            return 0.0
        lengths = 0.04 ** (np.arange(context.width) / context.width)[:, None]
        found = yield from self._evaluate(context, self.here + lengths * subproblem.step)
        falls = subproblem.falls(found)
        needs_correction = falls.argmax() > 0 or falls[0] <= 0  # the whole step is not the best, or gains nothing
        correction = subproblem.correction(found.take(0)) if needs_correction else 0 * subproblem.step
        best = found.take(int(falls.argmax()))
        fall = float(falls.max())
        for shrink in (1.0, 0.04, 0.04**2, 0.04**3):
            if shrink == 1 and not correction.any():
                continue
            if shrink < 1 and fall > 0:
                break
            shrunk = shrink * lengths
            found = yield from self._evaluate(context, self.here + shrunk * (subproblem.step + shrunk * correction))
            falls = subproblem.falls(found)
            if falls.max() > fall:
                best = found.take(int(falls.argmax()))
                fall = float(falls.max())
        if fall <= 0:
            return 0.0
        self._move_to(best)
        return fall

    def _move_to(self, found: Sample) -> None:
        self.here = found.points[0]
        self.value = float(found.values[0])
        self.residuals = found.residuals[0]


class _Subproblem:
    """The quadratic program of one iteration (eq. 18.11), and the merit by which its step is judged (eq. 18.27).

    Building one updates the multipliers and penalties of the `Sqp`.
    """

    def __init__(self, sqp: Sqp, context: Context, measured: Slopes, real: Indices) -> None:
        assert sqp.hessian is not None
        slopes = measured.table
        self._sqp = sqp
        self._real = real
        self._gradient = slopes[0]
        self._axes = convex_axes(sqp.hessian, 1e-11 * np.trace(sqp.hessian))
        self._steepness = steepness = np.linalg.norm(slopes[1:], axis=1)
        self._rows = Rows(slopes[1:], sqp.residuals)
        probe_length = max(sqp.fd_step, CENTRAL_STEP) if sqp.central else sqp.fd_step
        margin = 4 * probe_length if sqp.is_wary else 1e-13 + sqp.fd_step**2
        self._margins = self._rows.room_for(margin * steepness)
        here = sqp.here[real]
        up, down = np.where(measured.walls, 0, np.minimum([1 - here, here], LONGEST_STEP))
        self._firm = Rows.between(-down, up)
        if linear := context.linear:
            linear_rows = Rows(linear.matrix[:, real], linear.matrix @ sqp.here - linear.limits - 1e-14)
            self._firm = self._firm.joined(linear_rows)

        found = self._solve(self._gradient, self._axes, sqp.residuals + self._margins)
        self.step = self._in_cube(found)
        balances = np.where(steepness > 0, (np.linalg.norm(self._gradient) or 1.0) / steepness, 0)
        is_sound = (found.multipliers <= CONTRADICTION * balances).all()
        sqp.multipliers = found.multipliers if is_sound else None
        wanted = np.maximum(PENALTY * np.minimum(found.multipliers, CONTRADICTION * balances), LEAST_PENALTY * balances)
        before = sqp.penalties if sqp.penalties is not None and len(sqp.penalties) == len(wanted) else wanted
        self._penalties = np.maximum(wanted, (before + wanted) / 2)
        sqp.penalties = self._penalties if is_sound else None
        self.predicted_fall = float(self._excess(sqp.residuals[None])[0] - self._gradient @ found.step)

    @np.errstate(all="ignore")
    def falls(self, found: Sample) -> Floats:
        """Until the objective has been called, only the constraints count."""
        sqp = self._sqp
        excess = self._excess(found.residuals)
        falls = self._excess(sqp.residuals[None])[0] - excess
        if math.isfinite(sqp.value):
            falls += sqp.value - found.values
        else:
            falls[np.isnan(found.residuals).all(axis=1)] = np.nan
        # A constraint without a slope has no penalty that could stand for it.
        flat = self._steepness == 0
        breaks = (found.residuals[:, : len(flat)] > np.fmax(sqp.residuals[: len(flat)], 0)) & flat
        return np.where(np.isnan(falls) | breaks.any(axis=1), -np.inf, falls)

    @np.errstate(all="ignore")
    def correction(self, reached: Sample) -> Floats:
        """The second-order correction to the whole step (eq. 18.40)."""
        residuals = reached.residuals[0, : len(self._margins)] - self._rows.slopes @ self.step[self._real]
        residuals = np.where(np.isnan(residuals), self._rows.residuals, residuals)
        correction = self._in_cube(self._solve(self._gradient, self._axes, residuals + self._margins)) - self.step
        is_useful = 1e-6 < np.linalg.norm(correction) / np.linalg.norm(self.step) < 10
        return correction if is_useful else 0 * self.step

    @np.errstate(all="ignore")
    def points_inside(self) -> Points:
        """The nearest points that the slopes say are inside, with ever wider margins."""
        residuals = self._sqp.residuals[: len(self._margins)]
        worst = np.nanmax(residuals / self._steepness, where=self._steepness > 0, initial=1e-15)
        size = len(self._real)
        rows = Rows(self._rows.slopes, residuals)
        steps = [
            self._solve(np.zeros(size), np.eye(size), residuals + rows.room_for(share * worst * self._steepness))
            for share in (1e-3, 0.1, 10, 1e3)
        ]
        points: Points = self._sqp.here + np.array([self._in_cube(step) for step in steps])
        return points

    def _solve(self, gradient: Floats, axes: Floats, residuals: Floats) -> Step:
        return solve_qp(gradient, axes, Rows(self._rows.slopes, residuals), self._firm)

    def _in_cube(self, found: Step) -> Floats:
        step = np.zeros(len(self._sqp.here))
        step[self._real] = np.nan_to_num(found.step)
        return step

    def _excess(self, residuals: Floats) -> Floats:
        excess: Floats = np.fmax(residuals[:, : len(self._penalties)], 0) @ self._penalties
        return excess


def _walls(found: Sample, size: float) -> Mask:
    """From a point, its probes upwards and those downwards. A cheap constraint is no wall, as it has a slope."""
    rises = found.values[1:] - found.values[0]
    has_failed = np.isnan(rises) & np.isfinite(found.values[0]) & ~(found.residuals[1:] > 0).any(axis=1)
    rises[np.abs(found.points[1:] - found.points[0]).max(axis=1) < size / 2] = np.nan  # a bound cut it short
    gentler = np.nan_to_num(np.fmin(*np.abs(rises).reshape(2, -1)))
    has_jumped = (rises > JUMP * np.linalg.norm(gentler)) & gentler.any()
    walls: Mask = (has_failed | has_jumped).reshape(2, -1)
    return walls


def _with_room(context: Context, point: Floats, size: float, real: Indices) -> Floats:
    """A new point beside this one, from which probes of this size break no linear constraint."""
    moved = point.copy()
    moved[real] += 1e-13 * context.rng.random(len(real)) * np.sign(0.5 - point[real])
    if linear := context.linear:
        rows = Rows(linear.matrix[:, real], linear.matrix @ moved - linear.limits)
        rows = rows.joined(Rows.between(-moved[real], 1 - moved[real]))
        margins = rows.room_for(2 * size * np.linalg.norm(rows.slopes, axis=1))
        count = len(real)
        moved[real] += solve_qp(np.zeros(count), np.eye(count), rows.shifted(margins), Rows.none(count)).step
    return moved
