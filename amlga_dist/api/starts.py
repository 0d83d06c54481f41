"""Starting points: one, several, or the best of an earlier run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.engine.stored_result import read_run
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.result import Result
from amlga_dist.search.front import crowding
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import failed, make_scores, ranking
from amlga_dist.spec.labels import by_variable, own_values
from amlga_dist.spec.space import Space
from amlga_dist.spec.variable import Variable

POINTS_FROM_A_RUN = 16
_FORMS = "x0 must be a point, several points of the same length, or an earlier run"


def parse_starts(x0: Any, space: Space) -> Points:
    if x0 is None:
        return np.empty((0, space.dim))
    if isinstance(x0, str | os.PathLike | Result):
        return _from_run(x0 if isinstance(x0, Result) else read_run(Path(x0)), space)
    try:
        values = np.array(_in_order(x0, space), object, ndmin=2)
        if any(map(np.ndim, values.flat)):
            raise ValueError
    except SettingsError:
        raise
    except (TypeError, ValueError):
        raise SettingsTypeError(_FORMS) from None
    if values.ndim != 2 or values.shape[1] != space.dim:
        raise SettingsError(f"x0 must have {space.dim} values for each point, not the shape {np.shape(values)}")
    points = _numbers(values, space)
    active = space.conditions.active(space.whole(np.where(np.isnan(points), space.low, points)))
    if len(misfits := np.argwhere(active & ~_inside(points, space))):
        row, column = misfits[0]
        raise _outside_error(space, column, values[row, column], points[row, column])
    return np.where(active, points, space.low)


def _outside_error(space: Space, column: int, value: Any, number: float) -> SettingsError:
    variable = space.variables[column]
    label = repr(variable.name) if space.named else column
    if value is None:
        return SettingsError(f"x0 has no value for variable {label}")
    if variable.listed:
        return SettingsError(f"x0 has {value!r} for variable {label}, outside its {variable}")
    return SettingsError(f"x0 has {number} for variable {label}, outside its bounds {variable}")


def _numbers(values: Any, space: Space) -> Points:
    """NaN stands for what a variable cannot take."""
    points = np.empty(values.shape)
    for column, variable in enumerate(space.variables):
        found = [_listed(variable, value) for value in values[:, column]] if variable.listed else values[:, column]
        try:
            points[:, column] = np.array(found, float)
        except (TypeError, ValueError):
            raise SettingsTypeError(_FORMS) from None
    return points


def _listed(variable: Variable, value: Any) -> float | None:
    """A command line or a table may have read the choice "2" as a number, or the choice 2 as text."""
    number = variable.number_of(value)
    if number is not None or value is None:
        return number
    alike = (variable.number_of(one) for one in variable.listed if str(one).lower() == str(value).lower())
    return next(alike, None)


def _in_order(given: Any, space: Space) -> Any:
    """A point or several, with whatever is labelled put in the order of the variables."""
    entries = by_variable(given, space.names, space.named)
    if entries is None:
        return [_in_order(part, space) for part in given] if isinstance(given, list | tuple) else given
    missing = [one.name for one in space.variables if one.name not in entries and one.count > 1 and not one.when]
    if missing or isinstance(given, Mapping):  # a table may have other columns too
        checks.known_keys("variable in x0", entries, space.names)
    if missing:
        raise SettingsError(f"x0 has no value for variable {missing[0]!r}")
    defaults = {one.name: one.value_of(one.low) for one in space.variables if one.count == 1}
    columns = [np.asarray(entries.get(name, defaults.get(name)), object) for name in space.names]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _inside(points: Points, space: Space) -> Any:
    return (space.low <= points) & (points <= space.high)


def _from_run(earlier: Result, space: Space) -> Points:
    """Its best points, moved into the new bounds. They are evaluated again, as the objective may have changed."""
    plan = earlier._plan
    by_name = space.named and plan.space.named
    fits = set(space.names) == set(plan.space.names) if by_name else space.dim == plan.space.dim
    if not fits:
        raise SettingsError(f"the run in x0 has other variables: {', '.join(plan.space.names)}")
    if not earlier._has_point:
        raise SettingsError("the run in x0 has no successful evaluation to start from")
    rows = [earlier.x.tolist()]
    if front := earlier._front:
        points = front.points[crowding.thinned(front.goals, POINTS_FROM_A_RUN - 1)]
        rows += own_values(points, plan.space).tolist()
    for table in filter(None, (earlier.evaluations, earlier.migrations)):
        scores = make_scores(plan.outputs.sign * table["value"].to_numpy(), table["violation"].to_numpy())
        best = ranking(scores)[: min(4 * POINTS_FROM_A_RUN, np.count_nonzero(~failed(scores)))]
        rows += own_values(np.reshape(table["x"].take(best).to_pylist(), (-1, space.dim)), plan.space).tolist()
    order = [plan.space.names.index(name) for name in space.names] if by_name else slice(None)
    points = _numbers(np.array(rows, object)[:, order], space)
    # A choice that is gone, or a variable that applies only now, gets the middle of its range.
    moved = np.where(np.isnan(points), space.rests, points).clip(space.low, space.high)
    first_seen = np.sort(np.unique(moved, axis=0, return_index=True)[1])
    starts: Points = moved[first_seen[:POINTS_FROM_A_RUN]]
    return starts
