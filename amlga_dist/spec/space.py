"""The user's variables, and the box in which a search sees them."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from amlga_dist.errors import SettingsError
from amlga_dist.search.protocol import Box, Linear, Points
from amlga_dist.search.scores import Floats, Mask
from amlga_dist.spec.conditions import Conditions
from amlga_dist.spec.linear import LinearRow, polytope_of
from amlga_dist.spec.polytope import Polytope
from amlga_dist.spec.slack import Slack
from amlga_dist.spec.variable import Variable

STANDS_FOR_INFINITY = 1e20
# A space with conditions or linear constraints is counted by listing its points, up to so many numbers.
_LONGEST_LISTING = 1_000_000


class Space:
    """A search sees no fixed variable, the logarithm of a log-scaled one, and a discrete one before rounding.

    A point is a number for each variable. One that does not apply rests in its middle, so that points which differ
    only there are equal. `is_plain` says that these numbers are the user's own values. Every point meets the
    `linear` rows. It meets the `loose` ones where its real variables can make it.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        named: bool,
        linear: Sequence[LinearRow] = (),
        loose: Sequence[LinearRow] = (),
    ) -> None:
        self.variables = tuple(variables)
        self.linear = tuple(linear)
        self.loose = tuple(loose)
        self._slack = Slack([*linear, *loose], variables) if loose else None
        self.named = named
        self.names = tuple(variable.name for variable in variables)
        self.integers = frozenset(variable.name for variable in variables if variable.integer)
        self.searched = tuple(variable.name for variable in variables if variable.low < variable.high)
        self.low = np.array([variable.low for variable in variables])
        self.high = np.array([variable.high for variable in variables])
        self.is_plain = all(variable.is_number for variable in variables)
        self.conditions = Conditions(variables)
        self._grids = {column: variable for column, variable in enumerate(variables) if variable.has_grid}
        self._discrete = np.array([variable.integer or variable.has_grid for variable in variables])

        self._free = self.low < self.high
        logs = np.array([variable.log for variable in variables])
        self._is_box = bool(self._free.all() and not (logs | self._discrete).any() and not (linear or loose))
        if not self.searched:
            self._free[0] = True  # a search needs a variable, even one that changes nothing
        self._firsts, lasts = np.array([variable.span for variable in variables]).T
        self._low = self._firsts[self._free]
        self._high = lasts[self._free]
        self._log = logs[self._free]
        integer = self._discrete[self._free]
        unordered = np.array([variable.unordered for variable in variables])[self._free]
        self.box = Box(
            self._scaled(self._low - integer / 2),
            self._scaled(self._high + integer / 2),
            integer,
            tuple(np.flatnonzero(unordered).tolist()),
        )
        if not self.searched:
            self.box = Box(np.zeros(1), np.ones(1), np.zeros(1, bool))
        self._polytope = polytope_of(linear, variables, self._free) if linear else None
        self.rests = self._decoded(self._coordinates(self.box.middle[None]))[0]
        if self._polytope and self.searched:
            self.box = replace(self.box, linear=self._linear_in_box(self._polytope), moved=self.moved)

    @property
    def dim(self) -> int:
        return len(self.variables)

    @cached_property
    def size(self) -> float:
        """How many points there are. Where they must be listed to be counted, too many count as infinity."""
        if not (self.conditions or self.linear):
            return math.prod(float(variable.count) for variable in self.variables)
        return math.inf if self._listing is None else len(self._listing)

    def expand(self, points: Points) -> Points:
        """The user's points for points of the box. The result may be the same array."""
        if self._is_box:
            return points
        coordinates = self._coordinates(points)
        expanded = self._decoded(self._polytope.nearest(coordinates) if self._polytope else coordinates)
        if self._slack:
            expanded = self._slack.taken_up(expanded, self.conditions.active(expanded))
        return np.where(self.conditions.active(expanded), expanded, self.rests) if self.conditions else expanded

    def reduce(self, points: Points) -> Points:
        """The points of the box for the user's points."""
        if self._grids:
            points = points.copy()
            for column, variable in self._grids.items():
                points[:, column] = variable.coordinates_of(points[:, column])
        return np.clip(self._scaled(points[:, self._free]), self.box.low, self.box.high)

    def moved(self, points: Points) -> Points:
        """Where in the box its points are evaluated, after rounding, linear constraints and conditions."""
        return self.reduce(self.expand(points))

    def whole(self, points: Points) -> Points:
        """The nearest points that there are. The way through the box would round log-scaled values too."""
        nearest = self.expand(self.reduce(points))
        active = self.conditions.active(nearest)
        is_moved = self._discrete | ~active
        if self._polytope:
            is_moved |= ~self._polytope.contains(self._coordinates(self.reduce(points)))[:, None]
        if self._slack:
            is_met = self._slack.meets(np.where(is_moved, nearest, points), active)
            is_moved |= ~is_met[:, None]
        return np.where(is_moved, nearest, points)

    def require_a_point(self) -> None:
        """Refuse linear constraints that nothing meets, naming the first that cannot join those before it."""
        if not (self._polytope and self._polytope.is_empty()):
            return
        ends = range(1, len(self.linear) + 1)
        end = next(end for end in ends if polytope_of(self.linear[:end], self.variables, self._free).is_empty())
        row = self.linear[end - 1]
        fails_alone = polytope_of([row], self.variables, self._free).is_empty()
        others = "" if fails_alone else " and the linear constraints before it"
        raise SettingsError(f"no point within the bounds meets {row.describe(self.names)}{others}: widen one of them")

    def active(self, points: Points) -> Mask:
        """For each entry of points of the box, whether its variable applies."""
        return self.conditions.active(self._decoded(self._coordinates(points)))[:, self._free]

    def kinds(self) -> list[str]:
        """Of the variables of the box. The logarithm of an integer counts as real."""
        kinds = np.where(self.box.integer & ~self._log, "integer", "real").tolist()
        return ["choice" if index in self.box.unordered else kind for index, kind in enumerate(kinds)]

    def parents_first(self) -> list[int]:
        """The variables of the box, each after those that its conditions name."""
        indices = np.cumsum(self._free) - 1
        return [int(indices[column]) for column in self.conditions.order if self._free[column]]

    def every_point(self) -> Points:
        """All the user's points. It needs a small `size`."""
        assert self._listing is not None
        return self._listing

    def unresolved(self, point: Floats) -> str | None:
        """A variable whose bounds stand for infinity, and whose value is lost in the rounding of so wide a range."""
        widths = self.high - self.low
        lost = (widths >= STANDS_FOR_INFINITY) & (np.abs(point) <= 1e-12 * widths)
        suspects = (self.variables[column] for column in np.flatnonzero(lost))
        return next((one.name for one in suspects if not (one.log or one.listed)), None)

    def by_name(self, point: Iterable[float]) -> dict[str, Any]:
        """The user's own values of a point. A variable that does not apply is None."""
        found = np.fromiter(point, float)
        active = self.conditions.active(found[None])[0].tolist()
        return {
            variable.name: variable.value_of(number) if applies else None
            for variable, number, applies in zip(self.variables, found.tolist(), active, strict=True)
        }

    def as_json(self, point: Iterable[float]) -> str | None:
        """The user's own values, for a table whose column of numbers cannot hold them."""
        return None if self.is_plain else json.dumps(self.by_name(point), ensure_ascii=False)

    @cached_property
    def _listing(self) -> Points | None:
        points: Points = self.rests[None]
        for column in self.conditions.order:
            variable = self.variables[column]
            applies = self.conditions.active(points)[:, column]
            if variable.count == 1 or not applies.any():
                continue
            if variable.count * applies.sum() * len(self.searched) > _LONGEST_LISTING:
                return None
            values = variable.numbers_at(variable.span[0] + np.arange(float(variable.count)))
            varied = points[applies].repeat(len(values), axis=0)
            varied[:, column] = np.resize(values, len(varied))
            points = np.concatenate([points[~applies], varied])
        if self._polytope:
            points = points[self._polytope.contains(self._coordinates(self.reduce(points)))]
        return points

    def _linear_in_box(self, polytope: Polytope) -> Linear:
        """A row with a log-scaled variable is not linear there."""
        straight = ~polytope.matrix[:, self._log].any(axis=1)
        matrix = np.concatenate([polytope.matrix[straight], -polytope.matrix[straight]])
        limits = np.concatenate([polytope.high[straight], -polytope.low[straight]])
        return Linear(matrix[np.isfinite(limits)], limits[np.isfinite(limits)])

    def _coordinates(self, points: Points) -> Points:
        values = points.copy()
        values[:, self._log] = np.exp(values[:, self._log])
        values[:, self.box.integer] = np.rint(values[:, self.box.integer]) + 0.0  # adding 0 turns -0 into 0
        values = np.where(points <= self.box.low, self._low, np.where(points >= self.box.high, self._high, values))
        return np.clip(values, self._low, self._high)

    def _decoded(self, coordinates: Points) -> Points:
        decoded = np.tile(self._firsts, (len(coordinates), 1))
        decoded[:, self._free] = coordinates
        for column, variable in self._grids.items():
            decoded[:, column] = variable.numbers_at(decoded[:, column])
        return decoded

    def _scaled(self, values: Points) -> Points:
        scaled = values.copy()
        scaled[..., self._log] = np.log(scaled[..., self._log])
        return scaled
