"""Reading the ways in which people write constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.spec.linear import MOST_ROWS, LinearRow, can_construct
from amlga_dist.spec.outputs import EQUALITY_TOLERANCE
from amlga_dist.spec.space import Space
from amlga_dist.spec.stated_outputs import LIMIT_KEYS, parse_limits
from amlga_dist.spec.variable import are_numbers

Side = tuple[float, ...]

_SCIPY_KEYS = "type", "fun", "jac", "args", "tolerance", "cheap", "keep_feasible", "name"
_OWN_KEYS = "fun", "linear", "args", *LIMIT_KEYS, "cheap", "keep_feasible", "name"
_FORMS = (
    'a function with g(x) <= 0, {"fun": g, "max": 2}, {"linear": {"a": 1, "b": 1}, "equals": 1}, one of SciPy\'s, '
    "or the number of constraint values that the objective returns"
)


@dataclass(frozen=True)
class Constraint:
    """`low <= function(x, *args) <= high`, for one point at a time. A linear one has `rows` and no function."""

    function: Callable[..., Any] | None
    low: Side = (-math.inf,)
    high: Side = (0.0,)
    args: tuple[Any, ...] = ()
    rows: tuple[LinearRow, ...] = ()
    name: str = ""
    cheap: bool = False  # the objective is not called where it fails
    from_scipy: bool = True  # where a parameter x is always the whole point
    true_means_met: bool = False  # with limits of the user's own, True and False are numbers


def parse_constraints(given: Any, space: Space, tolerance: float = EQUALITY_TOLERANCE) -> tuple[int, list[Constraint]]:
    """How many constraint values the objective itself returns, and the constraints that stand apart from it."""
    if given is None:
        return 0, []
    items = given if isinstance(given, list | tuple) else [given]
    counts = [checks.whole("constraints", item, 0) for item in items if isinstance(item, Integral)]
    labelled = ((f"constraint {index}", item) for index, item in enumerate(items) if not isinstance(item, Integral))
    return sum(counts), [_constraint(label, item, space, tolerance) for label, item in labelled]


def with_linear(space: Space, given: Any, as_published: bool = False) -> Space:
    """The space whose points all meet the linear constraints.

    `as_published` leaves plain inequalities to the ranking, which keeps the seeded runs of the paper's variants.
    """
    rows: list[LinearRow] = []
    loose: list[LinearRow] = []
    for constraint in parse_constraints(given, space)[1]:
        is_wanted = constraint.cheap or not as_published or any(row.low == row.high for row in constraint.rows)
        has_room = len(rows) + len(loose) + len(constraint.rows) <= MOST_ROWS
        if is_wanted and can_construct([*rows, *constraint.rows], space.variables):
            rows += constraint.rows
        elif has_room and not can_construct(constraint.rows, space.variables):
            loose += constraint.rows
    if not (rows or loose):
        return space
    space = Space(space.variables, space.named, rows, loose)
    space.require_a_point()
    return space


def _constraint(label: str, item: Any, space: Space, tolerance: float) -> Constraint:
    if callable(item):
        return Constraint(item, from_scipy=False, true_means_met=True)
    if isinstance(item, Mapping):
        if "type" in item:
            found = _scipy_mapping(label, item, tolerance)
        else:
            found = _own_mapping(label, item, space, tolerance)
        flags = [checks.flag(f"{key} of {label}", item[key]) for key in ("cheap", "keep_feasible") if key in item]
        args = item.get("args", ())
        args = tuple(args) if isinstance(args, tuple | list) else (args,)
        return replace(found, args=args, name=str(item.get("name", "")), cheap=any(flags))
    if not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise SettingsTypeError(f"each of constraints must be {_FORMS}, not {item!r}")
    low, high = _sides(label, item.lb, item.ub)
    cheap = bool(np.any(getattr(item, "keep_feasible", False)))
    if hasattr(item, "A"):
        matrix = np.atleast_2d(item.A.toarray() if hasattr(item.A, "toarray") else np.asarray(item.A, float))
        return replace(_linear(label, matrix, low, high, space, tolerance), cheap=cheap)
    function = _function(label, item.fun) if hasattr(item, "fun") else bounded_point
    return Constraint(function, *_widened(low, high, tolerance), cheap=cheap)


def _scipy_mapping(label: str, item: Mapping[str, Any], tolerance: float) -> Constraint:
    checks.known_keys(f"key of {label}", item, _SCIPY_KEYS)
    kind = checks.choice(f"type of {label}", str(item["type"]).lower(), ("eq", "ineq"))
    limits = {"equals": 0} if kind == "eq" else {"min": 0}
    if "tolerance" in item:
        limits["tolerance"] = item["tolerance"]
    low, high = parse_limits(label, limits, tolerance)
    return Constraint(_function(label, item.get("fun")), (low,), (high,), true_means_met=True)


def _own_mapping(label: str, item: Mapping[str, Any], space: Space, tolerance: float) -> Constraint:
    checks.known_keys(f"key of {label}", item, _OWN_KEYS)
    if ("fun" in item) == ("linear" in item):
        raise SettingsError(f"{label} needs either fun or linear. A constraint is {_FORMS}")
    limits = {key: item[key] for key in LIMIT_KEYS if key in item}
    if any(isinstance(limit, list | tuple | np.ndarray) for limit in limits.values()):
        raise SettingsTypeError(f"each limit of {label} is one number. For several, use SciPy's NonlinearConstraint")
    if "fun" in item:
        low, high = parse_limits(label, limits or {"max": 0}, tolerance)
        return Constraint(_function(label, item["fun"]), (low,), (high,), from_scipy=False, true_means_met=not limits)
    if not limits:
        raise SettingsError(f'{label} needs min, max or equals, as in {{"linear": {item["linear"]!r}, "max": 1}}')
    low, high = parse_limits(label, limits, 0.0)
    return _linear(label, _weights(label, item["linear"], space)[None], (low,), (high,), space, tolerance)


def _weights(label: str, given: Any, space: Space) -> Any:
    if isinstance(given, Mapping):
        checks.known_keys(f"variable in {label},", given, space.names)
        given = [given.get(name, 0) for name in space.names]
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
        raise SettingsTypeError(f'linear of {label} must give the weights, as in {{"a": 1, "b": 2}}, not {given!r}')
    return np.array([checks.real(f"each weight of {label}", weight) for weight in given])


def _linear(label: str, matrix: Any, low: Side, high: Side, space: Space, tolerance: float) -> Constraint:
    if matrix.shape[1] != space.dim:
        raise SettingsError(f"{label} of constraints has {matrix.shape[1]} columns for {space.dim} variables")
    if not np.isfinite(matrix).all():
        raise SettingsError(f"the weights of {label} must be finite")
    for column in np.flatnonzero(matrix.any(axis=0)):
        variable = space.variables[column]
        if not are_numbers(variable.listed):
            raise SettingsError(f"{label} gives a weight to {variable.name!r}, which is no number: use a function")
    sides = (np.broadcast_to(side, len(matrix)).tolist() for side in (low, high))
    rows = tuple(LinearRow.of(*row) for row in zip(matrix, *sides, strict=True))
    return Constraint(None, *_widened(low, high, tolerance), rows=rows)


def _sides(label: str, low: Any, high: Any) -> tuple[Side, Side]:
    try:
        lows, highs = (side.ravel() for side in np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float)))
    except (TypeError, ValueError):
        raise SettingsError(f"{label} needs one number as each limit, or one for each of its values") from None
    if np.isnan(lows).any() or np.isnan(highs).any():
        raise SettingsError(f"{label} has a limit that is None or NaN: for no limit, give -np.inf or np.inf")
    if (lows > highs).any() or (lows == np.inf).any() or (highs == -np.inf).any():
        raise SettingsError(f"{label} has its lower limit above its upper limit, or one that no number meets")
    return tuple(lows.tolist()), tuple(highs.tolist())


def _widened(low: Side, high: Side, tolerance: float) -> tuple[Side, Side]:
    """Each equality becomes a band."""
    slack = tolerance * np.equal(low, high)
    return tuple((low - slack).tolist()), tuple((high + slack).tolist())


def _function(label: str, given: Any) -> Callable[..., Any]:
    if not callable(given):
        raise SettingsTypeError(f"fun of {label} must be a function, not {given!r}")
    return given  # type: ignore[no-any-return]


def bounded_point(point: Any, /) -> Any:
    """What SciPy's `Bounds` limits, when it is given as a constraint."""
    return np.asarray(point)
