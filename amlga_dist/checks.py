"""Checks on settings. Each returns the value in a plain type, or raises an error that names the setting."""

import difflib
import math
import numbers
from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

import numpy as np

from amlga_dist.errors import SettingsError, SettingsTypeError

T = TypeVar("T")


def optional(check: Callable[..., T], name: str, value: object, *limits: float) -> T | None:
    return None if value is None else check(name, value, *limits)


def whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """An integer from `low` to `high`. People write budgets as 1e5, so whole floats pass."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SettingsTypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise SettingsError(f"{name} must be a whole number, not {value!r}")
    _require_between(name, value, low, high)
    return int(value) if isinstance(value, numbers.Integral) else int(float(value))


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SettingsTypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise SettingsError(f"{name} must be finite, not {value}")
    _require_between(name, value, low, high)
    return float(value)


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise SettingsError(f"{name} must be above 0, not {value}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SettingsTypeError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def choice(name: str, value: object, known: Collection[str]) -> str:
    if not isinstance(value, str):
        raise SettingsTypeError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    if value not in known:
        raise SettingsError(unknown(name, value, known))
    return value


def known_keys(kind: str, keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise SettingsTypeError(unknown(kind, key, known))


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """The message for a misspelt name: the nearest valid one, or else all of them."""
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known) or 'nothing'}"
    return f"unknown {kind} {name!r}: {hint}"


def _require_between(name: str, value: numbers.Real, low: float, high: float) -> None:
    if value < low:
        raise SettingsError(f"{name} must be at least {low:,}, not {value}")
    if not value <= high:
        raise SettingsError(f"{name} must be at most {high:,}, not {value}")
