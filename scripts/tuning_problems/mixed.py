"""Mixed problems to tune on, so that the suite `mixed` is left to report on. A seed draws an instance of each."""

from collections.abc import Callable
from typing import Any

import numpy as np

Instance = tuple[Callable[[Any], float], list[Any] | dict[str, Any]]


def _choices(count: int, **more: Any) -> dict[str, Any]:
    return {"choices": list(range(count)), **more}


def shuffled_ellipsoid(rng: np.random.Generator) -> Instance:
    """Half the variables of a rotated bowl are cut into shuffled levels."""
    levels = rng.permuted(np.tile(np.linspace(-4, 4, 6), (4, 1)), axis=1)
    shape = np.linalg.qr(rng.normal(size=(8, 8)))[0] * np.geomspace(1, 6, 8)
    centre = rng.uniform(-3, 3, 8)

    def function(x: Any) -> float:
        z = (np.append(x[:4], levels[np.arange(4), x[4:].astype(int)]) - centre) @ shape
        return float(z @ z)

    return function, [(-5, 5)] * 4 + [_choices(6)] * 4


def basins(rng: np.random.Generator) -> Instance:
    """Each pair of choices has a bowl of its own."""
    centres = rng.uniform(-3, 3, (4, 3, 3))
    floors = rng.uniform(0, 6, (4, 3))

    def function(x: Any) -> float:
        pair = int(x[3]), int(x[4])
        return float(floors[pair] + ((x[:3] - centres[pair]) ** 2).sum() / 2)

    return function, [(-5, 5)] * 3 + [_choices(4), _choices(3)]


def shifts(rng: np.random.Generator) -> Instance:
    """The choices have prices, and together move a valley."""
    moves = rng.normal(0, 0.6, (4, 5, 4))
    prices = rng.exponential(1, (4, 5))

    def function(x: Any) -> float:
        chosen = np.arange(4), x[4:].astype(int)
        z = np.cumsum(x[:4] - moves[chosen].sum(axis=0))
        return float(prices[chosen].sum() + np.sqrt(1 + z @ z))

    return function, [(-5, 5)] * 4 + [_choices(5)] * 4


def chain(rng: np.random.Generator) -> Instance:
    """Neighbouring choices interact, as in Kauffman's NK landscapes."""
    tables = rng.random((9, 4, 4))

    def function(x: Any) -> float:
        genes = x[2:].astype(int)
        return float(tables[np.arange(9), genes[:-1], genes[1:]].sum() + np.abs(x[:2] - 0.3).sum())

    return function, [(-1, 1)] * 2 + [_choices(4)] * 10


def rugged(rng: np.random.Generator) -> Instance:
    """Rastrigin's, with integers and shuffled levels."""
    levels = rng.permuted(np.tile(np.linspace(-4, 4, 9), (2, 1)), axis=1)
    centre = rng.uniform(-3, 3, 7)

    def function(x: Any) -> float:
        z = np.append(x[:5], levels[[0, 1], x[5:].astype(int)]) - centre
        return float((z * z + 3 - 3 * np.cos(2 * np.pi * z)).sum())

    return function, [(-5, 5)] * 3 + [{"low": -5, "high": 5, "step": 0.5}] * 2 + [_choices(9)] * 2


def tree(rng: np.random.Generator) -> Instance:
    """Each branch has variables of its own, after Jenatton and others, "Bayesian Optimization with Tree-structured
    Dependencies"."""
    floors = rng.uniform(0, 1, (3, 2))
    centres = rng.uniform(-0.8, 0.8, 10)
    variables: list[Any] = [_choices(3), *(_choices(2, when={"x0": branch}) for branch in range(3)), (-1, 1)]
    variables += [{"low": -1, "high": 1, "when": {"x0": branch}} for branch in range(3)]
    variables += [{"low": -1, "high": 1, "when": {f"x{1 + branch}": leaf}} for branch in range(3) for leaf in (0, 1)]

    def function(x: Any) -> float:
        misses = [value - centre for value, centre in zip(x[4:], centres, strict=True) if value is not None]
        return float(floors[x[0], x[1 + x[0]]] + 2 * np.square(misses).sum())

    return function, variables


def plateaus(rng: np.random.Generator) -> Instance:
    """Like tuning a learner: the best method is the one that works in the narrowest range, and scores come in steps."""
    order = rng.permutation(4)
    centres = rng.uniform(-0.7, 0.7, (4, 3))
    harms = rng.uniform(0, 0.03, (4, 3))
    variables: list[Any] = [_choices(4), _choices(3), (-1, 1)]
    variables += [{"low": -1, "high": 1, "when": {"x0": method}} for method in range(4) for _ in range(2)]
    ripples = rng.normal(0, 30, 3)

    def function(x: Any) -> float:
        own = np.array([value for value in x[2:] if value is not None])
        miss = ((own - centres[x[0]]) ** 2 @ [0.3, 1, 3]) / (0.5 + order[x[0]] ** 2)
        error = 0.02 + 0.015 * order[x[0]] + harms[x[0], x[1]] + 0.8 * miss**2 / (1 + miss**2) + 0.02 * miss
        return round(float(error + 0.003 * np.sin(ripples @ own)) * 500) / 500

    return function, variables


def catalogue(rng: np.random.Generator) -> Instance:
    """Three parts from a catalogue of twenty, and how much of each."""
    parts = rng.normal(size=(20, 4))
    wanted = rng.normal(size=4)

    def function(x: Any) -> float:
        return float(np.linalg.norm(x[:3] @ parts[x[3:].astype(int)] - 2 * wanted) + 0.2 * x[:3].sum())

    return function, [(0, 2)] * 3 + [_choices(20)] * 3


def lattice(rng: np.random.Generator) -> Instance:
    """A narrow valley, most of whose variables are integers."""
    shape = np.linalg.qr(rng.normal(size=(8, 8)))[0] * np.geomspace(1, 10, 8)
    centre = rng.uniform(-10, 10, 8)

    def function(x: Any) -> float:
        return float((((x - centre) @ shape) ** 2).sum())

    return function, [(-15, 15)] * 2 + [{"low": -15, "high": 15, "step": 1}] * 6
