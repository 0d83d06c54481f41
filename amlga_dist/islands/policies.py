"""Which members leave an island as migrants, and whose places the arrivals take."""

from collections.abc import Callable
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.search.own import OwnFunction, Population
from amlga_dist.search.scores import Indices

TURNED_AWAY = -1

Policy = Callable[..., Any]


def _at_random(population: Population, count: int) -> Indices:
    return population.rng.permutation(len(population))[:count]


def _by_tournament(population: Population, count: int) -> Indices:
    """The better of two, each time. The members come best first."""
    return np.unique(population.rng.integers(len(population), size=(count, 2)).min(axis=1))


def _anyone_but_the_best(population: Population, migrants: Population) -> Indices:
    others = 1 + population.rng.permutation(len(population) - 1)[: len(migrants)]
    return np.pad(others, (0, len(migrants) - len(others)), constant_values=TURNED_AWAY)


def _the_nearest(population: Population, migrants: Population) -> Indices:
    """Crowding: a migrant competes with the member that is most like it."""
    span = population.high - population.low
    nearest = np.array([np.square((population.x - x) / span).sum(axis=1).argmin() for x in migrants.x])
    return np.where(migrants.values < population.values[nearest], nearest, TURNED_AWAY)


# None is the algorithm's own way.
SELECTIONS: dict[str, Policy | None] = {"best": None, "random": _at_random, "tournament": _by_tournament}
REPLACEMENTS: dict[str, Policy | None] = {"worst": None, "random": _anyone_but_the_best, "nearest": _the_nearest}
POLICIES = {"selection": SELECTIONS, "replacement": REPLACEMENTS}


def checked_policy(kind: str, given: object) -> str | OwnFunction:
    return checks.choice(kind, given, POLICIES[kind]) if isinstance(given, str) else OwnFunction.of(kind, given)


def function_of(kind: str, policy: str | Policy) -> Policy | None:
    return POLICIES[kind][policy] if isinstance(policy, str) else policy


def select(policy: Policy, population: Population, count: int) -> Indices:
    size = len(population)
    rows = _rows(answer := policy(population, min(count, size)))
    if rows is None or len(rows) > count or ((rows < 0) | (rows >= size)).any():
        raise SettingsError(
            f"the selection {policy} must return up to {count} rows from 0 to {size - 1}, not {answer!r}"
        )
    return np.unique(rows)


def assign_places(policy: Policy, population: Population, migrants: Population) -> Indices:
    """For each migrant, the row that it takes. Of two that want the same, the better gets it."""
    size, order = len(population), migrants.values.argsort(kind="stable")
    rows = _rows(answer := policy(population, migrants))
    if rows is None or len(rows) != len(order) or ((rows < TURNED_AWAY) | (rows >= size)).any():
        raise SettingsError(
            f"the replacement {policy} must return a row from 0 to {size - 1}, or None, "
            f"for each of {len(order)} migrants, not {answer!r}"
        )
    places = np.full(len(rows), TURNED_AWAY)
    winners = order[np.unique(rows[order], return_index=True)[1]]
    places[winners] = rows[winners]
    return places


def _rows(answer: Any) -> Indices | None:
    try:
        rows = np.array([TURNED_AWAY if row is None else row for row in answer])
    except (TypeError, ValueError):
        return None
    return rows.astype(np.intp) if rows.ndim == 1 and (rows.dtype.kind in "iu" or not rows.size) else None
