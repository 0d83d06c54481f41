"""The user's variables, and the box in which a search sees them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Box, Points
from amlga_dist.search.scores import Floats

STANDS_FOR_INFINITY = 1e20


@dataclass(frozen=True)
class Variable:
    name: str
    low: float
    high: float
    integer: bool = False
    log: bool = False

    def __str__(self) -> str:
        return f"[{self.low!r}, {self.high!r}]{' int' * self.integer}{' log' * self.log}"


class Space:
    """A search sees no fixed variable, the logarithm of a log-scaled one, and an integer one before rounding."""

    def __init__(self, variables: Sequence[Variable], named: bool) -> None:
        self.variables = tuple(variables)
        self.named = named
        self.names = tuple(variable.name for variable in variables)
        self.integers = frozenset(variable.name for variable in variables if variable.integer)
        self.searched = tuple(variable.name for variable in variables if variable.low < variable.high)
        self.low = np.array([variable.low for variable in variables])
        self.high = np.array([variable.high for variable in variables])

        self._free = self.low < self.high
        self._is_box = bool(self._free.all() and not any(one.log or one.integer for one in variables))
        self._free[0] |= not self.searched  # a search needs a variable, even one that changes nothing
        self._low = self.low[self._free]
        self._high = self.high[self._free]
        self._log = np.array([variable.log for variable in variables])[self._free]
        integer = np.array([variable.integer for variable in variables])[self._free]
        self.box = Box(self._scaled(self._low - integer / 2), self._scaled(self._high + integer / 2), integer)
        if not self.searched:
            self.box = Box(np.zeros(1), np.ones(1), np.zeros(1, bool))

        # How many values each variable can take, and how many points there are.
        self._counts = [one.high - one.low + 1 if one.integer or one.low == one.high else math.inf for one in variables]
        self.size = math.prod(self._counts)

    @property
    def dim(self) -> int:
        return len(self.variables)

    def expand(self, points: Points) -> Points:
        """The user's points for points of the box. The result may be the same array."""
        if self._is_box:
            return points
        values = points.copy()
        values[:, self._log] = np.exp(values[:, self._log])
        values[:, self.box.integer] = np.rint(values[:, self.box.integer]) + 0.0  # adding 0 turns -0 into 0
        values = np.where(points <= self.box.low, self._low, np.where(points >= self.box.high, self._high, values))
        expanded = np.tile(self.low, (len(points), 1))
        expanded[:, self._free] = np.clip(values, self._low, self._high)
        return expanded

    def reduce(self, points: Points) -> Points:
        """The points of the box for the user's points."""
        return np.clip(self._scaled(points[:, self._free]), self.box.low, self.box.high)

    def whole(self, points: Points) -> Points:
        """The user's points with their integers rounded. The way through the box would round log-scaled values too."""
        integer = [variable.integer for variable in self.variables]
        return np.where(integer, self.expand(self.reduce(points)), points)

    def every_point(self) -> Points:
        """All the user's points. It needs a small `size`."""
        points = self.low[None].copy()
        for index, count in enumerate(map(int, self._counts)):
            points = points.repeat(count, axis=0)
            points[:, index] += np.arange(len(points)) % count
        return points

    def unresolved(self, point: Floats) -> str | None:
        """A variable whose bounds stand for infinity, and whose value is lost in the rounding of so wide a range."""
        widths = self.high - self.low
        lost = (widths >= STANDS_FOR_INFINITY) & (np.abs(point) <= 1e-12 * widths)
        return next(
            (one.name for one, is_lost in zip(self.variables, lost, strict=True) if is_lost and not one.log), None
        )

    def by_name(self, point: Iterable[float]) -> dict[str, float]:
        """A point's values by name, with integer variables as `int`."""
        return {
            variable.name: int(value) if variable.integer and math.isfinite(value) else float(value)
            for variable, value in zip(self.variables, point, strict=True)
        }

    def _scaled(self, values: Points) -> Points:
        scaled = values.copy()
        scaled[..., self._log] = np.log(scaled[..., self._log])
        return scaled
