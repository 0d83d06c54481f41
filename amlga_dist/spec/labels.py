"""Data that carries its own labels: mappings, pandas and Arrow objects, and structured arrays."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from amlga_dist import checks
from amlga_dist.search.protocol import Points
from amlga_dist.spec.space import Space


class NamedArray(np.ndarray[Any, np.dtype[np.float64]]):
    """A point or a batch that also answers to its variables' names, as in `x["width"]`."""

    names: tuple[str, ...] = ()
    integers: frozenset[str] = frozenset()

    @classmethod
    def of(cls, values: Points, names: Sequence[str], integers: frozenset[str] = frozenset()) -> Self:
        array = values.view(cls)
        array.names = tuple(names)
        array.integers = integers
        return array

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return np.asarray(self)[key]
        if key not in self.names:
            raise KeyError(checks.unknown("variable", key, self.names))
        value = np.asarray(self).T[self.names.index(key)]
        return int(value) if key in self.integers and self.ndim == 1 and np.isfinite(value) else value

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedArray.of, (np.asarray(self), self.names, self.integers)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def own_values(x: Points, space: Space) -> Points:
    """A point or a batch in the user's values. Where those are not all numbers, it is an array of objects."""
    if space.is_plain:
        return x
    rows = [list(space.by_name(point).values()) for point in np.atleast_2d(x)]
    return np.array(rows, object).reshape(x.shape)


def with_names(values: Points, space: Space) -> Points:
    if not space.named:
        return values
    return NamedArray.of(values, space.names, space.integers if space.is_plain else frozenset())


def for_user(x: Points, space: Space) -> Points:
    """A point or a batch as users get it."""
    return with_names(own_values(x, space), space)


def by_label(data: Any) -> dict[Any, Any] | None:
    """The entries, or a table's columns, by their labels. None for data that has only positions."""
    if isinstance(data, Mapping):
        return dict(data)
    if dataclasses.is_dataclass(data) and not isinstance(data, type):
        return {one.name: getattr(data, one.name) for one in dataclasses.fields(data)}
    if isinstance(data, NamedArray):
        labels = data.names
    elif isinstance(data, np.ndarray | np.void):
        labels = data.dtype.names or ()
    elif isinstance(data, tuple):
        return dict(data._asdict()) if hasattr(data, "_asdict") else None
    elif hasattr(data, "keys"):
        labels = tuple(data.keys())
    else:
        labels = tuple(getattr(data, "column_names", None) or getattr(data, "columns", ()))
    if not labels or not all(isinstance(label, str) for label in labels):
        return None
    return {label: data[label] for label in labels}


def by_variable(data: Any, names: Sequence[str], named: bool) -> dict[Any, Any] | None:
    """As `by_label`. Where the variables have no names, other labels than x0, x1, ... leave the order to decide."""
    entries = by_label(data)
    if entries is None or named or isinstance(data, Mapping) or entries.keys() <= set(names):
        return entries
    return None


def in_index_order(data: Any) -> Any:
    """A pandas object whose rows 0, 1, ... were shuffled, put back in that order. Anything else stays as it is."""
    if hasattr(data, "sort_index") and set(data.index) == set(range(len(data))):
        return data.sort_index()
    return data
