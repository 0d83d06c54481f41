"""The user's variables, and the box in which a search sees them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.search.protocol import Box, Points

MAX_VARIABLES = 10_000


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
        self.variables, self.named = tuple(variables), named
        self.names = tuple(variable.name for variable in variables)
        self.low = np.array([variable.low for variable in variables])
        self.high = np.array([variable.high for variable in variables])
        self._free = self.low < self.high
        self._low, self._high = self.low[self._free], self.high[self._free]
        self._log = np.array([variable.log for variable in variables])[self._free]
        integer = np.array([variable.integer for variable in variables])[self._free]
        self.box = Box(self._scaled(self._low - integer / 2), self._scaled(self._high + integer / 2), integer)
        self._is_box = bool(self._free.all() and not self._log.any() and not integer.any())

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


def parse_space(bounds: Any, integrality: Any = None) -> Space:
    """The space for (low, high) pairs, a (d, 2) array, SciPy's `Bounds`, or a mapping from names to variables."""
    entries = _entries(bounds)
    if not 1 <= len(entries) <= MAX_VARIABLES:
        raise SettingsError(f"bounds must have 1 to {MAX_VARIABLES:,} variables, not {len(entries):,}")
    try:
        flags = np.broadcast_to(np.asarray(False if integrality is None else integrality, float), len(entries))
    except (TypeError, ValueError):
        raise SettingsError(f"integrality must be one flag, or one for each of the {len(entries)} variables") from None
    if not np.isin(flags, (0, 1)).all():
        raise SettingsError("integrality must hold True or False for each variable, not their numbers")
    named = isinstance(bounds, Mapping)
    variables = [
        _variable(name, f"variable {name!r}" if named else f"variable {index} of bounds", entry, bool(flags[index]))
        for index, (name, entry) in enumerate(entries.items())
    ]
    if all(variable.low == variable.high for variable in variables):
        raise SettingsError("bounds fix every variable, so there is nothing to search")
    return Space(variables, named)


def _entries(bounds: Any) -> dict[str, Any]:
    if isinstance(bounds, Mapping):
        if not all(isinstance(name, str) and name for name in bounds):
            raise SettingsTypeError("the names in bounds must be text")
        return dict(bounds)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if isinstance(bounds, str) or not isinstance(bounds, Iterable):
        raise SettingsTypeError(f"bounds must be (low, high) pairs or named variables, not {bounds!r}")
    entries = {f"x{index}": entry for index, entry in enumerate(bounds)}
    if any(np.isscalar(entry) for entry in entries.values()):
        raise SettingsError("bounds must have a (low, high) pair for each variable, such as [(-5, 5), (0, 1)]")
    return entries


def _variable(name: str, label: str, entry: Any, integer: bool) -> Variable:
    log = False
    if isinstance(entry, Mapping):
        checks.known_keys(f"key of {label}", entry, ("low", "high", "value", "type", "scale"))
        kind = checks.choice(f"type of {label}", entry.get("type", "float"), ("float", "real", "int", "integer"))
        integer = integer or kind.startswith("int")
        log = checks.choice(f"scale of {label}", entry.get("scale", "linear"), ("linear", "log")) == "log"
        if entry.keys() & {"low", "high", "value"} not in ({"low", "high"}, {"value"}):
            raise SettingsError(f"{label} needs low and high, or else a fixed value")
        entry = entry["value"] if "value" in entry else (entry["low"], entry["high"])
    if np.isscalar(entry):
        integer, entry = integer or isinstance(entry, int), (entry, entry)
    try:
        low, high = entry
    except (TypeError, ValueError):
        raise SettingsError(f"{label} must be a (low, high) pair, not {entry!r}") from None
    low, high = checks.real(f"the low bound of {label}", low), checks.real(f"the high bound of {label}", high)
    if low > high:
        raise SettingsError(f"{label} has its low bound {low:g} above its high bound {high:g}")
    if not math.isfinite(high - low):
        raise SettingsError(f"{label} has a range too wide for a float")
    if log and low <= 0:
        raise SettingsError(f"{label} is log-scaled, so its low bound must be above 0, not {low:g}")
    if integer:
        if math.ceil(low) > math.floor(high):
            raise SettingsError(f"{label} is an integer, but none lies between {low:g} and {high:g}")
        low, high = float(math.ceil(low)), float(math.floor(high))
    return Variable(name, low, high, integer, log)
