"""Handing a point to a function in the form that its signature asks for."""

import difflib
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.seeds import SEED
from amlga_dist.search.protocol import Points
from amlga_dist.spec.labels import for_user, own_values
from amlga_dist.spec.space import Space

Parameter = inspect.Parameter
_BY_KEYWORD = Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY

# NumPy's functions that make one number of many, and so hide that they were given only one.
_REDUCTIONS = frozenset(
    ("sum", "prod", "mean", "median", "average", "std", "var", "ptp", "max", "min", "amax", "amin", "all", "any")
) | {"norm", "dot", "vdot", "inner", "diff", "cumsum", "sort"}


class Caller:
    """A function of a point or a batch alone. One that has variables' names as parameters gets those as keywords.

    With `x_is_the_point`, a parameter x with no other variable beside it is the whole point, as in SciPy.
    If it is `seeded`, a parameter `seed` that is no variable and has no value from `args` gets each call's seed.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        space: Space,
        args: tuple[Any, ...] = (),
        x_is_the_point: bool = False,
        seeded: bool = False,
    ) -> None:
        self._function = function
        self._space = space
        self._args = args
        parameters = parameters_of(function) if space.named else {}
        self.keywords = _variables_among(parameters, space, x_is_the_point)
        others = [one for name, one in parameters.items() if name not in self.keywords and not _is_variadic(one)]
        given = len(args) if self.keywords else 1 + len(args)  # without keywords, the point comes first
        self.takes_seed = seeded and _asks_for_seed(function, space, given, self.keywords)
        others = [one for one in others if not (self.takes_seed and one.name == SEED)]
        self._extra = {one.name: value for one, value in zip(others, args, strict=False)}
        self._lone_x = self.keywords == ["x"] and space.dim > 1
        if not self.takes_seed and _needs_seed(function, space, given, self.keywords):
            raise SettingsError(
                f"{getattr(function, '__name__', 'a function')} takes a seed, which the objective alone gets, and "
                "only with noisy=True. Let the objective return any noisy constraint among its outputs"
            )
        if self.keywords:
            self._require_fit(others, [name for name in space.names if name not in parameters])

    def bound(self) -> Callable[..., Any]:
        """It takes the point, and `seed` if the function does."""
        function = self._function
        space = self._space
        args = self._args
        if self.keywords:
            return self._with_keywords
        if space.named or not space.is_plain:
            return lambda x, **seed: function(for_user(x, space), *args, **seed)
        return (lambda x, **seed: function(x, *args, **seed)) if args else function

    def _with_keywords(self, x: Points, **seed: Any) -> Any:
        values = self._space.by_name(x) if x.ndim == 1 else _columns(x, self._space)
        if self._lone_x and type(values["x"]) in (int, float):
            values["x"] = (_IntegerX if isinstance(values["x"], int) else _RealX)(values["x"])
        return self._function(**{name: values[name] for name in self.keywords}, **self._extra, **seed)

    def _require_fit(self, others: Sequence[Parameter], unused: list[str]) -> None:
        name = getattr(self._function, "__name__", "the function")
        if len(self._args) > len(others):
            raise SettingsError(f"{name} takes {', '.join(self.keywords)} as variables, and has no place left for args")
        for parameter in others[len(self._args) :]:
            is_misspelt = difflib.get_close_matches(parameter.name, unused, cutoff=0.85)
            if is_misspelt or parameter.default is parameter.empty:
                problem = checks.unknown("variable", parameter.name, unused or self._space.names)
                raise SettingsError(f"{name} takes variables by name, and asks for the {problem}")


def require_all_used(callers: Sequence[Caller], space: Space) -> None:
    """Refuse a variable that no function would get."""
    if all(caller.keywords for caller in callers):
        used = {name for caller in callers for name in caller.keywords}
        if unused := [name for name in space.searched if name not in used]:
            raise SettingsError(
                f"the objective takes variables by name ({', '.join(callers[0].keywords)}), but not {unused[0]}: "
                "give it that parameter, or give it one with another name for the whole point"
            )


def _columns(points: Points, space: Space) -> dict[str, Any]:
    """Those that hold numbers alone are arrays of floats."""
    columns = zip(space.variables, points.T, own_values(points, space).T, strict=True)
    return {variable.name: found if variable.is_number else own for variable, found, own in columns}


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """Empty for a function without a signature, as some that are written in C are."""
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}


def _asks_for_seed(function: Callable[..., Any], space: Space, given: int, variables: list[str]) -> bool:
    """`given` arguments go to the first parameters that are no variables."""
    is_fixed = isinstance(function, functools.partial) and SEED in function.keywords
    free = [one for name, one in parameters_of(function).items() if name not in variables]
    if not variables and any(one.kind == Parameter.VAR_POSITIONAL for one in free):
        given = min(given, [one.kind for one in free].index(Parameter.VAR_POSITIONAL))
    wanted = any(one.name == SEED and one.kind in _BY_KEYWORD for one in free[given:])
    return wanted and not is_fixed and SEED not in space.names


def _needs_seed(function: Callable[..., Any], space: Space, given: int, variables: list[str]) -> bool:
    # A decorator may supply what the function that it wraps asks for.
    is_plain = not hasattr(function, "__wrapped__")
    return (
        is_plain
        and _asks_for_seed(function, space, given, variables)
        and parameters_of(function)[SEED].default is Parameter.empty
    )


def _is_variadic(parameter: Parameter) -> bool:
    return parameter.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def _variables_among(parameters: dict[str, Parameter], space: Space, x_is_the_point: bool) -> list[str]:
    wanted = [name for name in space.names if name in parameters and parameters[name].kind in _BY_KEYWORD]
    if x_is_the_point and wanted == ["x"] and space.dim > 1 and parameters["x"].kind != Parameter.KEYWORD_ONLY:
        return []
    kinds = [parameter.kind for parameter in parameters.values()]
    takes_any = Parameter.VAR_KEYWORD in (kinds if wanted else kinds[:1])
    return list(space.names) if takes_any else wanted


class _VariableX:
    """The value of a variable named x, for a constraint g(x). It refuses to be taken for the whole point."""

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function.__name__ in _REDUCTIONS and all(isinstance(one, float | int | None) for one in args):
            self._refuse()
        return function._implementation(*args, **kwargs)

    def __getitem__(self, key: Any) -> NoReturn:
        self._refuse()

    def __getattr__(self, name: str) -> Any:
        if name in _REDUCTIONS:
            self._refuse()
        raise AttributeError(name)

    def _refuse(self) -> NoReturn:
        raise SettingsError(
            "a constraint's parameter x gets the variable named x, but is used as the whole point. "
            "For the whole point, give the parameter a name that no variable has"
        )


class _RealX(_VariableX, float):
    pass


class _IntegerX(_VariableX, int):
    pass
