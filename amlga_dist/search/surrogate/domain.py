"""The points that the model-based search may propose.

It works in a cube in which each unordered variable has a column for each choice, so that all are equally far apart.
In the plain cube, such a variable has one column.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import Cube, clip
from amlga_dist.search.protocol import Box, Linear, Points
from amlga_dist.search.scores import Floats, Mask

# A choice's own column is this far above the others.
CONTRAST = 0.5
# More choices than this get random codes of so many columns, which are about equally far apart.
WIDEST_CODE = 16


@dataclass(frozen=True)
class PointRules:
    """What only the user's side knows about points of the box."""

    snap: Callable[[Points], Points]  # to the points that are really evaluated
    active: Callable[[Points], Mask]  # which variables apply
    screen: Callable[[Points], Floats] | None = None  # the residuals of the cheap constraints


class Domain:
    def __init__(self, box: Box, rules: PointRules | None = None) -> None:
        self._cube = cube = Cube(box)
        self._rules = rules
        self.variables = box.dim
        self.plain_grain = cube.grain
        self.choices = choices = cube.choices
        self._codes = [_codes(count) for count in choices.counts]
        self._ordered = np.delete(np.arange(box.dim), choices.variables)
        widths = [codes.shape[1] for codes in self._codes]
        self._edges = len(self._ordered) + np.cumsum([0, *widths])
        self._variable_of = np.concatenate([self._ordered, choices.variables.repeat(widths)])
        self.dim = len(self._variable_of)
        self.is_choice: Mask = np.arange(self.dim) >= len(self._ordered)
        self.grain = np.where(self.is_choice, CONTRAST, cube.grain[self._variable_of])
        self.is_screened = bool(rules and rules.screen)
        self.linear = None
        if cube.linear:
            self.linear = Linear(cube.linear.matrix[:, self._variable_of], cube.linear.limits)

    def encode(self, plain: Points) -> Points:
        if not self._codes:
            return plain
        places = self.choices.places(plain)
        coded = [codes[column] for codes, column in zip(self._codes, places.T, strict=True)]
        return np.hstack([plain[:, self._ordered], *coded])

    def decode(self, points: Points) -> Points:
        if not self._codes:
            return points
        plain = np.empty((len(points), self.variables))
        plain[:, self._ordered] = points[:, : len(self._ordered)]
        for variable, codes, start in zip(self.choices.variables, self._codes, self._edges, strict=False):
            agreement = (points[:, start : start + codes.shape[1]] - 0.5) @ (codes - 0.5).T
            plain[:, variable] = (agreement.argmax(axis=1) + 0.5) / len(codes)
        return plain

    def to_box(self, points: Points) -> Points:
        return self._cube.to_box(self.decode(points))

    def from_box(self, points: Points) -> Points:
        return self.encode(self._cube.from_box(points))

    def snap(self, points: Points) -> Points:
        """To the points that are really evaluated. What needs no change stays exact."""
        if not self._rules:
            return points
        snapped = self.from_box(self._rules.snap(self.to_box(points)))
        return np.where((self.grain > 0) | (np.abs(snapped - points) > 1e-12), snapped, points)

    def movable(self, points: Points) -> Mask:
        """The entries in which a small step means something: not choices, and not variables that do not apply."""
        if not self._rules:
            return np.ones(points.shape, bool)
        return self._rules.active(self.to_box(points))[:, self._variable_of] & ~self.is_choice

    def differ_in_choices(self, points: Points, point: Floats) -> Mask:
        differ: Mask = np.abs(points - point) @ self.is_choice > 0
        return differ

    def screen(self, points: Points) -> Floats:
        assert self._rules and self._rules.screen
        return self._rules.screen(self.to_box(clip(points.copy())))


def _codes(count: int) -> Floats:
    if count == 2:
        ones = np.array([[0.0], [1.0]])
    elif count <= WIDEST_CODE:
        ones = np.eye(count)
    else:
        words = np.random.default_rng(count).choice(2**WIDEST_CODE, count, replace=False)
        ones = 0.25 + (words[:, None] >> np.arange(WIDEST_CODE) & 1) / 2
    codes: Floats = 0.5 + CONTRAST * (ones - 0.5)
    return codes
