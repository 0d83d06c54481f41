"""Quadratic programs with elastic constraints, through their dual, which is non-negative least squares."""

from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist.search.scores import Floats

# A constraint gives way by its multiplier over this, so that there is a step even where no step meets them all.
STIFFNESS = 1e11
# Firm ones are so many times stiffer.
FIRMER = 1e4


class Rows(NamedTuple):
    """`residuals + slopes @ step <= 0`."""

    slopes: Floats
    residuals: Floats

    @classmethod
    def none(cls, dim: int) -> "Rows":
        return cls(np.empty((0, dim)), np.empty(0))

    @classmethod
    def between(cls, low: Floats, high: Floats) -> "Rows":
        axes = np.eye(len(low))
        return cls(np.concatenate([axes, -axes]), np.concatenate([-high, low]))

    def shifted(self, margins: Floats) -> "Rows":
        return Rows(self.slopes, self.residuals + margins)

    @np.errstate(all="ignore")
    def room_for(self, margins: Floats) -> Floats:
        """As much of these margins as fits between two rows that face each other, as an equality's do."""
        lengths = np.linalg.norm(self.slopes, axis=1)
        normals = self.slopes / lengths[:, None]
        distances = self.residuals / lengths
        are_opposite = normals @ normals.T < 1e-6 - 1
        gaps = np.where(are_opposite, -distances - distances[:, None], np.inf)
        room: Floats = np.fmin(margins, (0.4 * lengths * gaps.min(axis=1, initial=np.inf)).clip(0))
        return room

    def joined(self, other: "Rows") -> "Rows":
        return Rows(*map(np.concatenate, zip(self, other, strict=True)))


class Step(NamedTuple):
    step: Floats
    multipliers: Floats  # of the elastic rows


def convex_axes(hessian: Floats, least: float) -> Floats:
    """The `axes` for a Hessian, in which no curvature is below `least`."""
    curvatures, directions = np.linalg.eigh(np.nan_to_num(hessian))
    axes: Floats = directions / np.sqrt(np.maximum(curvatures, least))
    return axes


def solve_qp(gradient: Floats, axes: Floats, elastic: Rows, firm: Rows) -> Step:
    """The least `gradient @ step + step @ B @ step / 2` within the rows, where `axes @ axes.T` is the inverse of B.

    Each row is scaled to unit length first, so the constraints' scales do not matter.
    """
    slopes, residuals = elastic.joined(firm)
    plain_lengths = np.sqrt(np.vecdot(slopes, slopes))
    kept = np.flatnonzero((plain_lengths > 0) & np.isfinite(plain_lengths + residuals))
    free_step = -gradient @ axes
    multipliers = np.zeros(len(slopes))
    if not len(kept):
        return Step(axes @ free_step, multipliers[: len(elastic.slopes)])

    normals = slopes[kept] @ axes
    lengths = np.sqrt(np.vecdot(normals, normals))
    normals /= lengths[:, None]
    distances = residuals[kept] / lengths
    softness = np.where(kept < len(elastic.slopes), STIFFNESS, FIRMER * STIFFNESS) ** -0.5
    dual = _dual(normals, distances, softness, free_step)
    multipliers[kept] = dual / lengths
    return Step(axes @ (free_step - dual @ normals), multipliers[: len(elastic.slopes)])


def _dual(normals: Floats, distances: Floats, softness: Floats, free_step: Floats) -> Floats:
    """Rows join as they are broken, since most never are, and a far one would drown the others in rounding."""
    dual = np.zeros(len(normals))
    taken = np.zeros(len(normals), bool)
    while (broken := ~taken & (distances + normals @ (free_step - dual @ normals) > 0)).any():
        taken |= broken
        matrix = np.concatenate([normals[taken].T, np.diag(softness[taken])])
        dual[taken] = _least_squares(matrix, np.concatenate([free_step, distances[taken] / softness[taken]]))
    if dual.any():  # the rows gave way a little, so solve again with each tightened by that much
        wanted = distances / softness + softness * dual
        dual[taken] = _least_squares(matrix, np.concatenate([free_step, wanted[taken]]))
    return dual


def _least_squares(matrix: Floats, side: Floats) -> Floats:
    try:
        solution: Floats = scipy.optimize.nnls(matrix, side, maxiter=30 * len(matrix))[0]
    except (RuntimeError, ValueError):
        return np.zeros(matrix.shape[1])
    return solution
