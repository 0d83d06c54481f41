"""Reading what people write for one variable: a pair, a fixed value, or a mapping."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.spec.variable import Value, Variable, When, are_numbers, listed_numbers, on_steps

# A step past the bounds of a wider range could overflow.
WIDEST_RANGE = 1e300
MOST_LISTED = 100_000
MOST_CHOICES = 1000
MOST_STEPS = 10**12
_KEYS = "low", "high", "value", "type", "scale", "step", "values", "choices", "when"
_FORMS = {"low", "high"}, {"value"}, {"values"}, {"choices"}


def parse_variable(name: str, label: str, entry: Any, integer: bool) -> Variable:
    """`label` names it in messages, and `integer` is its flag in `integrality`."""
    if not isinstance(entry, Mapping):
        return _ranged(name, label, entry, integer, log=False)
    checks.known_keys(f"key of {label}", entry, _KEYS)
    if entry.get("type") in ("bool", "boolean", bool):
        raise SettingsError(f'{label} has no type bool: write {{"choices": [False, True]}}')
    form = entry.keys() & set().union(*_FORMS)
    if form not in _FORMS:
        raise SettingsError(f"{label} needs low and high, or else one of value, values and choices")
    when = _when(label, entry["when"]) if "when" in entry else ()
    if form & {"values", "choices"} or isinstance(entry.get("value"), str | bool | np.bool_):
        variable = _listed(name, label, entry, form.pop())
        if integer and any(isinstance(one, float) and not one.is_integer() for one in variable.listed):
            raise SettingsError(f"integrality marks {label}, which lists other numbers: give it False there")
        return replace(variable, when=when)

    kind = checks.choice(f"type of {label}", entry.get("type", "float"), ("float", "real", "int", "integer"))
    log = checks.choice(f"scale of {label}", entry.get("scale", "linear"), ("linear", "log")) == "log"
    sides = entry["value"] if "value" in entry else (entry["low"], entry["high"])
    variable = _ranged(name, label, sides, integer or kind.startswith("int"), log)
    if "step" in entry:
        # As with Python's range, three integers give integers.
        are_integers = all(isinstance(entry.get(key), numbers.Integral) for key in ("low", "high", "step"))
        integer = variable.integer or (are_integers and "type" not in entry)
        variable = _stepped(label, replace(variable, integer=integer), entry["step"])
    return replace(variable, when=when)


def reversed_bounds(label: str, low: float, high: float) -> str:
    return f"{label} has its low bound {low:g} above its high bound {high:g}"


def _ranged(name: str, label: str, entry: Any, integer: bool, log: bool) -> Variable:
    if isinstance(entry, slice) and entry.step is None:
        entry = entry.start, entry.stop
    if isinstance(entry, str | bool):
        raise SettingsTypeError(f'{label} must be a (low, high) pair, not {entry!r}. To fix it, write {{"value": ...}}')
    if np.isscalar(entry):
        integer = integer or isinstance(entry, numbers.Integral)
        entry = entry, entry
    given_low, given_high = _pair(label, entry)
    low = checks.real(f"the low bound of {label}", given_low)
    high = checks.real(f"the high bound of {label}", given_high)
    for given, held in ((given_low, low), (given_high, high)):
        if isinstance(given, numbers.Integral) and int(given) != held and (integer or low == high):
            raise SettingsError(
                f"{label} needs the integer {given}, which a float cannot hold exactly. "
                "Integers are exact up to 2**53: pass a larger constant in args"
            )
    if low > high:
        raise SettingsError(reversed_bounds(label, low, high))
    if log and low <= 0:
        raise SettingsError(f"{label} is log-scaled, so its low bound must be above 0, not {low:g}")
    if not log and high - low > WIDEST_RANGE:
        raise SettingsError(
            f"{label} has a range too wide to search: give the bounds within which you expect the optimum, "
            'with "scale": "log" where they span many powers of ten'
        )
    if not integer:
        return Variable(name, low, high, log=log)
    if math.ceil(low) > math.floor(high):
        raise SettingsError(f"{label} is an integer, but none lies between {low:g} and {high:g}")
    return Variable(name, float(math.ceil(low)), float(math.floor(high)), integer=True, log=log)


def _pair(label: str, entry: Any) -> list[Any]:
    try:
        items = list(entry)
    except TypeError:
        items = []
    is_a_list = any(isinstance(item, bool | np.bool_) or _is_word(item) for item in items)
    if len(items) == 2 and not is_a_list:
        return items
    hint = '. For a list, write {"choices": [...]}, or {"values": [...]} if it has an order' if items else ""
    raise SettingsError(f"{label} must be a (low, high) pair, not {entry!r}{hint}")


def _is_word(item: Any) -> bool:
    return isinstance(item, str) and item[:1].isalpha()


def _stepped(label: str, variable: Variable, given: Any) -> Variable:
    step = checks.positive(f"the step of {label}", given)
    low, high = variable.low, variable.high
    if variable.log:
        raise SettingsError(
            f'{label} cannot have both a step and a log scale: list its values, as in "values": [1, 10]'
        )
    if variable.integer and not step.is_integer():
        raise SettingsError(f"{label} is an integer, so its step must be whole, not {step:g}")
    places = (high - low) / step * (1 + 1e-12)  # 0.3 / 0.1 is just under 3
    if 0 < places < 1:
        raise SettingsError(f"the step of {label}, {step:g}, is longer than its range from {low:g} to {high:g}")
    if places > MOST_STEPS or low + step == low or high + step == high:
        raise SettingsError(f"the step of {label}, {step:g}, is too fine for its range: leave it out")
    last = float(on_steps(low, step, np.floor([places]))[0])
    return replace(variable, high=min(last, high), step=step)


def _listed(name: str, label: str, entry: Mapping[str, Any], key: str) -> Variable:
    if others := [other for other in entry if other not in (key, "when")]:
        raise SettingsError(f"{label} has its {key}, so it takes no {others[0]}")
    unordered = key != "values"
    listed = _values(f"{key} of {label}", [entry[key]] if key == "value" else entry[key])
    most = MOST_CHOICES if unordered else MOST_LISTED
    if len(listed) > most:
        raise SettingsError(f"{label} has {len(listed):,} {key}, and at most {most:,} can be searched: give a range")
    seen = set()  # with a flag for booleans, since True == 1
    for one in listed:
        if (isinstance(one, bool), one) in seen:
            raise SettingsError(f"the {key} of {label} have {one!r} twice")
        seen.add((isinstance(one, bool), one))
    if are_numbers(listed):
        listed = tuple(sorted(listed))
    low, high = listed_numbers(listed)[[0, -1]].tolist()
    integer = are_numbers(listed) and all(type(one) is int for one in listed)
    return Variable(name, low, high, integer, listed=listed, unordered=unordered)


def _values(label: str, given: Any) -> tuple[Value, ...]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise SettingsTypeError(f"the {label} must be a list, such as [{given!r}]")
    # A set's order changes from one process to the next.
    items = sorted(given, key=repr) if isinstance(given, Set) else list(given)
    if not items:
        raise SettingsError(f"the {label} must list at least one")
    return tuple(_value(label, item) for item in items)


def _value(label: str, item: Any) -> Value:
    item = item.item() if isinstance(item, np.generic) else item
    if type(item) in (str, bool, int):
        return item  # type: ignore[no-any-return]
    if isinstance(item, float):
        return checks.real(f"each of the {label}", item) + 0.0  # adding 0 turns -0 into 0
    raise SettingsTypeError(
        f"the {label} must be text, numbers or booleans, not {item!r}: list a name for it, which the objective looks up"
    )


def _when(label: str, given: Any) -> When:
    if not isinstance(given, Mapping) or not given:
        raise SettingsTypeError(f'"when" of {label} must be a mapping such as {{"kernel": ["poly"]}}, not {given!r}')
    return tuple(
        (str(parent), _values(f'values of {parent} in "when" of {label}', [values] if np.isscalar(values) else values))
        for parent, values in given.items()
    )
