"""Algorithms and policies as a user would write them, in a module that workers can import."""

import numpy as np


def evolve(population, scale=0.6):
    """Differential evolution, then a step of its best member with a step size that it keeps."""
    x, rng = population.x, population.rng
    a, b, c = (x[rng.permutation(len(x))] for _ in range(3))
    trials = np.where(rng.random(x.shape) < 0.5, a + scale * (b - c), x)
    values = yield trials
    won = values <= population.values
    x[won] = trials[won]
    population.values[won] = values[won]

    best, steps = population.values.argmin(), population.state.setdefault("steps", [0.1])
    point = x[best] + steps[-1] * rng.normal(size=x.shape[1])
    value = yield point
    population.state["steps"] = [*steps[-2:], steps[-1] * (2 if value < population.values[best] else 0.8)]
    if value < population.values[best]:
        x[best] = point
        population.values[best] = value


def the_worst(population, count):
    return np.arange(len(population))[-count:]


def by_chance(population, migrants):
    return [None if population.rng.random() < 0.5 else len(population) - 1 for _ in range(len(migrants))]
