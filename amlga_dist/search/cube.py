"""The unit cube in which every stage works, so that the scale and offset of the bounds do not matter."""

import numpy as np

from amlga_dist.search.choices import Choices
from amlga_dist.search.protocol import Box, Linear, Points
from amlga_dist.search.scores import Floats

# The cube reaches this far past the box, so that a search that closes in on a bound lands exactly on it.
OVERHANG = 1e-13
# The share of the range, next to each bound, in which `fold` bends.
BEND = 0.05


class Cube:
    def __init__(self, box: Box) -> None:
        self._box = box
        self._origin = box.low - OVERHANG * (box.high - box.low)
        self._span = (box.high - self._origin) * (1 + OVERHANG)
        # The distance between neighbouring values of an integer variable, and 0 for a real one.
        self.grain: Floats = box.integer / np.maximum(self._span, 1)
        unordered = np.array(box.unordered, np.intp)
        self.choices = Choices(unordered, np.rint(box.high - box.low)[unordered].astype(np.intp))
        self.linear = None
        if box.linear and len(box.linear.limits):
            limits = box.linear.limits - box.linear.matrix @ self._origin
            self.linear = Linear(box.linear.matrix * self._span, limits)

    def to_box(self, points: Points) -> Points:
        placed = points * self._span
        placed += self._origin
        np.maximum(placed, self._box.low, out=placed)
        np.minimum(placed, self._box.high, out=placed)
        return placed

    def from_box(self, points: Points) -> Points:
        return clip((points - self._origin) / self._span)

    def moved(self, points: Points) -> Points:
        return self.from_box(self._box.moved(self.to_box(points)))


def clip(points: Points) -> Points:
    """Move points onto the cube, in place. Several times quicker than `np.clip` on a small batch."""
    np.maximum(points, 0.0, out=points)
    np.minimum(points, 1.0, out=points)
    return points


def fold(samples: Points) -> Points:
    """Map all of space smoothly onto the cube, so that an optimum on a bound becomes an ordinary minimum."""
    period = 2 + 4 * BEND
    folded = samples + BEND
    if folded.min() >= 2 * BEND and folded.max() <= 1:
        return samples
    folded -= period * np.rint(folded / period)
    np.abs(folded, out=folded)
    low = np.maximum(2 * BEND - folded, 0)
    high = np.maximum(folded - 1, 0)
    folded += (low * low - high * high) / (4 * BEND) - BEND
    return clip(folded)


def unfold(point: Floats) -> Floats:
    """The nearest sample that folds onto a point of the cube."""
    edge = np.minimum(point, 1 - point)
    bent = np.where(edge < BEND, 2 * np.sqrt(BEND * edge) - BEND, edge)
    return np.where(point < 0.5, bent, 1 - bent)
