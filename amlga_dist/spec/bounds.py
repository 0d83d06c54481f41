"""Reading the ways in which people write bounds."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.spec.entries import parse_variable, reversed_bounds
from amlga_dist.spec.labels import by_label, by_variable
from amlga_dist.spec.space import Space

MAX_VARIABLES = 10_000
_SIDES = [
    (low + ending, high + ending)
    for low, high in (("low", "high"), ("lower", "upper"), ("lb", "ub"), ("min", "max"), ("lo", "hi"), ("xl", "xu"))
    for ending in ("", "s", "_bound", "_bounds")
]


def parse_space(bounds: Any, integrality: Any = None, x0: Any = None) -> Space:
    """The space for (low, high) pairs, a (d, 2) array, SciPy's `Bounds`, or a mapping from names to variables.

    As in SciPy, `x0` gives the number of variables where `Bounds` has one low and one high for all.
    """
    entries, named = _entries(bounds, x0)
    if not 1 <= len(entries) <= MAX_VARIABLES:
        raise SettingsError(f"bounds must have 1 to {MAX_VARIABLES:,} variables, not {len(entries):,}")
    flags = _integer_flags(integrality, list(entries), named)
    variables = []
    for index, (name, entry) in enumerate(entries.items()):
        label = f"variable {name!r}" if named else f"variable {index} of bounds"
        variables.append(parse_variable(name, label, entry, flags[index]))
    return Space(variables, named)


def _entries(bounds: Any, x0: Any) -> tuple[dict[str, Any], bool]:
    """Each variable's entry by its name, and whether the user chose those names."""
    if isinstance(bounds, Mapping):
        sides = _sides_of(bounds)
        if sides is None:
            if not all(isinstance(name, str) and name for name in bounds):
                raise SettingsTypeError("the names in bounds must be text")
            return dict(bounds), True
        return _from_sides(*sides)
    if hasattr(bounds, "iloc"):
        return _from_pandas(bounds)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        low, high = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        pairs = list(zip(low, high, strict=True))
        return _numbered(pairs * _count_variables(x0) if len(pairs) == 1 else pairs)
    if isinstance(bounds, str) or not isinstance(bounds, Iterable):
        raise SettingsTypeError(f"bounds must be (low, high) pairs or named variables, not {bounds!r}")
    return _from_rows(list(bounds))


def _count_variables(x0: Any) -> int:
    if _is_table(x0):
        return len(x0[0])
    return len(x0) if _is_vector(x0) else 1


def _numbered(entries: Iterable[Any]) -> tuple[dict[str, Any], bool]:
    return {f"x{index}": entry for index, entry in enumerate(entries)}, False


def _sides_of(bounds: Mapping[Any, Any]) -> tuple[Any, Any] | None:
    """The two sides, if the mapping means all low bounds and all high bounds, and not two variables."""
    keys = next((pair for pair in _SIDES if set(pair) == set(bounds)), None)
    if keys is None or not all(_is_vector(bounds[key]) for key in keys):
        return None
    first, second = (bounds[key] for key in keys)
    if len(first) != 2 or len(second) != 2 or by_label(first):
        return first, second
    if not (np.asarray(first) <= np.asarray(second)).all():
        return None
    if first[0] > first[1] or second[0] > second[1]:
        return first, second
    if all(isinstance(side, tuple) and side[0] < side[1] for side in (first, second)):
        return None  # two pairs, written as pairs always are
    raise SettingsError(
        f"bounds can be read in two ways. For all low and all high bounds, write {_pairs(first, second)}. "
        f'For variables named {keys[0]} and {keys[1]}, write each as {{"low": ..., "high": ...}}'
    )


def _from_sides(low: Any, high: Any) -> tuple[dict[str, Any], bool]:
    if len(low) != len(high):
        raise SettingsError(f"bounds has {len(low)} low bounds and {len(high)} high bounds")
    lows, highs = by_label(low), by_label(high)
    if lows is None or highs is None:
        return _numbered(zip(low, high, strict=True))
    checks.known_keys("variable among the high bounds", highs, lows)
    return {name: (lows[name], highs[name]) for name in lows}, True


def _from_pandas(bounds: Any) -> tuple[dict[str, Any], bool]:
    """A series of entries, or a table with a row or a column for each variable."""
    if bounds.ndim == 1:
        entries = by_label(bounds)
        return (entries, True) if entries else _from_rows(list(bounds))
    for table in (bounds, bounds.T):
        for low, high in _SIDES:
            if set(table.columns) == {low, high}:
                return _from_sides(table[low], table[high])
    raise SettingsError("a table of bounds must have the two columns low and high, and a row for each variable")


def _from_rows(rows: list[Any]) -> tuple[dict[str, Any], bool]:
    if any(np.isscalar(row) for row in rows):
        raise SettingsError("bounds must have a (low, high) pair for each variable, such as [(-5, 5), (0, 1)]")
    if len(rows) != 2 or not _is_table(rows):
        return _numbered(rows)
    # Two rows of numbers may also be all low bounds and all high bounds, as `least_squares` takes them.
    if hasattr(rows[0], "iloc") and by_label(rows[0]) and set(rows[0].index) not in map(set, _SIDES):
        return _from_sides(*rows)
    first, second = (np.asarray(row) for row in rows)
    hint = f"If its two rows are all low and all high bounds, write {_pairs(first, second)}"
    if len(first) == 2:
        if (first <= second).all() and (first[0] > first[1] or second[0] > second[1]):
            index = 0 if first[0] > first[1] else 1
            raise SettingsError(f"{reversed_bounds(f'variable {index} of bounds', *rows[index])}. {hint}")
        return _numbered(rows)
    if len(first) == 3 and all(0 < row[2] <= row[1] - row[0] for row in (first, second)):
        raise SettingsError(
            f'if the rows of bounds are (low, high, step), write each as {{"low": ..., "high": ..., "step": ...}}. '
            f"{hint}"
        )
    return _from_sides(*rows)


def _pairs(low: Any, high: Any) -> list[tuple[float, float]]:
    return list(zip(np.asarray(low).tolist(), np.asarray(high).tolist(), strict=True))


def _is_vector(thing: Any) -> bool:
    if not (isinstance(thing, list | tuple) or getattr(thing, "ndim", 0) == 1):
        return False
    return all(isinstance(item, numbers.Real) for item in thing)


def _is_table(thing: Any) -> bool:
    if not (isinstance(thing, list | tuple) or (isinstance(thing, np.ndarray) and thing.ndim == 2)):
        return False
    return all(map(_is_vector, thing)) and len({len(row) for row in thing}) == 1


def _integer_flags(integrality: Any, names: list[str], named: bool) -> list[bool]:
    if (labelled := by_variable(integrality, names, named)) is not None:
        checks.known_keys("variable in integrality", labelled, names)
        integrality = [labelled.get(name, False) for name in names]
    try:
        flags = np.broadcast_to(np.asarray(False if integrality is None else integrality, float), len(names))
    except (TypeError, ValueError):
        raise SettingsError(f"integrality must be one flag, or one for each of the {len(names)} variables") from None
    if not np.isin(flags, (0, 1)).all():
        raise SettingsError("integrality must hold True or False for each variable, not their numbers")
    return [bool(flag) for flag in flags]
