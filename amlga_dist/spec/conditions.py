"""Variables that apply only for some values of others."""

import graphlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Mask
from amlga_dist.spec.variable import Value, Variable


@dataclass(frozen=True)
class _Condition:
    column: int
    parent: int
    allowed: Floats  # the parent's numbers


class Conditions:
    """Building one refuses conditions that cannot work. `order` has each variable's column after its parents'."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        columns = {variable.name: column for column, variable in enumerate(variables)}
        found: dict[int, list[_Condition]] = {}
        for column, variable in enumerate(variables):
            for name, values in variable.when:
                checks.known_keys(f'variable in "when" of {variable.name!r},', [name], columns)
                allowed = _allowed(variable, variables[columns[name]], values)
                found.setdefault(column, []).append(_Condition(column, columns[name], allowed))
        self.order = list(range(len(variables)))
        if found:
            parents = {column: [one.parent for one in found.get(column, ())] for column in self.order}
            try:
                self.order = list(graphlib.TopologicalSorter(parents).static_order())
            except graphlib.CycleError as error:
                circle = " on ".join(variables[column].name for column in reversed(error.args[1]))
                raise SettingsError(f'a variable depends on itself through "when" ({circle}): drop one link') from None
        self._conditions = [one for column in self.order for one in found.get(column, ())]
        self._require_each_to_apply(variables)

    def __bool__(self) -> bool:
        return bool(self._conditions)

    def active(self, points: Points) -> Mask:
        """For each entry, whether its variable applies at that point."""
        active = np.ones(points.shape, bool)
        for one in self._conditions:
            active[:, one.column] &= active[:, one.parent] & (points[:, [one.parent]] == one.allowed).any(axis=1)
        return active

    def _require_each_to_apply(self, variables: Sequence[Variable]) -> None:
        """What a variable needs of each other one includes what its parents need."""
        needs: dict[int, dict[int, set[float]]] = {}
        for one in self._conditions:
            own = needs.setdefault(one.column, {})
            for column, allowed in (*needs.get(one.parent, {}).items(), (one.parent, set(one.allowed.tolist()))):
                own[column] = own.get(column, allowed) & allowed
                if not own[column] and variables[column].count > 1:
                    raise SettingsError(
                        f"{variables[one.column].name!r} can never apply: its conditions and its parents' allow no "
                        f'value of {variables[column].name}. Widen one "when"'
                    )


def _allowed(variable: Variable, parent: Variable, values: tuple[Value, ...]) -> Floats:
    if parent.count == np.inf:
        raise SettingsError(
            f'"when" of {variable.name!r} depends on {parent.name!r}, which has no list of values: '
            'give that one choices, values, a step or "type": "int"'
        )
    allowed = [parent.number_of(value) for value in values]
    # While a parent is fixed for a trial, conditions may still name its other values.
    is_fixed = parent.count == 1
    for value, number in zip(values, allowed, strict=True):
        if not is_fixed and (number is None or not _can_take(parent, number)):
            raise SettingsError(
                f'"when" of {variable.name!r} asks for {parent.name} = {value!r}, but {parent.name} has {parent}'
            )
    return np.array([number for number in allowed if number is not None])


def _can_take(variable: Variable, number: float) -> bool:
    if not variable.low <= number <= variable.high:
        return False
    return bool(variable.numbers_at(np.rint(variable.coordinates_of(np.array([number]))))[0] == number)
