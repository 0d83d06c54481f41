"""The region of the variables in which some calls gather, as a rule of one or two conditions."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from amlga_dist.experiments.reports.run.scales import shown
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Mask
from amlga_dist.spec.space import Space
from amlga_dist.spec.variable import Variable

MOST_CONDITIONS = 2
MOST_ROWS = 5000
# A condition must raise the log-likelihood by this, beyond the log of the number of conditions that were tried.
EVIDENCE = 3.0


@dataclass(frozen=True)
class Condition:
    column: int
    relation: str  # "≤", "≥" or "is"
    number: float
    gain: float

    def holds(self, x: Points) -> Mask:
        compare = {"≤": np.less_equal, "≥": np.greater_equal, "is": np.equal}[self.relation]
        return np.asarray(compare(x[:, self.column], self.number))

    def in_words(self, space: Space) -> str:
        variable = space.variables[self.column]
        return f"{variable.name} {self.relation} {shown(variable.value_of(self.number))}"


def conditions(space: Space, x: Points, hit: Mask) -> list[Condition]:
    """Each variable's best condition, with the best first. `x` has NaN where a variable does not apply."""
    step = len(x) // MOST_ROWS + 1
    found = (_best(variable, column, x[::step, column], hit[::step]) for column, variable in enumerate(space.variables))
    return sorted((one for one in found if one), key=lambda one: -one.gain)


def region(space: Space, x: Points, hit: Mask) -> list[Condition]:
    """Empty if the hits could be scattered by chance."""
    rule: list[Condition] = []
    while len(rule) < MOST_CONDITIONS:
        found = conditions(space, x, hit)
        if not found or found[0].gain < EVIDENCE + math.log(min(len(x), MOST_ROWS) * len(found)):
            break
        rule.append(found[0])
        inside = found[0].holds(x)
        x, hit = x[inside], hit[inside]
    return rule


def _best(variable: Variable, column: int, numbers: Floats, hit: Mask) -> Condition | None:
    applies = ~np.isnan(numbers)
    values, groups = np.unique(numbers[applies], return_inverse=True)
    if not len(values):
        return None
    counts = np.array([np.bincount(groups, hit[applies]), np.bincount(groups)])
    sides = {"≤": counts.cumsum(axis=1), "≥": counts[:, ::-1].cumsum(axis=1)[:, ::-1]}
    found = []
    for relation, (hits, calls) in ({"is": counts} if variable.unordered else sides).items():
        gains = _likelihood(hits, calls) + _likelihood(hit.sum() - hits, len(hit) - calls)
        gains = np.where(hits / calls > hit.mean(), gains - _likelihood(hit.sum(), np.array(len(hit))), 0)
        found.append(Condition(column, relation, float(values[gains.argmax()]), float(gains.max())))
    return max(found, key=lambda one: one.gain)


def _likelihood(hits: Floats, calls: Floats) -> Floats:
    """The log of it, for a group of calls with one rate of hits."""
    rate = hits / np.maximum(calls, 1)
    return np.asarray(xlogy(hits, rate) + xlogy(calls - hits, 1 - rate))
