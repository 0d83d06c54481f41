"""Handing named variables to a function in the form that it asks for."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from amlga_dist import checks
from amlga_dist.search.protocol import Points
from amlga_dist.space import Space


class NamedArray(np.ndarray[Any, np.dtype[np.float64]]):
    """A point or a batch that also answers to its variables' names, as in `x["width"]`."""

    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Points, names: Sequence[str]) -> Self:
        array = values.view(cls)
        array.names = tuple(names)
        return array

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return np.asarray(self)[key]
        if key not in self.names:
            raise KeyError(checks.unknown("variable", key, self.names))
        return np.asarray(self).T[self.names.index(key)]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedArray.of, (np.asarray(self), self.names)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def bind(function: Callable[..., Any], space: Space, args: tuple[Any, ...] = ()) -> Callable[[Points], Any]:
    """A function of a point or a batch alone. One whose parameters are the variables' names gets them as keywords."""
    if not space.named:
        return (lambda x: function(x, *args)) if args else function
    if not _takes_keywords(function, space.names):
        return lambda x: function(NamedArray.of(x, space.names), *args)
    others = [name for name in inspect.signature(function).parameters if name not in space.names]
    extra = dict(zip(others, args, strict=False))
    return lambda x: function(**space.by_name(x) if x.ndim == 1 else dict(zip(space.names, x.T, strict=True)), **extra)


def _takes_keywords(function: Callable[..., Any], names: Sequence[str]) -> bool:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False
    only_keywords = [parameter.kind for parameter in parameters.values()] == [inspect.Parameter.VAR_KEYWORD]
    # Two names are no coincidence: if a third is misspelt, Python's own error then names it.
    return only_keywords or sum(name in parameters for name in names) >= min(2, len(names))
