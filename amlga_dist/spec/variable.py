"""One variable. The record holds a number for it, and a search sees a coordinate."""

import math
import numbers
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from amlga_dist.search.scores import Floats

Value = float | int | str | bool
# Each parent's name, with the values of it for which the variable applies.
When = tuple[tuple[str, tuple[Value, ...]], ...]

# A float holds whole numbers up to this exactly, and these powers of ten.
_EXACT = 2**53
_EXACT_DECIMALS = 22


@dataclass(frozen=True)
class Variable:
    """The number of a listed value is the value itself where all are numbers, and otherwise its place in the list.

    The coordinate of a listed or stepped value is always its place.
    """

    name: str
    low: float
    high: float
    integer: bool = False
    log: bool = False
    step: float | None = None
    listed: tuple[Value, ...] = ()  # numbers are in rising order
    unordered: bool = False
    when: When = ()

    def __str__(self) -> str:
        if self.listed:
            text = f"{'choices' if self.unordered else 'values'} {list(self.listed)!r}"
        else:
            text = f"[{self.low!r}, {self.high!r}]"
            if self.integer:
                text += " int"
            if self.log:
                text += " log"
        if self.step:
            text += f" step {self.step!r}"
        return f"{text} when {self.condition}" if self.when else text

    @property
    def condition(self) -> str:
        return " and ".join(f"{parent} is {' or '.join(map(repr, values))}" for parent, values in self.when)

    @property
    def has_grid(self) -> bool:
        return bool(self.listed or self.step)

    @property
    def is_number(self) -> bool:
        """Whether the user's value is always the number in the record."""
        return not self.when and not any(isinstance(one, bool) for one in self.listed) and are_numbers(self.listed)

    @property
    def count(self) -> float:
        """How many values it can take."""
        if self.listed:
            return len(self.listed)
        if self.integer or self.step or self.low == self.high:
            return round((self.high - self.low) / (self.step or 1)) + 1
        return math.inf

    @property
    def span(self) -> tuple[float, float]:
        """Its first and last coordinate, before any logarithm."""
        return (0.0, self.count - 1.0) if self.has_grid else (self.low, self.high)

    def numbers_at(self, coordinates: Floats) -> Floats:
        if self.listed:
            return self._listed_numbers[coordinates.astype(np.intp)]
        return on_steps(self.low, self.step, coordinates).clip(self.low, self.high) if self.step else coordinates

    def coordinates_of(self, found: Floats) -> Floats:
        """Of the nearest values that it can take."""
        if self.listed:
            known = self._listed_numbers
            return (known[1:] / 2 + known[:-1] / 2).searchsorted(found).astype(float)
        return np.rint((found - self.low) / self.step) if self.step else found

    def value_of(self, number: float) -> Value:
        if not math.isfinite(number):
            return float(number)
        if self.listed:
            return self.listed[int(self._listed_numbers.searchsorted(number))]
        return int(number) if self.integer else float(number)

    def number_of(self, value: Any) -> float | None:
        """None for a value that is not listed. An ordered number may lie between two that are, or out of bounds."""
        value = value.item() if isinstance(value, np.generic) else value
        equal = [place for place, one in enumerate(self.listed) if one == value]
        if equal:
            alike = (place for place in equal if isinstance(self.listed[place], bool) == isinstance(value, bool))
            return float(self._listed_numbers[next(alike, equal[0])])
        is_between = not self.unordered and are_numbers(self.listed) and isinstance(value, numbers.Real)
        return float(value) if is_between else None

    @cached_property
    def _listed_numbers(self) -> Floats:
        return listed_numbers(self.listed)


def are_numbers(listed: tuple[Value, ...]) -> bool:
    """Whether floats can stand for them all. False and True count as 0 and 1, but only among themselves."""
    if any(isinstance(one, str) or (isinstance(one, int) and abs(one) > _EXACT) for one in listed):
        return False
    return len({isinstance(one, bool) for one in listed}) <= 1


def listed_numbers(listed: tuple[Value, ...]) -> Floats:
    return np.array(listed if are_numbers(listed) else range(len(listed)), float)


def on_steps(low: float, step: float, places: Floats) -> Floats:
    """As they would be written: three steps of 0.1 are 0.3."""
    found = low + step * places
    decimals = -min(int(Decimal(repr(number)).as_tuple().exponent) for number in (low, step))
    if not 0 < decimals <= _EXACT_DECIMALS:
        return found
    return np.where(np.abs(found) < _EXACT / 10.0 ** (decimals + 1), found.round(decimals) + 0.0, found)


def variable_to_json(variable: Variable) -> dict[str, Any]:
    optional = "step", "listed", "unordered", "when"
    return {key: entry for key, entry in asdict(variable).items() if entry or key not in optional}


def variable_from_json(data: dict[str, Any]) -> Variable:
    when = tuple((parent, tuple(values)) for parent, values in data.get("when", ()))
    return replace(Variable(**data), listed=tuple(data.get("listed", ())), when=when)
