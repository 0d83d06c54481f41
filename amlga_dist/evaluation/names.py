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


def bind(
    function: Callable[..., Any], space: Space, args: tuple[Any, ...] = (), is_objective: bool = False
) -> Callable[[Points], Any]:
    """A function of a point or a batch alone. One that has variables' names as parameters gets those as keywords."""
    if not space.named:
        return (lambda x: function(x, *args)) if args else function
    try:
        parameters = dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        parameters = {}
    wanted = [name for name in space.names if name in parameters]
    kinds = [parameter.kind for parameter in parameters.values()]
    if is_objective and wanted == ["x"] and space.dim > 1:  # an objective needs them all, so this x is the point
        wanted = []
    elif inspect.Parameter.VAR_KEYWORD in (kinds if wanted else kinds[:1]):
        wanted = list(space.names)
    if not wanted:
        return lambda x: function(NamedArray.of(x, space.names), *args)
    extra = dict(zip((name for name in parameters if name not in wanted), args, strict=False))

    def with_keywords(x: Points) -> Any:
        values = space.by_name(x) if x.ndim == 1 else dict(zip(space.names, x.T, strict=True))
        return function(**{name: values[name] for name in wanted}, **extra)

    return with_keywords
