"""Starting points: one, several, or the best of an earlier run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.result import Result, read_run
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import failed, make_scores, ranking
from amlga_dist.spec.labels import by_variable
from amlga_dist.spec.space import Space

POINTS_FROM_A_RUN = 16


def parse_starts(x0: Any, space: Space) -> Points:
    if x0 is None:
        return np.empty((0, space.dim))
    if isinstance(x0, str | os.PathLike | Result):
        return _from_run(x0 if isinstance(x0, Result) else read_run(Path(x0)), space)
    try:
        points = np.array(_in_order(x0, space), float, ndmin=2)
    except SettingsError:
        raise
    except (TypeError, ValueError):
        raise SettingsTypeError("x0 must be a point, several points of the same length, or an earlier run") from None
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise SettingsError(f"x0 must have {space.dim} values for each point, not the shape {np.shape(points)}")
    for row, column in np.argwhere(~_inside(points, space))[:1]:
        variable = space.variables[column]
        label = repr(variable.name) if space.named else column
        raise SettingsError(f"x0 has {points[row, column]} for variable {label}, outside its bounds {variable}")
    return points


def _in_order(given: Any, space: Space) -> Any:
    """A point or several, with whatever is labelled put in the order of the variables."""
    entries = by_variable(given, space.names, space.named)
    if entries is None:
        return [_in_order(part, space) for part in given] if isinstance(given, list | tuple) else given
    missing = [name for name in space.searched if name not in entries]
    if missing or isinstance(given, Mapping):  # a table may have other columns too
        checks.known_keys("variable in x0", entries, space.names)
    if missing:
        raise SettingsError(f"x0 has no value for variable {missing[0]!r}")
    columns = [np.asarray(entries.get(variable.name, variable.low), float) for variable in space.variables]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _inside(points: Points, space: Space) -> Any:
    return (space.low <= points) & (points <= space.high)


def _from_run(earlier: Result, space: Space) -> Points:
    """Its best points, moved into the new bounds. They are evaluated again, as the objective may have changed."""
    plan = earlier._plan
    by_name = space.named and plan.space.named
    if (set(space.names) != set(plan.space.names)) if by_name else (space.dim != plan.space.dim):
        raise SettingsError(f"the run in x0 has other variables: {', '.join(plan.space.names)}")
    if np.isnan(earlier.fun):
        raise SettingsError("the run in x0 has no successful evaluation to start from")
    points = [np.asarray(earlier.x).tolist()]
    for table in filter(None, (earlier.evaluations, earlier.migrations)):
        scores = make_scores(plan.outputs.sign * table["value"].to_numpy(), table["violation"].to_numpy())
        best = ranking(scores)[: min(4 * POINTS_FROM_A_RUN, np.count_nonzero(~failed(scores)))]
        points += table["x"].take(best).to_pylist()
    order = [plan.space.names.index(name) for name in space.names] if by_name else slice(None)
    moved = np.clip(np.array(points)[:, order], space.low, space.high)
    first_seen = np.sort(np.unique(moved, axis=0, return_index=True)[1])
    starts: Points = moved[first_seen[:POINTS_FROM_A_RUN]]
    return starts
