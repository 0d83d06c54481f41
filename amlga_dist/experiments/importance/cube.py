"""The searched variables as a unit cube, in the search's own scale, and the functions that a model is built from."""

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.spec.space import Space

DEGREES = 12


class Cube:
    """A variable that does not apply is NaN. Linear constraints are ignored, as the variables must be independent."""

    def __init__(self, space: Space) -> None:
        self._space = Space(space.variables, space.named)
        self._box = self._space.box
        self.dim = self._box.dim

    def place(self, points: Points) -> Points:
        """Where the user's points are."""
        inside = self._space.reduce(points)
        unit = (inside - self._box.low) / (self._box.high - self._box.low)
        return np.where(self._space.active(inside), unit, np.nan)

    def snap(self, unit: Points) -> Points:
        """The nearest places that the variables can take."""
        if not (self._box.integer.any() or self._space.conditions):
            return unit
        return self.place(self._space.expand(self._box.low + unit * (self._box.high - self._box.low)))

    def square_distances(self, places: Points, place: Floats) -> Floats:
        """Any two choices are equally far apart. A variable that does not apply adds nothing to its parent's part."""
        steps = np.nan_to_num(places - place, copy=False)
        choices = list(self._box.unordered)
        steps[:, choices] = 0.5 * (steps[:, choices] != 0)
        squares: Floats = np.vecdot(steps, steps)
        return squares

    def degrees(self, column: int) -> Floats:
        """Of each function of `basis`. The rougher a function, the higher."""
        if column in self._box.unordered:
            return np.ones(self._count(column))
        return np.arange(1.0, DEGREES + 1)

    def basis(self, places: Points, column: int) -> Floats:
        """Functions of one variable with mean 0: Legendre's polynomials, or an indicator for each choice."""
        unit = places[:, column]
        if column in self._box.unordered:
            count = self._count(column)
            values = (np.floor(unit * count)[:, None] == np.arange(count)) - 1 / count
        else:
            values = np.polynomial.legendre.legvander(2 * unit - 1, DEGREES)[:, 1:]
            values = values * np.sqrt(2 * self.degrees(column) + 1)
        return np.where(np.isnan(unit)[:, None], 0.0, values)

    def _count(self, column: int) -> int:
        return int(self._box.high[column] - self._box.low[column])
