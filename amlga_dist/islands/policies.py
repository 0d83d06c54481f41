"""Which members leave an island as migrants, and whose places the arrivals take."""

import inspect
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.search.own import OwnFunction, Population
from amlga_dist.search.own.function import refuse_reference
from amlga_dist.search.scores import Indices

TURNED_AWAY = -1

Policy = Callable[..., Any]


def _at_random(population: Population, count: int) -> Indices:
    return population.rng.permutation(len(population))[:count]


def _by_tournament(population: Population, count: int) -> Indices:
    """The better of two, each time. The members come best first."""
    return np.unique(population.rng.integers(len(population), size=(count, 2)).min(axis=1))


def _anyone_but_the_best(population: Population, migrants: Population) -> list[int | None]:
    others = (1 + population.rng.permutation(len(population) - 1)).tolist()
    return [others.pop() if others else None for _ in range(len(migrants))]


def _the_nearest(population: Population, migrants: Population) -> list[int | None]:
    """Crowding: a migrant competes with the member that is most like it."""
    span = population.high - population.low
    nearest = [int(np.square((population.x - x) / span).sum(axis=1).argmin()) for x in migrants.x]
    return [
        row if value < population.values[row] else None for row, value in zip(nearest, migrants.values, strict=True)
    ]


# None is the algorithm's own way.
SELECTIONS: dict[str, Policy | None] = {"best": None, "random": _at_random, "tournament": _by_tournament}
REPLACEMENTS: dict[str, Policy | None] = {"worst": None, "random": _anyone_but_the_best, "nearest": _the_nearest}
POLICIES = {"selection": SELECTIONS, "replacement": REPLACEMENTS}


def checked_policy(kind: str, given: Any) -> str | OwnFunction:
    if isinstance(given, str):
        refuse_reference(kind, given)
        return checks.choice(kind, given, POLICIES[kind])
    policy = OwnFunction.of(kind, given)
    try:
        inspect.signature(policy.code or policy).bind(None, None)
    except TypeError:
        second = "count" if kind == "selection" else "migrants"
        raise SettingsTypeError(f"the {kind} {policy} must take (population, {second})") from None
    return policy


def function_of(kind: str, policy: str | Policy) -> Policy | None:
    return POLICIES[kind][policy] if isinstance(policy, str) else policy


def select(policy: Policy, population: Population, count: int) -> Indices:
    size = len(population)
    answer = policy(population, min(count, size))
    rows = _rows(answer, size)
    if rows is None or len(rows) > count or TURNED_AWAY in rows:
        raise SettingsError(
            f"the selection {policy} must return up to {count} rows from 0 to {size - 1}, not {answer!r}"
        )
    return np.unique(rows)


def assign_places(policy: Policy, population: Population, migrants: Population) -> Indices:
    """For each migrant, the row that it takes. Of two that want the same, the better gets it."""
    size = len(population)
    order = migrants.values.argsort(kind="stable")
    answer = policy(population, migrants)
    rows = _rows(answer, size)
    if rows is None or len(rows) != len(order):
        raise SettingsError(
            f"the replacement {policy} must return a row from 0 to {size - 1}, or None, "
            f"for each of {len(order)} migrants, not {answer!r}"
        )
    places = np.full(len(rows), TURNED_AWAY)
    winners = order[np.unique(rows[order], return_index=True)[1]]
    places[winners] = rows[winners]
    return places


def _rows(answer: Any, size: int) -> Indices | None:
    """A negative row counts from the end, as in Python."""
    try:
        return np.array([TURNED_AWAY if row is None else range(size)[operator.index(row)] for row in answer], np.intp)
    except (TypeError, IndexError):
        return None
