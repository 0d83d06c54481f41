"""The points of a sheet, and which of them are points of this problem."""

import difflib
import math
import re

import numpy as np

from amlga_dist.api.known.sheet import Sheet, plain
from amlga_dist.errors import SettingsError
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Mask
from amlga_dist.spec.space import Space
from amlga_dist.spec.variable import Variable
from amlga_dist.text import read_number

# A value may be off a bound, a step or a listed value by this share of its size, as files round.
ROUNDING = 1e-6


def variable_column(sheet: Sheet, space: Space, variable: Variable) -> str | None:
    """Our own tables put "x." before a name that is taken."""
    prefixed = f"x.{variable.name}"
    is_anothers = prefixed in space.names and f"x.{prefixed}" not in sheet.columns
    return sheet.find(variable.name) if is_anothers else sheet.find(prefixed, variable.name)


def missing_column(sheet: Sheet, kind: str, name: str, advice: str = "") -> SettingsError:
    has = [re.sub(r"^(x|output)\.", "", column) for column in sheet.columns]
    with_unit = [one for one in has if plain(one).startswith(f"{plain(name)} ")]  # as in "width (mm)"
    nearest = with_unit or difflib.get_close_matches(name, has, 1)
    hint = f"rename {nearest[0]!r} if that is it" if nearest else f"it has {', '.join(has[:20])}"
    return SettingsError(f"{sheet.label} has no column for the {kind} {name!r}: {hint}{advice}")


def read_points(sheet: Sheet, space: Space) -> tuple[Points, Mask]:
    """The points, and for each entry whether the variable can take it."""
    if not space.named and sheet.find(f"x{space.dim}"):
        raise SettingsError(f"{sheet.label} has the variable x{space.dim}, and this problem's end at x{space.dim - 1}")
    given = np.column_stack([_numbers(sheet, space, variable) for variable in space.variables])
    inside = np.where(np.isnan(given), space.rests, given).clip(space.low, space.high)
    points = space.whole(inside)
    is_log = np.array([variable.log or bool(variable.listed) for variable in space.variables])
    near_zero = np.where(is_log, 0, ROUNDING**2 * (space.high - space.low))
    fits = np.abs(points - given) <= ROUNDING * np.abs(points) + near_zero
    return points, fits | ~space.conditions.active(points)


def _numbers(sheet: Sheet, space: Space, variable: Variable) -> list[float]:
    """NaN stands for an empty cell, and for a choice that is not listed."""
    column = variable_column(sheet, space, variable)
    if column is None and variable.count > 1 and not variable.when:
        raise missing_column(sheet, "variable", variable.name)
    if column is None:
        return [variable.low if variable.count == 1 else math.nan] * len(sheet)
    found = (
        _listed(sheet, column, row, variable) if variable.listed else sheet.number(column, row)
        for row in range(len(sheet))
    )
    return [math.nan if number is None else number for number in found]


def _listed(sheet: Sheet, column: str, row: int, variable: Variable) -> float | None:
    """A spreadsheet may have made the choice "2" a number, or True into TRUE."""
    cell = sheet.columns[column][row]
    for alike in (str, plain, lambda text: plain(text).removeprefix("'")):
        for choice in variable.listed:
            if alike(choice) == alike(cell):
                return variable.number_of(choice)
    number = sheet.number_or_none(column, row)
    for choice in variable.listed:
        value = read_number(choice) if isinstance(choice, str) else choice
        if value is not None and number is not None and math.isclose(value, number, rel_tol=ROUNDING):
            return variable.number_of(choice)
    return None
