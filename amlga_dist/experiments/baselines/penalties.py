"""Moderate values for infeasible and failed points, since the huge ones that `fun` gives would wreck a model."""

import numpy as np

from amlga_dist.experiments.budgeted import HIGHEST_VALUE
from amlga_dist.search.scores import Floats


def with_penalties(values: Floats) -> Floats:
    """For a model that is fitted anew to all the values."""
    feasible = values < HIGHEST_VALUE
    known = values[feasible] if feasible.any() else np.zeros(1)
    return np.where(feasible, values, _penalties(values, known.min(), known.max()))


class RunningPenalties:
    """For an optimizer that hears each value once. A penalty lies above every feasible value so far."""

    def __init__(self) -> None:
        self._best = np.inf
        self._worst = -np.inf
        self._began_infeasible = False
        self._offset = 0.0

    def __call__(self, value: float) -> float:
        knows_feasible = self._best <= self._worst
        if value >= HIGHEST_VALUE:
            if knows_feasible:
                return float(_penalties(np.array(value), self._best, self._worst))
            self._began_infeasible = True
            return float(_penalties(np.array(value), 0.0, 0.0))
        if self._began_infeasible and not knows_feasible:
            self._offset = value  # the penalties so far lie above 0, so the first feasible value must not
        value -= self._offset
        self._best = min(self._best, value)
        self._worst = max(self._worst, value)
        return value


def _penalties(values: Floats, best: float, worst: float) -> Floats:
    """Above the worst feasible value by at most the feasible values' range, in the order of the violations."""
    violations = (values / HIGHEST_VALUE - 2).clip(min=0)
    logarithms = np.log1p(violations)
    return np.asarray(worst + (worst - best or 1.0) * logarithms / (1 + logarithms))
